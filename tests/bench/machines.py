# SPDX-License-Identifier: GPL-2.0-only
"""Runs measure.py in a guest or on this machine, and collects its records."""
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from catalog import Json
from system import BenchError

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
STARTED = time.monotonic()


def set_throttles(work: Path, request: Json) -> None:
    """Volumes are filled at full speed, so limits are set through QMP."""
    commands: list[Json] = [{"execute": "qmp_capabilities"}]
    for disk in request["disks"]:
        commands.append({"execute": "block_set_io_throttle", "arguments": {
            "device": f"leg{disk}", "bps": request["rate"], "bps_rd": 0,
            "bps_wr": 0, "iops": 0, "iops_rd": 0, "iops_wr": 0,
            "group": "link" if request["shared"] else f"leg{disk}"}})
    with socket.socket(socket.AF_UNIX) as monitor:
        monitor.connect(str(work / "qmp"))
        replies = map(json.loads, monitor.makefile())
        for command in commands:
            monitor.sendall(json.dumps(command).encode())
            reply = next(one for one in replies
                         if "return" in one or "error" in one)
            if "error" in reply:
                raise BenchError(f"QEMU refused a throttle: {reply['error']}")
    (work / "results" / request["receipt"]).touch()


def collect(command: list[str], session: Json, machine: Json,
            work: Path) -> list[Json]:
    records = []
    command = [*command, sys.executable, "-B", str(HERE / "measure.py"),
               json.dumps(session)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True,
                          stdout=subprocess.PIPE) as child:
        assert child.stdout
        try:
            for line in child.stdout:
                tag, _, text = line.partition(" ")
                if tag == "@record":
                    records.append(json.loads(text))
                elif tag == "@machine":
                    machine.update(json.loads(text))
                elif tag == "@throttle":
                    set_throttles(work, json.loads(text))
                else:
                    print(f"[{time.monotonic() - STARTED:3.0f} s] "
                          f"{session['kind']}: {line}", end="", flush=True)
        except (BenchError, OSError):
            child.terminate()
            raise
    if child.returncode:
        raise BenchError(f"{session['kind']} ended with status "
                         f"{child.returncode}")
    return [one | {"machine": machine, "leg_bytes": session["leg_bytes"]}
            for one in records]


def host_processor() -> str:
    return next((line.partition(":")[2].strip() for line
                 in Path("/proc/cpuinfo").read_text().splitlines()
                 if line.startswith("model name")), os.uname().machine)


def in_guest(session: Json, model: str, *options: str) -> list[Json]:
    kvm = (subprocess.check_output([ROOT / "vm/accelerator"]) == b"kvm\n"
           and "--slow" not in options)
    machine = {"host": host_processor(), "guest_cpu": model,
               "platform": "KVM guest" if kvm else "emulated guest"}
    with tempfile.TemporaryDirectory() as work:
        return collect(
            [str(ROOT / "vm/run"), "--cpu", model, "--timeout", "3600",
             "--results", f"{work}/results", "--qemu", "-qmp",
             "--qemu", f"unix:{work}/qmp,server=on,wait=off", *options],
            session, machine, Path(work))


def on_this_machine(session: Json) -> list[Json]:
    machine = {"host": host_processor(),
               "platform": "disks " + " ".join(session["disks"])}
    return collect([], session, machine, ROOT)
