# SPDX-License-Identifier: GPL-2.0-only
"""The measurements, as run on the machine under test.

The argument is a session in JSON, from run.py. Each result is printed as a
line "@record JSON".
"""
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import rotating
import volumes
from catalog import (FIRST_FILL, FOREGROUND, GIB, IO_WORKLOADS, KIB,
                     MD_SETTINGS, MIB, RAND_WRITE, SEQ_WRITE, SEQ_WRITE_1,
                     Json, MdSetting, System, Workload)
from fio import Job, Outcome, fill, run_jobs
from legs import DiskSlices, GuestDisks, RamLegs
from system import (BenchError, Usage, available_memory, emit, run, say,
                    wait_until)
from volumes import Md, Volume, devices_needed

# Whole stripes of every code, so that no partial one at the end is counted.
COUNTED_BYTES = 90 * MIB
COUNTED_UPDATES = 1000

# QEMU lets a throttled disk start this far ahead of its rate. That would
# favour the shorter rebuild, so it is added to every time.
THROTTLE_HEAD_START = 0.1


def record(part: str, workload: str, volume: Volume, **fields: object) -> None:
    emit(part=part, workload=workload, system=volume.system.name,
         volume_bytes=volume.size, **fields)


def in_turn(group: list[Volume], turn: int) -> list[Volume]:
    """Every other round runs backwards, which cancels a steady drift."""
    return group[::-1] if turn % 2 else group


def systems_of(session: Json) -> list[System]:
    return [System.parse(name) for name in session["systems"]]


def choose_md_settings(pairs: list[tuple[Volume, Workload]], seconds: float
                       ) -> dict[tuple[Volume, Workload], MdSetting]:
    """Healthy reads bypass both the stripe cache and the threads."""
    jobs = [Job(volume, load, seconds, setting=setting)
            for volume, load in pairs
            if isinstance(volume, Md) and (load.writes or load.degraded)
            for setting in MD_SETTINGS]
    trials = sorted(zip(jobs, run_jobs(jobs)), key=lambda t: t[1].rate)
    return {(job.volume, job.workload): job.setting
            for job, _ in trials if job.setting}


def race(session: Json, pairs: list[tuple[Volume, Workload]],
         counted: bool = False) -> list[tuple[Job, list[Outcome]]]:
    """Runs each volume's loads in interleaved rounds."""
    settings = choose_md_settings(pairs, session["seconds"] * 2 / 3)
    jobs = [Job(*pair, session["seconds"], setting=settings.get(pair),
                counted=counted) for pair in pairs]
    rounds = [job for turn in range(session["repeats"])
              for job in (jobs[::-1] if turn % 2 else jobs)]
    outcomes = run_jobs(rounds)
    return [(job, [outcome for ran, outcome in zip(rounds, outcomes)
                   if ran is job]) for job in jobs]


def record_speed(part: str, name: str, job: Job, runs: list[Outcome]) -> None:
    large = job.workload.block == MIB
    record(part, name, job.volume, unit="MiB/s" if large else "IOPS",
           samples=[one.rate / job.workload.block for one in runs],
           setting=job.setting)


def measure_speeds(session: Json, group: list[Volume], degraded: bool) -> None:
    pairs = [(volume, load) for load in IO_WORKLOADS for volume in group
             if load.name in session["workloads"] and load.degraded == degraded
             and (load.writes or volume.system.name in session["readers"])]
    if not pairs:
        return
    say(f"timing {'degraded' if degraded else 'healthy'} I/O")
    if degraded:
        for volume in group:
            volume.fail()
    for job, runs in race(session, pairs):
        record_speed("io", job.workload.name, job, runs)


def measure_bytes(group: list[Volume], fills: list[Outcome]) -> None:
    say("counting bytes")
    jobs = [Job(volume, load, counted=True, limit=min(limit, volume.size))
            for volume in group
            for load, limit in ((SEQ_WRITE, COUNTED_BYTES),
                                (SEQ_WRITE_1, COUNTED_BYTES),
                                (RAND_WRITE, COUNTED_UPDATES * 4 * KIB))]
    outcomes = run_jobs(jobs) + fills
    jobs += [Job(volume, FIRST_FILL) for volume in group]
    for job, outcome in zip(jobs, outcomes):
        record("bytes", job.workload.name, job.volume,
               read=outcome.usage.read / outcome.moved,
               written=outcome.usage.written / outcome.moved)


def io_session(session: Json, cleanup: ExitStack) -> None:
    disks = session.get("disks")
    source: DiskSlices | RamLegs = (DiskSlices(disks, cleanup) if disks
                                    else RamLegs())
    group = []
    for system in systems_of(session):
        group.append(volumes.create(system, source.take(
            devices_needed(system), session["leg_bytes"])))
        if disks:
            cleanup.callback(group[-1].stop)
    say(f"filling {len(group)} volumes")
    fills = fill(group)
    if "bytes" in session["parts"]:
        measure_bytes(group, fills)
    if "io" in session["parts"]:
        measure_speeds(session, group, degraded=False)
        measure_speeds(session, group, degraded=True)


class Rebuild:
    """One timed rebuild, from its start until redundancy is back."""

    def __init__(self, volume: Volume, command: list[str]) -> None:
        self.volume = volume
        self.before = Usage.now(volume.legs)
        self.seconds = self.cpu_seconds = 0.0
        self.read = 0
        # Times leave out the tool's start-up and its probing of the legs.
        # Bytes cannot: the first reads are over before a poll sees a rebuild.
        with subprocess.Popen(command, stdout=subprocess.DEVNULL):
            self.start = wait_until(volume.rebuilding, "a rebuild", 60)
            self.at_start = Usage.now(volume.legs)

    def done(self) -> bool:
        if not self.seconds and self.volume.redundant():
            self.seconds = time.monotonic() - self.start + THROTTLE_HEAD_START
            end = Usage.now(self.volume.legs)
            self.cpu_seconds = end.since(self.at_start).cpu_seconds
            self.read, written, _ = end.since(self.before)
            if min(self.read, written) < 0.9 * self.volume.leg_data_bytes():
                raise BenchError(f"{self.volume.system.name} read only "
                                 f"{self.read} bytes and wrote {written}")
        return bool(self.seconds)


def record_rebuilds(kind: str, rate: int, runs: list[Rebuild],
                    setting: MdSetting | None) -> None:
    volume = runs[0].volume
    rebuilt = volume.leg_data_bytes()
    record("rebuild", kind, volume, rate=rate, rebuilt_bytes=rebuilt,
           samples=[one.seconds for one in runs],
           read=runs[-1].read / rebuilt,
           cpu_share=max(one.cpu_seconds / one.seconds for one in runs)
           / (os.cpu_count() or 1), setting=setting)


def start_rebuild(disks: GuestDisks, volume: Volume, rate: int, shared: bool,
                  setting: MdSetting | None) -> Rebuild:
    volume.fail()
    volume.apply(setting)
    volume.lift_rate_limits()
    command = volume.take_spare()
    disks.throttle([*volume.legs, volume.spare], rate, shared)
    return Rebuild(volume, command)


def rebuild_session(session: Json, cleanup: ExitStack) -> None:
    disks = GuestDisks()
    group = [volumes.create(system, disks.take(devices_needed(system)))
             for system in systems_of(session)]
    for volume in group:
        volume.spare, = disks.take(1)
    say(f"filling {len(group)} volumes")
    fill(group)

    def timed(volume: Volume, kind: str, setting: MdSetting | None) -> Rebuild:
        rebuild = start_rebuild(disks, volume, session["rates"][kind],
                                kind == "link", setting)
        wait_until(rebuild.done, "the end of a rebuild")
        disks.throttle([*volume.legs, volume.spare], 0, False)
        return rebuild

    for kind, rate in session["rates"].items():
        say(f"rebuilding with the {kind} throttled")
        runs: dict[Volume, list[Rebuild]] = {volume: [] for volume in group}
        settings: dict[Volume, MdSetting] = {}
        for turn in range(session["repeats"]):
            for volume in in_turn(group, turn):
                if turn or not isinstance(volume, Md):
                    rebuild = timed(volume, kind, settings.get(volume))
                else:
                    # More threads cannot help where the CPU is not the limit.
                    rebuild, settings[volume] = min(
                        ((timed(volume, kind, setting), setting)
                         for setting in MD_SETTINGS
                         if not setting.group_thread_cnt),
                        key=lambda trial: trial[0].seconds)
                runs[volume].append(rebuild)
        for volume in group:
            record_rebuilds(kind, rate, runs[volume], settings.get(volume))


def measure_latency(session: Json, group: list[Volume]) -> None:
    """Both sides keep their default rate limits."""
    say("timing I/O during rebuilds")
    runs: dict[Volume, list[Outcome]] = {volume: [] for volume in group}
    idle = run_jobs([Job(volume, FOREGROUND, session["seconds"])
                     for volume in group])
    speeds: dict[Volume, list[float]] = {volume: [] for volume in group}
    outlasted = dict.fromkeys(group, True)
    for volume in group:
        volume.fail()
    for turn in range(session["repeats"]):
        for volume in in_turn(group, turn):
            command = tuple(volume.take_spare())
            job = Job(volume, FOREGROUND, session["seconds"], counted=True,
                      before=command, watched=volume.legs[0])
            outcome, = run_jobs([job])
            outlasted[volume] &= volume.rebuilding()
            volume.fail()
            runs[volume].append(outcome)
            speeds[volume].append(outcome.usage.written / outcome.seconds)
    for volume, quiet in zip(group, idle):
        record("extras", "p99-idle", volume, unit="ms", samples=[quiet.p99_ms])
        record("extras", "p99-rebuild", volume, unit="ms",
               samples=[one.p99_ms for one in runs[volume]],
               rebuild_ended_early=not outlasted[volume])
        record("extras", "rebuild-speed", volume, unit="MiB/s",
               samples=[speed / MIB for speed in speeds[volume]])


def record_memory(name: str, volume: Volume) -> None:
    """Stops the volume, and takes what that frees as what it used."""
    before = available_memory()
    volume.stop()
    time.sleep(0.3)
    record("extras", name, volume, unit="MiB",
           samples=[(available_memory() - before) / MIB])


def extras_session(session: Json, cleanup: ExitStack) -> None:
    source, cpus = RamLegs(), os.cpu_count()
    scales: dict[Volume, int] = {}
    for scale in session["scales"]:
        for system in systems_of(session):
            spare, *legs = source.take(devices_needed(system) + 1,
                                       session["leg_bytes"] * scale)
            volume = volumes.create(system, legs)
            volume.spare, scales[volume] = spare, scale
    say(f"filling {len(scales)} volumes, on {cpus} vCPU")
    fill(list(scales))
    pairs = [(one, load) for load in (SEQ_WRITE, RAND_WRITE) for one in scales]
    for job, runs in race(session, pairs, counted=True):
        name = f"{job.workload.name}-{cpus}cpu-{scales[job.volume]}x"
        record_speed("extras", name, job, runs)
        record("extras", f"cputime-{name}", job.volume, unit="s/GiB",
               samples=[one.usage.cpu_seconds / one.moved * GIB
                        for one in runs], setting=job.setting)
    large = [volume for volume in scales if scales[volume] > 1]
    if not large:
        return
    for volume in scales:
        volume.apply(MD_SETTINGS[0])
    measure_latency(session, large)
    for volume, scale in scales.items():
        record_memory(f"memory-{scale}x", volume)


SESSIONS = {"io": io_session, "rebuild": rebuild_session,
            "extras": extras_session}


def main() -> None:
    session = json.loads(sys.argv[1])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        run("modprobe", "raid456")
        print("@machine", json.dumps({
            "kernel": os.uname().release, "cpus": os.cpu_count(),
            "fio": run("fio", "--version").strip()}), flush=True)
        with ExitStack() as cleanup:
            if session["kind"] in SESSIONS:
                SESSIONS[session["kind"]](session, cleanup)
            else:
                rotating.SESSIONS[session["kind"]](session)
    except (BenchError, OSError) as error:
        sys.exit(f"bench: {error}")


if __name__ == "__main__":
    main()
