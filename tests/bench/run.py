#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Benchmarks dm-regen beside md RAID6 and ISA-L; see docs/performance.md."""
import argparse
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Callable, Iterable

import modelled
import report
from catalog import (ALL_SYSTEMS, GIB, IO_WORKLOADS, MIB, SEQ_WRITE_1, Json,
                     System)
from legs import check_disks, confirm_erasure
from machines import ROOT, in_guest, on_this_machine
from system import BenchError, run
from volumes import devices_needed

PARTS = [*modelled.STEPS, "io", "bytes", "rebuild", "extras", "cpu"]
DISK_PARTS = ["io", "bytes"]
THROTTLES = ["link", "legs"]
MIN_LEG_BYTES = 16 * MIB
# An upper bound on a volume's devices, spare included.
MOST_DEVICES = 12
LARGE_SCALE = 10

Options = argparse.Namespace


def size(text: str) -> int:
    match = re.fullmatch(r"([1-9]\d*)([KMG])(I?B)?", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"{text} is not a size such as 64M")
    return int(match[1]) << {"K": 10, "M": 20, "G": 30}[match[2]]


def names_from(known: Iterable[str]) -> Callable[[str], list[str]]:
    choices = list(dict.fromkeys(known))

    def parse(text: str) -> list[str]:
        names = text.replace(",", " ").split()
        for name in names:
            if name not in choices:
                raise argparse.ArgumentTypeError(
                    f"{name} is none of {', '.join(choices)}")
        return names
    return parse


def parse_options() -> Options:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--output", type=Path, default=ROOT / "build/bench",
        help="the directory whose results are added to")
    add("--parts", type=names_from(PARTS), help=",".join(PARTS))
    add("--systems", type=names_from([*modelled.SYSTEMS, "md", *(
        word for one in ALL_SYSTEMS if one.family != "md"
        for word in (one.name, *one))]), help="such as rs,lrc1-journal")
    add("--workloads", type=names_from(
        [*modelled.WORKLOADS, *(load.name for load in IO_WORKLOADS),
         *THROTTLES]))
    add("--guests", type=int, default=os.cpu_count() or 1,
        help="how many guests with rotating disks run side by side")
    add("--slower", type=int, default=1,
        help="slows those guests by a further factor, for a busy host")
    add("--repeats", type=int, default=3)
    add("--seconds", type=float, default=1.5, help="of one fio run")
    add("--leg-size", type=size)
    add("--link-rate", type=size, default=32 * MIB)
    add("--leg-rate", type=size, default=10 * MIB)
    add("--cpu", default="max,erms=off", help="QEMU's model of the processor")
    add("--disks", type=str.split, help="real disks, which are erased")
    add("--confirm", default="", help="'erase', in place of the question")
    add("--report", action="store_true", help="measure nothing")
    add("--docs", type=Path, help="also refresh the figures in this directory")
    options = parser.parse_args()
    if options.seconds < 0.1 or options.repeats < 1:
        parser.error("it takes at least one repeat of at least 0.1 seconds")
    if options.guests < 1 or options.slower < 1:
        parser.error("--guests and --slower take at least 1")
    if options.leg_size and (options.leg_size < MIN_LEG_BYTES
                             or options.leg_size % MIB):
        parser.error(f"legs are whole MiB, at least {MIN_LEG_BYTES // MIB}")
    options.parts = options.parts or (DISK_PARTS if options.disks else PARTS)
    if options.disks and not set(options.parts) <= set(DISK_PARTS):
        parser.error(f"only {' and '.join(DISK_PARTS)} run on real disks")
    return options


def choose_systems(options: Options, families: list[str],
                   consistencies: list[str]) -> list[System]:
    """Those that the filter names, or else the defaults; peers come first."""
    words = set(options.systems or [])
    ours = [one for one in ALL_SYSTEMS if one.family != "md" and (
        one.name in words
        or one.family in words and one.consistency in consistencies
        or one.consistency in words and one.family in families
        or not words and one.family in families
        and one.consistency in consistencies)]
    if not ours:
        raise BenchError("none of these systems runs on small legs; choose "
                         "the parts too")
    return list(dict.fromkeys([*(one.peer for one in ours), *ours]))


def new_session(options: Options, kind: str, systems: list[System],
                leg_bytes: int, **fields: object) -> Json:
    return {"kind": kind, "systems": [one.name for one in systems],
            "leg_bytes": options.leg_size or leg_bytes,
            "repeats": options.repeats,
            "seconds": options.seconds, **fields}


def memory_option(session: Json, scale: int = 1) -> list[str]:
    legs = len(session["systems"]) * MOST_DEVICES * session["leg_bytes"]
    return ["--memory", f"{(legs * scale + GIB) // MIB}M"]


def disk_options(session: Json, count: int) -> list[str]:
    return ["--legs", str(count), "--size", str(session["leg_bytes"])]


def fitting_disks(systems: list[System], disks: list[str]) -> list[System]:
    ours = []
    for one in systems:
        needed = max(devices_needed(one), devices_needed(one.peer))
        if one.family != "md" and needed > len(disks):
            print(f"Leaving out {one.name}: it takes {needed} disks.")
        elif one.family != "md":
            ours.append(one)
    if not ours:
        raise BenchError(f"{len(disks)} disks are too few for any comparison")
    return list(dict.fromkeys([*(one.peer for one in ours), *ours]))


def run_io(options: Options) -> list[Json]:
    systems = choose_systems(options, ["rs", "piggyback", "lrc1"],
                             ["bitmap", "journal"])
    if options.disks:
        systems = fitting_disks(systems, options.disks)
    readers = [one.name for one in systems
               if options.systems or one.consistency == "bitmap"]
    session = new_session(
        options, "io", systems, 4 * GIB if options.disks else 48 * MIB,
        parts=options.parts, readers=readers, disks=options.disks,
        workloads=options.workloads or [
            load.name for load in IO_WORKLOADS if load != SEQ_WRITE_1])
    if not options.disks:
        return in_guest(session, options.cpu, *memory_option(session))
    if os.geteuid():
        raise BenchError("real disks need root")
    check_disks(options.disks, len(systems) * session["leg_bytes"])
    if not os.path.exists("/sys/module/dm_regen"):
        raise BenchError("load the dm-regen module first")
    confirm_erasure(options.disks, options.confirm)
    return on_this_machine(session)


def run_rebuild(options: Options) -> list[Json]:
    rates = {"link": options.link_rate, "legs": options.leg_rate}
    kinds = [kind for kind in THROTTLES if kind in (options.workloads or [])]
    systems = choose_systems(options, ["hub", "piggyback", "lrc1", "rbt"],
                             ["bitmap"])
    session = new_session(options, "rebuild", systems, 32 * MIB, rates={
        kind: rates[kind] for kind in kinds or THROTTLES})
    return in_guest(session, options.cpu,
                    *disk_options(session, len(systems) * MOST_DEVICES))


def run_extras(options: Options) -> list[Json]:
    systems = choose_systems(options, ["rs"], ["bitmap"])
    records = []
    for cpus, scales in ((2, [1, LARGE_SCALE]), (1, [1])):
        session = new_session(options, "extras", systems, 28 * MIB,
                              scales=scales)
        records += in_guest(session, options.cpu, "--cpus", str(cpus),
                            *memory_option(session, sum(scales)))
    return records


def run_cpu(options: Options) -> list[Json]:
    path = options.output.resolve() / "cpu.json"
    if subprocess.call(["make", "-s", "-C", str(ROOT), "bench-cpu",
                        f"CPU_JSON={path}"], stdout=subprocess.DEVNULL):
        raise BenchError("make bench-cpu failed")
    return []


def revision() -> str:
    try:
        return run("git", "-C", str(ROOT), "describe", "--always",
                   "--dirty").strip()
    except (BenchError, OSError):
        return "unknown"


def merge(stored: list[Json], fresh: list[Json]) -> list[Json]:
    """Where the host's speed matters, a record takes along its peer's.

    So only on modelled disks may a ratio span two runs.
    """
    def key(record: Json) -> tuple[str, str, str]:
        return record["part"], record["workload"], record["system"]

    by_key = {key(record): record for record in fresh}
    merged = {key(record): record for record in stored}
    for (part, workload, name), record in by_key.items():
        if part in modelled.STEPS:
            merged[part, workload, name] = record
        elif name != (peer := System.parse(name).peer.name):
            merged[part, workload, name] = record | {
                "md": by_key[part, workload, peer]}
    return list(merged.values())


def main() -> int:
    options = parse_options()
    build = ROOT / os.environ.get("BUILD", "build")
    os.environ["PATH"] = f"{build}:{os.environ['PATH']}:/usr/sbin:/sbin"
    output = options.output / "disks" if options.disks else options.output
    output.mkdir(parents=True, exist_ok=True)
    store = output / "results.json"
    records = json.loads(store.read_text()) if store.exists() else []
    built_from = revision()

    def keep(fresh: list[Json]) -> None:
        records[:] = merge(records, [one | {"revision": built_from}
                                     for one in fresh])
        store.write_text(json.dumps(records, indent=1) + "\n")

    # One step measures both io and bytes.
    steps = {"io": run_io, "bytes": run_io, "rebuild": run_rebuild,
             "extras": run_extras, "cpu": run_cpu}
    status = 0
    for part in [] if options.report else PARTS:
        if part not in options.parts or (part == "bytes"
                                         and "io" in options.parts):
            continue
        try:
            if part in modelled.STEPS:
                modelled.STEPS[part](options, keep)
            else:
                keep(steps[part](options))
        except (BenchError, OSError) as error:
            print(f"bench: {error}", file=sys.stderr)
            status = 1
    if status and not records:
        return status
    sections = report.write(output, records)
    print("\n\n".join(sections[part] for part in options.parts
                      if part in sections))
    if options.docs:
        report.refresh_docs(options.docs, output, sections)
    print(f"\nThe report, JSON and charts are in {output}.")
    return status


if __name__ == "__main__":
    sys.exit(main())
