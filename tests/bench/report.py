# SPDX-License-Identifier: GPL-2.0-only
"""Writes the report and the charts, and copies them into the manual."""
import json
import re
import shutil
from pathlib import Path

import modelled_report
import tables
from catalog import KIB, MIB, Json
from charts import Bar, bar_chart

PARTS = {
    "rebuild": ("Rebuilds on throttled legs", tables.rebuild_table),
    "io": ("Legs in RAM", tables.io_table),
    "bytes": ("Bytes moved per byte written", tables.bytes_table),
    "extras": ("Latency, CPU time and scale", tables.extras_table),
}


def conditions(records: list[Json]) -> str:
    """One line for each different run that the records came from."""
    lines = {}
    for one in records:
        machine = one["machine"]
        model = machine.get("guest_cpu")
        where = machine["platform"] + (f" (`-cpu {model}`)" if model else "")
        lines[f"Measured at revision {one['revision']} on {machine['host']}: "
              f"{where}, Linux {machine['kernel']}, {machine['fio']}, "
              f"legs of {one['leg_bytes'] // MIB} MiB."] = True
    return "\n".join(lines)


def cpu_chart(cpu: Json) -> str:
    groups: dict[str, list[Bar]] = {}
    for one in cpu["results"]:
        heading = (f"{one['operation']}, {one['symbol_bytes'] // KIB} KiB "
                   f"symbols, against {one['peer']}")
        groups.setdefault(heading, []).append(
            Bar(one["code"], one["ratio"]))
    return bar_chart("Arithmetic speed relative to ISA-L and memcpy",
                     f"One core, native; ISA-L {cpu['isal_version']}.", groups)


def write(output: Path, records: list[Json]) -> dict[str, str]:
    """Returns each measured part's Markdown."""
    by_part = {part: [one for one in records if one["part"] == part]
               for part in PARTS}
    sections = modelled_report.write(output, records) | {
        part: f"{PARTS[part][1](found)}\n\n{conditions(found)}"
        for part, found in by_part.items() if found}
    headings = (modelled_report.HEADINGS | {"cpu": "Arithmetic"}
                | {part: PARTS[part][0] for part in PARTS})
    if (output / "cpu.json").exists():
        cpu = json.loads((output / "cpu.json").read_text())
        (output / "cpu.svg").write_text(cpu_chart(cpu))
        sections["cpu"] = (
            f"{tables.cpu_table(cpu['results'])}\n\nMeasured on {cpu['cpu']} "
            f"with the `{cpu['kernel']}` kernel, beside ISA-L "
            f"{cpu['isal_version']}; medians of {cpu['samples']} samples.")
    (output / "report.md").write_text("\n".join(
        f"## {headings[part]}\n\n{text}\n" for part, text in sections.items()))
    return sections


def refresh_docs(docs: Path, output: Path, sections: dict[str, str]) -> None:
    """Replaces the text between <!-- bench:PART --> and <!-- /bench -->."""
    def replace(place: re.Match[str]) -> str:
        part = place[1]
        if part not in sections:
            return place[0]
        chart = ""
        if (output / f"{part}.svg").exists():
            (docs / "charts").mkdir(exist_ok=True)
            shutil.copy(output / f"{part}.svg", docs / "charts")
            chart = f"![The ratios as a chart](charts/{part}.svg)\n\n"
        return (f"<!-- bench:{part} -->\n{chart}{sections[part]}\n"
                "<!-- /bench -->")

    page = docs / "performance.md"
    page.write_text(re.sub(r"<!-- bench:(\w+) -->.*?<!-- /bench -->", replace,
                           page.read_text(), flags=re.DOTALL))
