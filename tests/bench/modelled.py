# SPDX-License-Identifier: GPL-2.0-only
"""The parts that run on modelled disks: in guests, and in the simulator."""
import argparse
import json
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import Callable, NamedTuple

from catalog import (CHECKSUM_LOADS, CHECKSUM_TITLES, DEFAULT, DISK_RATE, GIB,
                     INTEGRITY, LEG_BYTES, MD_CHUNKS, NVME_LOADS, POOLS, Json)
from machines import ROOT, host_processor, in_guest
from system import BenchError, run, say
from volumes import MD_LEGS

Options = argparse.Namespace
Keep = Callable[[list[Json]], None]

CPU_MODEL = "max,erms=off,la57=off"
GUEST_MEMORY = "8G"
POOL_FILL = 16 * GIB
# An emulated guest takes minutes over each GiB that it rebuilds.
CONFIRMED_FILL = GIB
POOL_SLOW = 40


class Guest(NamedTuple):
    kind: str
    workloads: list[str]
    legs: int
    leg_bytes: int
    # Enough that the emulated processors are mostly idle; 1 for no timing.
    slow: int


GUESTS = [
    Guest("loads", ["read", "overwrite", "aged-read", "rebuild"],
          MD_LEGS + 1, LEG_BYTES, 30),
    Guest("loads", ["first-write", "random-overwrite", "sync-write",
                    "random-write"], MD_LEGS + 1, LEG_BYTES, 5),
    Guest("reshape", ["reshape", "reshape-tenth"], 2 * (MD_LEGS + 1),
          LEG_BYTES, 15),
    Guest("mkfs", ["mkfs.ext4", "mkfs.xfs"], 2 * MD_LEGS, 10**12, 10),
    Guest("trim", ["fstrim"], MD_LEGS, LEG_BYTES, 1),
]
WORKLOADS = [name for guest in GUESTS for name in guest.workloads]
SYSTEMS = [DEFAULT, *MD_CHUNKS]


def boot(options: Options, guest: Guest, *more: str, **fields: object
         ) -> list[Json]:
    slow = min(guest.slow * options.slower, 99) if guest.slow > 1 else 1
    session = {"kind": guest.kind, "workloads": guest.workloads, "slow": slow,
               "leg_bytes": guest.leg_bytes, **fields}
    timing = ["--rotating", "--slow", str(slow)] * (slow > 1)
    return in_guest(session, CPU_MODEL, "--legs", str(guest.legs),
                    "--size", str(guest.leg_bytes), "--memory", GUEST_MEMORY,
                    *timing, *more)


def run_rotating(options: Options, keep: Keep) -> None:
    systems = [one for one in SYSTEMS if not options.systems
               or {one, one.split("-")[0]} & set(options.systems)]
    guests = [guest._replace(workloads=[
        name for name in guest.workloads
        if name in (options.workloads or WORKLOADS)]) for guest in GUESTS]
    runs = [(guest, system) for guest in guests for system in systems
            if guest.workloads and (guest.kind != "trim" or system == DEFAULT)]
    failures = []
    with ThreadPoolExecutor(options.guests) as pool:
        for future in [pool.submit(boot, options, guest, part="rotating",
                                   system=system) for guest, system in runs]:
            try:
                keep(future.result())
            except BenchError as error:
                failures.append(str(error))
    if failures:
        raise BenchError("; ".join(failures))


def simulate(*arguments: str) -> list[Json]:
    fast = ROOT / os.environ.get("BUILD", "build") / "fast"
    run("make", "-s", "-C", str(ROOT), "bench-sim-build")
    lines = run(str(fast / "bench"), str(fast / "driver.so"), "--json",
                *arguments).splitlines()
    return [json.loads(line) | {"machine": {"host": host_processor()}}
            for line in lines]


def pool_options(code: str, legs: int, spares: int) -> list[str]:
    return ["--code", code, "--legs", str(legs),
            *(["--spares", str(spares)] if spares else [])]


def planned_rate(code: str, legs: int, spares: int) -> float:
    """The bytes of the lost leg that `regenctl plan` expects each second."""
    plan = json.loads(run(
        "regenctl", "plan", "--json", "--disk-size", str(LEG_BYTES),
        "--disk-speed", str(DISK_RATE), *pool_options(code, legs, spares)))
    seconds: float = plan["asked"]["rebuild_seconds"]
    return LEG_BYTES * (1 - spares / legs) / seconds


def run_pools(options: Options, keep: Keep) -> None:
    for code, legs, spares in POOLS:
        say(f"rebuilding {code} on {legs} legs")
        fill = POOL_FILL if spares else 2 * GIB
        result, = simulate(*pool_options(code, legs, spares),
                           "--fill", str(fill), "rebuild")
        keep([result | {"part": "pools", "system": f"{code} on {legs}",
                        "planned_rate": planned_rate(code, legs, spares)}])


def run_confirmation(options: Options, keep: Keep) -> None:
    code, legs, spares = next(pool for pool in POOLS if pool[2])
    with tempfile.TemporaryDirectory(dir="/var/tmp") as images:
        simulated, = simulate(
            *pool_options(code, legs, spares), "--fill", str(CONFIRMED_FILL),
            "--cpus", "2", "--ram", GUEST_MEMORY, "--save", images, "rebuild")
        measured, = boot(
            options, Guest("pool", [], legs, LEG_BYTES, POOL_SLOW),
            "--images", images, part="confirm", system=f"{code} on {legs}",
            bytes=simulated["bytes"], slot=simulated["slot"])
    keep([measured | {"simulated": simulated}])


def run_nvme(options: Options, keep: Keep) -> None:
    say("simulating NVMe legs")
    keep([result | {"part": "nvme", "system": DEFAULT} for result
          in simulate("--model", "nvme", "--cpu-time", *NVME_LOADS)])


def run_checksums(options: Options, keep: Keep) -> None:
    say("simulating the same volume with checksums and without")
    for model in ("rotating", "nvme"):
        for system in ("on", "off"):
            flags = ["--no-checksums"] * (system == "off")
            keep([result | {"part": "checksums", "system": f"{model} {system}"}
                  for result in simulate("--model", model, *flags,
                                         *CHECKSUM_TITLES)])


def boot_for_integrity(options: Options, guest: Guest, system: str
                       ) -> list[Json]:
    with tempfile.TemporaryDirectory(dir="/var/tmp") as images:
        if system == DEFAULT:
            simulate("--save", images, "--requests", "1", "wide-random-read")
        return boot(options, guest, "--images", images, "--discard",
                    part="integrity", system=system)


def run_integrity(options: Options, keep: Keep) -> None:
    names = [load.name for load in CHECKSUM_LOADS]
    guests = [Guest("integrity", loads, MD_LEGS, LEG_BYTES, slow)
              for loads, slow in ((names[:2], 10), (names[2:], 5), (names, 1))]
    # Untimed disks leave the processors as the limit, so those run alone.
    for guest in guests:
        disks = "rotating" if guest.slow > 1 else "untimed"
        with ThreadPoolExecutor(min(options.guests, guest.slow)) as pool:
            for future in [pool.submit(boot_for_integrity, options, guest, one)
                           for one in (DEFAULT, INTEGRITY)]:
                keep([one | {"system": f"{one['system']} {disks}"}
                      for one in future.result()])


STEPS = {"rotating": run_rotating, "pools": run_pools,
         "confirm": run_confirmation, "nvme": run_nvme,
         "checksums": run_checksums, "integrity": run_integrity}
