# SPDX-License-Identifier: GPL-2.0-only
"""Runs jobs one after another in a single fio, which is slow to start."""
import contextlib
import itertools
import json
import os
import shlex
import tempfile
from typing import NamedTuple

from catalog import FIRST_FILL, MIB, MdSetting, Workload
from system import COUNTER_FILES, BenchError, Usage, read, run, write
from volumes import Volume

# fio counts the closing fsync in a job's run time.
COMMON = """[global]
thread
stonewall
direct=1
ioengine=libaio
end_fsync=1
invalidate=0
disk_util=0
lat_percentiles=1
percentile_list=99
randrepeat=0
"""

seeds = itertools.count(1)


class Job(NamedTuple):
    """Runs for some seconds, or some bytes, or else over the whole volume."""
    volume: Volume
    workload: Workload
    seconds: float = 0
    limit: int = 0
    setting: MdSetting | None = None
    counted: bool = False
    before: tuple[str, ...] = ()
    # The one leg to count, in place of all.
    watched: str = ""
    # Seconds for which the counting goes on after the job.
    rest: float = 0
    options: tuple[str, ...] = ()


class Outcome(NamedTuple):
    moved: int
    seconds: float
    p99_ms: float
    usage: Usage

    @property
    def rate(self) -> float:
        return self.moved / self.seconds


def section(name: str, job: Job) -> str:
    load = job.workload
    lines = [f"[{name}]", f"filename={job.volume.path}", f"rw={load.pattern}",
             f"bs={load.block}", f"iodepth={load.depth}",
             f"randseed={next(seeds)}", *job.options]
    if job.seconds:
        lines += ["time_based", f"runtime={round(job.seconds * 1000)}ms"]
    if job.limit:
        lines.append(f"io_size={job.limit}")
    before = [f"echo {value} >{path}" for path, value
              in job.volume.setting_files(job.setting).items()]
    if job.before:
        before.append(shlex.join(job.before))
    # fio sends the last command's output to NAME.prerun.txt or postrun.txt.
    snapshot = "cat " + " ".join(COUNTER_FILES)
    if job.counted:
        lines += ["exec_prerun=" + " && ".join([*before, snapshot]),
                  "exec_postrun=" + f"sleep {job.rest} && " * bool(job.rest)
                  + snapshot]
    elif before:
        lines.append("exec_prerun=" + " && ".join([*before, "true"]))
    return "\n".join(lines) + "\n"


def usage_of(name: str, job: Job) -> Usage:
    if not job.counted:
        return Usage(0, 0, 0)
    legs = [job.watched] if job.watched else job.volume.legs
    start, end = (Usage.parse(read(f"{name}.{moment}.txt"), legs)
                  for moment in ("prerun", "postrun"))
    return end.since(start)


def run_jobs(jobs: list[Job]) -> list[Outcome]:
    if not jobs:
        return []
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        write("jobs", COMMON + "".join(section(f"job{index}", job)
                                       for index, job in enumerate(jobs)))
        output = run("fio", "--output-format=json", "--eta=never", "jobs")
        reports = json.loads(output[output.index("{"):])["jobs"]
        outcomes = []
        for job, report in zip(jobs, reports, strict=True):
            sides = [report[side] for side in ("read", "write")
                     if report[side]["io_bytes"]]
            if report["error"] or not sides:
                cause = (os.strerror(report["error"]) if report["error"] else
                         "no I/O was done in time; is the machine idle?")
                raise BenchError(f"{job.workload.name} on "
                                 f"{job.volume.system.name}: {cause}")
            outcomes.append(Outcome(
                sum(side["io_bytes"] for side in sides),
                max(side["runtime"] for side in sides) / 1000,
                max(side["lat_ns"]["percentile"]["99.000000"]
                    for side in sides) / 1e6,
                usage_of(report["jobname"], job)))
        return outcomes


def fill(volumes: list[Volume]) -> list[Outcome]:
    """fio leaves out a last part of a MiB, so that is written here."""
    outcomes = run_jobs([Job(volume, FIRST_FILL, counted=True)
                         for volume in volumes])
    for volume in volumes:
        tail = volume.size % MIB
        with open(volume.path, "r+b") as file:
            file.seek(volume.size - tail)
            file.write(b"\xa5" * tail)
            file.flush()
            os.fsync(file.fileno())
    return outcomes
