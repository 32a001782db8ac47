# SPDX-License-Identifier: GPL-2.0-only
"""The report's Markdown tables, from the records of one part each."""
from statistics import median

import catalog
from catalog import CODES, KIB, MIB, Json, System

TITLES = {load.name: load.title
          for load in (catalog.FIRST_FILL, *catalog.IO_WORKLOADS)}
THROTTLE_TITLES = {"link": "All legs behind one link",
                   "legs": "Each leg throttled"}
EXTRA_TITLES = {
    "p99-idle": "p99 latency, no rebuild",
    "p99-rebuild": "p99 latency during a rebuild",
    "rebuild-speed": "written to the new leg meanwhile",
    "cputime-seqwrite-2cpu-1x": "CPU time, write 1 MiB",
    "cputime-randwrite-2cpu-1x": "CPU time, random write 4 KiB",
    "seqwrite-1cpu-1x": "write 1 MiB, one vCPU",
    "seqwrite-2cpu-1x": "write 1 MiB, two vCPUs",
    "seqwrite-2cpu-10x": "write 1 MiB, two vCPUs, large volume",
    "randwrite-1cpu-1x": "random write 4 KiB, one vCPU",
    "randwrite-2cpu-1x": "random write 4 KiB, two vCPUs",
    "randwrite-2cpu-10x": "random write 4 KiB, two vCPUs, large volume",
    "memory-1x": "memory",
    "memory-10x": "memory, large volume",
}


def table(header: str, rows: list[list[str]]) -> str:
    rule = "|---" * (header.count("|") + 1) + "|"
    return "\n".join([f"| {header} |", rule,
                      *(f"| {' | '.join(row)} |" for row in rows)])


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def spread(record: Json, unit: str) -> str:
    samples = record["samples"]
    extremes = f" ({number(min(samples))}–{number(max(samples))})"
    return f"{number(median(samples))} {unit}" + extremes * (len(samples) > 1)


def system_of(record: Json) -> System:
    return System.parse(record["system"])


def code_of(record: Json) -> str:
    return CODES[system_of(record).family]


def label(record: Json) -> str:
    return f"`{code_of(record)}`, {system_of(record).consistency}"


def md_setting(record: Json) -> str:
    return ", ".join(map(str, record["md"].get("setting") or ["default"]))


def in_order(records: list[Json], workloads: dict[str, str]) -> list[Json]:
    return sorted((one for one in records if one["workload"] in workloads),
                  key=lambda one: (list(workloads).index(one["workload"]),
                                   catalog.ALL_SYSTEMS.index(system_of(one))))


def speed_ratio(record: Json) -> float:
    return float(median(record["samples"]) / median(record["md"]["samples"]))


def rebuild_ratio(record: Json) -> float:
    sizes: float = record["rebuilt_bytes"] / record["md"]["rebuilt_bytes"]
    return sizes / speed_ratio(record)


def throttle_title(record: Json) -> str:
    return (f"{THROTTLE_TITLES[record['workload']]}, "
            f"{record['rate'] / MIB:g} MiB/s")


def io_table(records: list[Json]) -> str:
    return table(
        "Load | Volume | dm-regen | md | md's threads, cache | Ratio",
        [[TITLES[one["workload"]], label(one), spread(one, one["unit"]),
          spread(one["md"], one["unit"]), md_setting(one),
          f"{speed_ratio(one):.2f}x"]
         for one in in_order(records, TITLES)])


def bytes_table(records: list[Json]) -> str:
    return table("Load | Volume | dm-regen: read, written | md: read, written",
                 [[TITLES[one["workload"]], label(one),
                   *(f"{side['read']:.3f}, {side['written']:.3f}"
                     for side in (one, one["md"]))]
                  for one in in_order(records, TITLES)])


def rebuild_row(name: str, record: Json) -> list[str]:
    return [name, f"{record['rebuilt_bytes'] / MIB:.1f} MiB",
            f"{record['read']:.2f}", spread(record, "s"),
            f"{record['cpu_share']:.0%}"]


def rebuild_table(records: list[Json]) -> str:
    groups: dict[str, list[list[str]]] = {}
    peer = None
    for one in in_order(records, THROTTLE_TITLES):
        rows = groups.setdefault(throttle_title(one), [])
        if one["md"] != peer:
            peer = one["md"]
            rows.append([*rebuild_row(f"md RAID6 ({md_setting(one)})", peer),
                         ""])
        rows.append([*rebuild_row(label(one), one),
                     f"{rebuild_ratio(one):.2f}x"])
    return "\n\n".join(
        table(f"{title} | Rebuilt | Read per byte | Time | CPU busy | Ratio",
              rows)
        for title, rows in groups.items())


def extras_table(records: list[Json]) -> str:
    def cell(record: Json) -> str:
        early = record.get("rebuild_ended_early")
        return spread(record, record["unit"]) + (
            ", but the rebuild ended first" if early else "")

    return table("Measure | Volume | Size | dm-regen | md",
                 [[EXTRA_TITLES[one["workload"]], label(one),
                   f"{one['volume_bytes'] // MIB:,} MiB", cell(one),
                   cell(one["md"])]
                  for one in in_order(records, EXTRA_TITLES)])


def cpu_table(results: list[Json]) -> str:
    return table(
        "Operation | Code | Symbol | dm-regen | Peer | Ratio",
        [[one["operation"], f"`{one['code']}`",
          f"{one['symbol_bytes'] // KIB} KiB", f"{one['gbps']:.1f} GB/s",
          f"{one['peer']} {one['peer_gbps']:.1f} GB/s",
          f"{one['ratio']:.2f}x"] for one in results])
