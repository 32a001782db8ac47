# SPDX-License-Identifier: GPL-2.0-only
"""The tables and charts of the parts that run on modelled disks."""
from pathlib import Path
from typing import NamedTuple

from catalog import (CHECKSUM_LOADS, CHECKSUM_TITLES, DEFAULT, DISK_RATE, GIB,
                     INTEGRITY, KIB, MD_CHUNKS, MIB, NVME_LOADS, POOLS,
                     ROTATING_TITLES, Json)
from charts import Bar, bar_chart
from tables import number, table

HEADINGS = {"rotating": "Rotating disks, beside md RAID6",
            "pools": "Rebuilds in the simulator",
            "confirm": "A pool's rebuild in a guest",
            "nvme": "NVMe legs in the simulator",
            "checksums": "What checksums cost, in the simulator",
            "integrity": "Beside md RAID6 on dm-integrity"}


class Pair(NamedTuple):
    ours: Json
    # md at the chunk that is faster on this load.
    md: Json

    @property
    def title(self) -> str:
        return ROTATING_TITLES[self.ours["workload"]]

    @property
    def ratio(self) -> float:
        return speed(self.ours) / speed(self.md)


def speed(record: Json) -> float:
    return float(record["value"] ** (-1 if record["unit"] == "s" else 1))


def figure(record: Json) -> str:
    return f"{number(record['value'])} {record['unit']}"


def revisions(records: list[Json]) -> str:
    return ", ".join(dict.fromkeys(one["revision"] for one in records))


def find_pairs(records: list[Json]) -> list[Pair]:
    found = {(one["workload"], one["system"]): one for one in records}
    return [Pair(found[name, DEFAULT],
                 max((found[name, md] for md in MD_CHUNKS), key=speed))
            for name in ROTATING_TITLES
            if all((name, one) in found for one in (DEFAULT, *MD_CHUNKS))]


def rotating_section(records: list[Json]) -> str:
    def cell(name: str, system: str) -> str:
        return next((figure(one) for one in records if
                     (one["workload"], one["system"]) == (name, system)), "")

    def traffic(record: Json) -> str:
        if "read" not in record:
            return ""
        return f"{number(record['read'])}, {number(record['written'])}"

    pairs = {pair.ours["workload"]: pair for pair in find_pairs(records)}
    rows = []
    for name, title in ROTATING_TITLES.items():
        cells = [cell(name, system) for system in (DEFAULT, *MD_CHUNKS)]
        pair = pairs.get(name)
        if any(cells):
            rows.append([title, *cells, *(
                [f"{pair.ratio:.2f}x", traffic(pair.ours), traffic(pair.md)]
                if pair else [""] * 3)])
    chunks = " | ".join(f"md, {size // KIB} KiB chunk"
                        for size in MD_CHUNKS.values())
    lines = [table(f"Load | dm-regen | {chunks} | Ratio | dm-regen's legs "
                   "read, wrote | md's", rows), ""]
    lines += [f"`fstrim` gave back {one['value']:.0f}% of the deleted files' "
              "space." for one in records if one["workload"] == "fstrim"]
    ours = [one for one in records if one["system"] == DEFAULT]
    if ours:
        lines.append(f"dm-regen is revision {revisions(ours)}, with "
                     f"`{ours[0]['code']}`.")
    machine = records[0]["machine"]
    lines.append(
        f"Each figure is one run, on Linux {machine['kernel']} with "
        f"{machine['fio']}. The processors were at most "
        f"{max(one.get('cpu_share', 0) for one in records):.0%} busy.")
    return "\n".join(lines)


def rotating_chart(pairs: list[Pair]) -> str:
    return bar_chart(
        "Speed relative to md RAID6, default against default",
        "Modelled 7200 rpm disks under an emulated guest. Both sides have "
        "eight legs, 75% usable, and survive any two.",
        {"": [Bar("md RAID6, at its better chunk", 1, is_peer=True),
              *(Bar(pair.title, pair.ratio) for pair in pairs)]})


def rate(result: Json) -> float:
    return float(result["bytes"] / result["seconds"])


def pool_results(records: list[Json]) -> list[Json]:
    return [one for pool in POOLS for one in records
            if (one["code"], one["legs"], one["spares"]) == pool]


def pools_section(records: list[Json]) -> str:
    return table(
        "Code | Legs | Spares | Usable | Read per byte | Speed | Over one disk"
        " | Error of `plan`",
        [[f"`{one['code']}`", str(one["legs"]), str(one["spares"]),
          f"{one['usable']:.0%}", f"{one['read']:.2f}",
          f"{number(rate(one) / MIB)} MiB/s", f"{rate(one) / DISK_RATE:.2f}x",
          f"{rate(one) / one['planned_rate'] - 1:+.0%}"]
         for one in pool_results(records)]
    ) + f"\n\nSimulated at revision {revisions(records)}."


def pools_chart(records: list[Json]) -> str:
    groups: dict[str, list[Bar]] = {}
    for one in pool_results(records):
        heading = (f"A pool of {one['legs']} legs, into spare space"
                   if one["spares"] else
                   f"{one['legs']} legs, onto a new disk")
        groups.setdefault(heading, []).append(Bar(
            f"{one['code']}, {one['usable']:.0%} usable",
            rate(one) / DISK_RATE))
    return bar_chart(
        "Rebuild speed relative to one disk's streaming rate",
        "Simulated 16 TB 7200 rpm disks. md RAID6 cannot exceed 1x. The rows "
        "differ in legs and capacity, as labelled.", groups)


def confirm_section(records: list[Json]) -> str:
    guest, = records
    simulated = guest["simulated"]
    return (
        f"A guest rebuilt the simulator's own `{simulated['code']}` pool of "
        f"{simulated['legs']} legs, with {simulated['bytes'] / GIB:.1f} GiB "
        f"on the lost leg,\nat {figure(guest)}. The simulator gave "
        f"{number(rate(simulated) / MIB)} MiB/s for it (revision "
        f"{guest['revision']}).")


def nvme_section(records: list[Json]) -> str:
    rows = []
    for one in (one for name in NVME_LOADS for one in records
                if one["workload"] == name):
        each = one["cpu_seconds"] / one["requests"]
        small = one["bytes"] == one["requests"] * 4 * KIB
        rows.append([
            NVME_LOADS[one["workload"]],
            f"{number(one['requests'] / one['seconds'])} IOPS" if small
            else f"{number(rate(one) / MIB)} MiB/s",
            f"{one['legs_busy']:.0%}",
            f"{number(each * 1e6)} µs a request" if small
            else f"{number(one['cpu_seconds'] / one['bytes'] * GIB * 1e3)} "
            "ms a GiB",
            f"{one['locked_seconds'] / one['cpu_seconds']:.1%}"])
    return (table("Load | Speed | Of what the legs allow | CPU time | Under "
                  "volume-wide locks", rows)
            + f"\n\nSimulated at revision {revisions(records)} with "
            f"`{records[0]['code']}`; the CPU time is that of an "
            f"{records[0]['machine']['host']}.")


def checksums_section(records: list[Json]) -> str:
    found = {(one["workload"], one["system"]): rate(one) for one in records}

    def ratio(name: str, model: str) -> str:
        with_them, without = (found[name, f"{model} {setting}"]
                              for setting in ("on", "off"))
        return f"{with_them / without:.2f}x"

    return (table("Load | Rotating | NVMe",
                  [[title, ratio(name, "rotating"), ratio(name, "nvme")]
                   for name, title in CHECKSUM_TITLES.items()])
            + f"\n\nSimulated at revision {revisions(records)}.")


def integrity_section(records: list[Json]) -> str:
    found = {(one["workload"], one["system"]): one for one in records}
    rows = []
    for disks in ("rotating", "untimed"):
        for load in CHECKSUM_LOADS:
            ours, md = (found.get((load.name, f"{system} {disks}"))
                        for system in (DEFAULT, INTEGRITY))
            if ours and md:
                rows.append([load.title, disks, figure(ours), figure(md),
                             f"{Pair(ours, md).ratio:.2f}x"])
    return (table("Load | Disks | dm-regen | md on dm-integrity | Ratio", rows)
            + f"\n\nEach figure is one run, at revision {revisions(records)}.")


def write(output: Path, records: list[Json]) -> dict[str, str]:
    """Draws the charts, and returns each measured part's Markdown."""
    writers = {"rotating": rotating_section, "pools": pools_section,
               "confirm": confirm_section, "nvme": nvme_section,
               "checksums": checksums_section, "integrity": integrity_section}
    by_part = {part: [one for one in records if one["part"] == part]
               for part in writers}
    if pairs := find_pairs(by_part["rotating"]):
        (output / "rotating.svg").write_text(rotating_chart(pairs))
    if by_part["pools"]:
        (output / "pools.svg").write_text(pools_chart(by_part["pools"]))
    return {part: writers[part](found)
            for part, found in by_part.items() if found}
