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

import volumes
from catalog import (FIRST_FILL, FOREGROUND, GIB, IO_WORKLOADS, KIB,
                     MD_SETTINGS, MIB, POOL_LEGS, POOL_MIN_ROWS, POOL_SPARES,
                     RAND_WRITE, SEQ_WRITE, SEQ_WRITE_1, CODES, Json,
                     MdSetting, System, Workload)
from fio import Job, Outcome, fill, run_jobs
from legs import DiskSlices, GuestDisks, RamLegs
from system import BenchError, Usage, available_memory, run, wait_until
from volumes import Md, Regen, Volume, code_facts, devices_needed

# Whole stripes of every code, so that no partial one at the end is counted.
COUNTED_BYTES = 90 * MIB
COUNTED_UPDATES = 1000

# Roughly what a small leg holds besides data.
LEG_OVERHEAD = 9 * MIB

# QEMU lets a throttled disk start this far ahead of its rate. That would
# favour the shorter rebuild, so it is added to every time.
THROTTLE_HEAD_START = 0.1


def record(part: str, workload: str, volume: Volume, **fields: object) -> None:
    print("@record", json.dumps({
        "part": part, "workload": workload, "system": volume.system.name,
        "volume_bytes": volume.size, **fields}), flush=True)


def say(text: str) -> None:
    print(text, flush=True)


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
        facts = code_facts(job.volume.system.family)
        record("bytes", job.workload.name, job.volume,
               read=outcome.usage.read / outcome.moved,
               written=outcome.usage.written / outcome.moved,
               expansion=facts["expansion"],
               writes_per_update=facts["writes_per_update"])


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
        """With no command, failing the leg starts it, as in a pool."""
        self.volume = volume
        self.before = self.usage = Usage.now(volume.legs)
        self.seconds = 0.0
        if command:
            # The tool's start-up and its probing of the legs are left out.
            with subprocess.Popen(command, stdout=subprocess.DEVNULL):
                self.start = wait_until(volume.rebuilding, "a rebuild", 60)
                self.usage = Usage.now(volume.legs)
        else:
            self.start = time.monotonic()
            volume.fail()

    def done(self) -> bool:
        if not self.seconds and self.volume.redundant():
            self.seconds = time.monotonic() - self.start + THROTTLE_HEAD_START
            end = Usage.now(self.volume.legs)
            self.usage = end.since(self.usage)
            written = end.since(self.before).written
            if written < 0.9 * self.volume.leg_data_bytes():
                raise BenchError(f"{self.volume.system.name} rebuilt only "
                                 f"{written} bytes")
        return bool(self.seconds)


def planned_seconds(volume: Volume, kind: str, rate: int) -> float:
    legs = len(volume.legs)
    spares = POOL_SPARES if legs == POOL_LEGS else 0
    is_md = isinstance(volume, Md)
    area = volume.leg_data_bytes() * legs / (legs - spares)
    plan = json.loads(run(
        "regenctl", "plan", "--json", "--disk-size", str(round(area)),
        "--disk-speed", str(rate),
        "--legs", str(volumes.MD_LEGS if is_md else legs),
        *([] if is_md else ["--code", CODES[volume.system.family]]),
        *(["--spares", str(spares)] if spares else []),
        *(["--link-speed", str(rate)] if kind == "link" else [])))
    return float(plan["raid6" if is_md else "asked"]["rebuild_seconds"])


def record_rebuilds(part: str, kind: str, rate: int, runs: list[Rebuild],
                    **fields: object) -> None:
    volume = runs[0].volume
    rebuilt = volume.leg_data_bytes()
    record(part, kind, volume, rate=rate, rebuilt_bytes=rebuilt,
           samples=[one.seconds for one in runs],
           read=runs[-1].usage.read / rebuilt,
           cpu_share=max(one.usage.cpu_seconds / one.seconds for one in runs)
           / (os.cpu_count() or 1),
           planned_seconds=planned_seconds(volume, kind, rate), **fields)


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
            record_rebuilds("rebuild", kind, rate, runs[volume],
                            setting=settings.get(volume))


def pool_chunk(system: System, leg_bytes: int) -> int:
    """The largest that leaves enough rows to even out the load."""
    rows = code_facts(system.family)["symbols_per_leg"] * POOL_MIN_ROWS
    chunk = volumes.CHUNK
    while chunk > 4 * KIB and chunk * rows > leg_bytes - LEG_OVERHEAD:
        chunk //= 2
    return chunk


def pool_session(session: Json, cleanup: ExitStack) -> None:
    """md takes as long as all the pools, so it rebuilds beside them."""
    disks, rate = GuestDisks(), session["rate"]
    peer, *ours = systems_of(session)
    md = volumes.create(peer, disks.take(devices_needed(peer)))
    chunks = [pool_chunk(system, session["leg_bytes"]) for system in ours]
    pools: list[Volume] = [
        Regen(system, disks.take(POOL_LEGS), chunk, POOL_SPARES)
        for system, chunk in zip(ours, chunks)]
    runs: dict[Volume, list[Rebuild]] = {one: [] for one in (md, *pools)}
    for volume in runs:
        volume.spare, = disks.take(1)
    say(f"filling {len(runs)} volumes")
    fill(list(runs))

    for turn in range(session["repeats"]):
        for pool in pools if turn else []:
            disks.throttle(pool.legs, 0, False)
            run(*pool.take_spare(), "--wait")
        say("rebuilding into spare space")
        for pool in pools:
            disks.throttle(pool.legs, rate, False)
        beside = start_rebuild(disks, md, rate, False, MD_SETTINGS[1])
        runs[md].append(beside)
        for pool in in_turn(pools, turn):
            sparing = Rebuild(pool, [])
            runs[pool].append(sparing)
            wait_until(lambda: [beside.done(), sparing.done()][1], "sparing")
        wait_until(beside.done, "the end of md's rebuild")

    record_rebuilds("pool", "pool", rate, runs[md], setting=MD_SETTINGS[1])
    for pool, chunk in zip(pools, chunks):
        column = chunk * code_facts(pool.system.family)["symbols_per_leg"]
        area = pool.leg_data_bytes() * POOL_LEGS / (POOL_LEGS - POOL_SPARES)
        record_rebuilds("pool", "pool", rate, runs[pool], chunk=chunk,
                        rows=round(area / column))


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
            "pool": pool_session, "extras": extras_session}


def main() -> None:
    session = json.loads(sys.argv[1])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        run("modprobe", "raid456")
        print("@machine", json.dumps({
            "kernel": os.uname().release, "cpus": os.cpu_count(),
            "fio": run("fio", "--version").strip()}), flush=True)
        with ExitStack() as cleanup:
            SESSIONS[session["kind"]](session, cleanup)
    except (BenchError, OSError) as error:
        sys.exit(f"bench: {error}")


if __name__ == "__main__":
    main()
