# SPDX-License-Identifier: GPL-2.0-only
"""The report's Markdown tables, from the records of one part each."""
from statistics import median

import catalog
from catalog import CODES, KIB, MIB, Json, System

TITLES = {load.name: load.title
          for load in (catalog.FIRST_FILL, *catalog.IO_WORKLOADS)}
THROTTLE_TITLES = {"link": "All legs behind one link",
                   "legs": "Each leg throttled",
                   "pool": f"Pool of {catalog.POOL_LEGS} legs, each throttled"}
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


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def against(ratio: float, target: float | None) -> list[str]:
    return [f"{ratio:.2f}x",
            f"{target:.3g}x {verdict(ratio >= target)}" if target else "none"]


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


def io_target(record: Json) -> float | None:
    family = system_of(record).family
    if family == "rbt":
        return None
    return catalog.IO_TARGETS.get((family, record["workload"]), 1.0)


def rebuild_ratio(record: Json) -> float:
    sizes: float = record["rebuilt_bytes"] / record["md"]["rebuilt_bytes"]
    return sizes / speed_ratio(record)


def rebuild_target(record: Json) -> float | None:
    return catalog.REBUILD_TARGETS[record["workload"]].get(
        system_of(record).family)


def throttle_title(record: Json) -> str:
    return (f"{THROTTLE_TITLES[record['workload']]}, "
            f"{record['rate'] / MIB:g} MiB/s")


def io_table(records: list[Json]) -> str:
    return table(
        "Load | Volume | dm-regen | md | md's threads, cache | Ratio | Target",
        [[TITLES[one["workload"]], label(one), spread(one, one["unit"]),
          spread(one["md"], one["unit"]), md_setting(one),
          *against(speed_ratio(one), io_target(one))]
         for one in in_order(records, TITLES)])


def byte_limits(record: Json, records: list[Json]) -> tuple[str, bool]:
    system, written = system_of(record), record["written"]
    if record["workload"] == catalog.RAND_WRITE.name:
        if system.consistency != "bitmap":
            return "", True
        limit = catalog.UPDATE_FACTOR * record["writes_per_update"]
        return f"written ≤ {limit:.2f}", written <= limit
    if record["workload"] == catalog.FIRST_FILL.name:
        later = next(one for one in records
                     if one["system"] == record["system"]
                     and one["workload"] == catalog.SEQ_WRITE.name)
        limit = catalog.FIRST_FILL_FACTOR * (later["read"] + later["written"])
        return f"sum ≤ {limit:.2f}", record["read"] + written <= limit
    limit = catalog.SEQ_WRITE_FACTOR[system.consistency] * record["expansion"]
    return (f"read < {catalog.SEQ_READ_SHARE}, written ≤ {limit:.2f}",
            record["read"] < catalog.SEQ_READ_SHARE and written <= limit)


def bytes_table(records: list[Json]) -> str:
    rows = []
    for one in in_order(records, TITLES):
        limits, met = byte_limits(one, records)
        rows.append([TITLES[one["workload"]], label(one),
                     *(f"{side['read']:.3f}, {side['written']:.3f}"
                       for side in (one, one["md"])),
                     f"{limits} {verdict(met)}" if limits else "none"])
    return table("Load | Volume | dm-regen: read, written | md: read, written"
                 " | Target", rows)


def rebuild_row(name: str, record: Json) -> list[str]:
    error = record["planned_seconds"] / median(record["samples"]) - 1
    if "rows" in record:
        name += f", {record['rows']:,} rows, {record['chunk'] // KIB} KiB"
    return [name, f"{record['rebuilt_bytes'] / MIB:.1f} MiB",
            f"{record['read']:.2f}", spread(record, "s"),
            f"{record['cpu_share']:.0%}",
            f"{error:+.0%} {verdict(abs(error) <= catalog.ESTIMATE_ERROR)}"]


def rebuild_table(records: list[Json]) -> str:
    groups: dict[str, list[list[str]]] = {}
    peer = None
    for one in in_order(records, THROTTLE_TITLES):
        rows = groups.setdefault(throttle_title(one), [])
        if one["md"] != peer:
            peer = one["md"]
            rows.append([*rebuild_row(f"md RAID6 ({md_setting(one)})", peer),
                         "", ""])
        rows.append([*rebuild_row(label(one), one),
                     *against(rebuild_ratio(one), rebuild_target(one))])
    return "\n\n".join(
        table(f"{title} | Rebuilt | Read per byte | Time | CPU busy"
              " | Error of `plan` | Ratio | Target", rows)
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
        "Operation | Code | Symbol | dm-regen | Peer | Ratio | Target",
        [[one["operation"], f"`{one['code']}`",
          f"{one['symbol_bytes'] // KIB} KiB", f"{one['gbps']:.1f} GB/s",
          f"{one['peer']} {one['peer_gbps']:.1f} GB/s",
          *against(one["ratio"], one["target"])] for one in results])
