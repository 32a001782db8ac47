# SPDX-License-Identifier: GPL-2.0-only
"""Commands, counters and the device mapper of the machine under test."""
import fcntl
import json
import os
import struct
import subprocess
import time
from typing import Callable, NamedTuple

from catalog import KIB

SECTOR = 512
POLL_SECONDS = 0.02
COUNTER_FILES = ("/proc/stat", "/proc/diskstats")

DM_TABLE_STATUS = 0xC138FD0C
DM_TARGET_MSG = 0xC138FD0E
DM_HEADER = struct.Struct("=3I3IiIIIQ128s129s7x")
DM_TARGET_SPEC_BYTES = 40


class BenchError(Exception):
    """Ends the run with a message and no traceback."""


def say(text: str) -> None:
    print(text, flush=True)


def emit(**record: object) -> None:
    """Hands a result to machines.collect()."""
    say("@record " + json.dumps(record))


def run(*command: str, stdin: str = "") -> str:
    done = subprocess.run(command, input=stdin, text=True,
                          capture_output=True)
    if done.returncode:
        raise BenchError(f"{' '.join(command)} failed:\n"
                         f"{done.stderr or done.stdout}")
    return done.stdout


def read(path: str) -> str:
    with open(path) as file:
        return file.read().strip()


def write(path: str, value: object) -> None:
    with open(path, "w") as file:
        file.write(f"{value}\n")


def wait_until(condition: Callable[[], bool], what: str,
               seconds: float = 600) -> float:
    """Returns the time at which the condition was first seen to hold."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise BenchError(f"waited {seconds} s for {what}")
        time.sleep(POLL_SECONDS)
    return time.monotonic()


def device_bytes(device: str) -> int:
    with open(device, "rb", buffering=0) as file:
        return file.seek(0, os.SEEK_END)


def dm_ioctl(request: int, name: str, payload: bytes = b"") -> bytes:
    """Starting dmsetup would take a tenth of a second under emulation."""
    buffer = bytearray(16 * KIB)
    DM_HEADER.pack_into(buffer, 0, 4, 0, 0, len(buffer), DM_HEADER.size,
                        0, 0, 0, 0, 0, 0, name.encode(), b"")
    buffer[DM_HEADER.size:DM_HEADER.size + len(payload)] = payload
    with open("/dev/mapper/control", "rb", buffering=0) as control:
        fcntl.ioctl(control, request, buffer)
    return bytes(buffer[DM_HEADER.size:])


def dm_status(name: str) -> list[str]:
    text = dm_ioctl(DM_TABLE_STATUS, name)[DM_TARGET_SPEC_BYTES:]
    return text.partition(b"\0")[0].decode().split()


def dm_message(name: str, text: str) -> None:
    dm_ioctl(DM_TARGET_MSG, name, struct.pack("=Q", 0) + text.encode())


class Usage(NamedTuple):
    read: int
    written: int
    cpu_seconds: float

    @classmethod
    def parse(cls, text: str, devices: list[str]) -> "Usage":
        """Sums some devices' counters in the text of COUNTER_FILES."""
        numbers = [os.stat(device).st_rdev for device in devices]
        wanted = [[str(os.major(n)), str(os.minor(n))] for n in numbers]
        lines = [line.split() for line in text.splitlines()]
        disks = [fields for fields in lines if fields[:2] in wanted]
        user, nice, kernel, _, _, irq, softirq = map(int, lines[0][1:8])
        busy = user + nice + kernel + irq + softirq
        return cls(SECTOR * sum(int(fields[5]) for fields in disks),
                   SECTOR * sum(int(fields[9]) for fields in disks),
                   busy / os.sysconf("SC_CLK_TCK"))

    @classmethod
    def now(cls, devices: list[str]) -> "Usage":
        return cls.parse("\n".join(map(read, COUNTER_FILES)), devices)

    def since(self, start: "Usage") -> "Usage":
        return Usage(self.read - start.read, self.written - start.written,
                     self.cpu_seconds - start.cpu_seconds)


def available_memory() -> int:
    """Bytes that are free, the per-CPU lists included, or only cache."""
    kib = sum(int(line.split()[1])
              for line in read("/proc/meminfo").splitlines()
              if line.startswith(("MemFree:", "Cached:", "Buffers:",
                                  "AnonPages:", "SReclaimable:")))
    pages = sum(int(line.split()[1])
                for line in read("/proc/zoneinfo").splitlines()
                if line.lstrip().startswith("count:"))
    return kib * KIB + pages * os.sysconf("SC_PAGE_SIZE")
