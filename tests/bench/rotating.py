# SPDX-License-Identifier: GPL-2.0-only
"""The measurements on modelled rotating disks, as run in a guest.

The guest's clock is slowed with its disks, so no time needs scaling.
"""
import contextlib
import os
import time
from pathlib import Path
from statistics import linear_regression
from typing import Iterator

from catalog import (CHECKSUM_LOADS, DEFAULT, KIB, MD_CHUNKS, MIB, RANGE_BYTES,
                     ROTATING_LOADS, WIDE_BYTES, Json, System, Workload)
from fio import Job, run_jobs
from system import (BenchError, Usage, device_bytes, dm_message, dm_status,
                    emit, run, say, wait_until)
from volumes import MD_LEGS, Md, Regen, Volume

UNTIMED = "/results/untimed"
MD_STRIPE_CACHE = 8192
# After each job, so that the work that it leaves is counted with it.
REST_SECONDS = 0.5
# Where the streams that age a volume begin, and their lengths, in MiB.
AGEING_STREAMS = [(701, 397), (53, 421), (1103, 311), (311, 509)]
# The part of the new leg over which a rebuild is timed. It leaves out the
# start, which the disk's cache takes, and ends before our data does.
REBUILD_WINDOW = (48 * MIB, 240 * MIB)
# With a tenth written, the data lies in this many equal pieces.
RESHAPE_PIECES = 24
# Enough for the cursor to be committed three times within it.
RESHAPE_BYTES = 5760 * MIB
TRIM_FILES = 64
TRIM_FILE_BYTES = 4 * MIB


def record(session: Json, workload: str, **fields: object) -> None:
    emit(part=session["part"], workload=workload, system=session["system"],
         slow=session["slow"], **fields)


@contextlib.contextmanager
def untimed() -> Iterator[None]:
    Path(UNTIMED).touch()
    yield
    os.unlink(UNTIMED)


def create(session: Json, legs: list[str]) -> Volume:
    with untimed():
        if session["system"] == DEFAULT:
            return Regen(System(DEFAULT, "journal"), legs, [])
        array = Md(System("md", "bitmap"), legs, MD_CHUNKS[session["system"]])
        array.set_stripe_cache(MD_STRIPE_CACHE)
        return array


def describe(volume: Volume) -> Json:
    facts: Json = {"volume_bytes": volume.size}
    if isinstance(volume, Regen):
        facts["code"] = run("dmsetup", "table", volume.name).split()[3]
    return facts


def busy_share(usage: Usage, seconds: float) -> float:
    return usage.cpu_seconds / seconds / (os.cpu_count() or 1)


def filling(volume: Volume, offset: int, length: int) -> Job:
    return Job(volume, Workload("fill", "filling", "write", MIB, 16),
               before=("touch", UNTIMED),
               options=("zero_buffers", f"offset={offset}", f"size={length}"))


def timed(volume: Volume, load: Workload) -> Job:
    span = volume.size if load.name == "first-write" else RANGE_BYTES
    if load.name.startswith("wide-"):
        span = WIDE_BYTES
    options = ["zero_buffers", f"size={span}", "norandommap",
               "random_generator=tausworthe64"]
    if load.name == "sync-write":
        options += ["ioengine=psync", "fdatasync=1"]
    return Job(volume, load, limit=load.requests * load.block, counted=True,
               before=("rm", "-f", UNTIMED), rest=REST_SECONDS,
               options=tuple(options))


def measure_loads(session: Json, volume: Volume) -> None:
    jobs: list[Job] = []
    # To md, whose blocks never move, a new array is as good as an old one.
    ours = isinstance(volume, Regen)
    fill = [filling(volume, 0, RANGE_BYTES)] * ours
    for load in ROTATING_LOADS:
        if load.name not in session["workloads"]:
            continue
        if load.name != "first-write":
            jobs, fill = jobs + fill, []
        if load.name == "aged-read" and ours:
            jobs += [filling(volume, start * MIB, length * MIB)
                     for start, length in AGEING_STREAMS]
        jobs.append(timed(volume, load))
    if "rebuild" in session["workloads"]:
        jobs += fill
    run_and_record(session, volume, jobs)


def run_and_record(session: Json, volume: Volume, jobs: list[Job]) -> None:
    for job, outcome in zip(jobs, run_jobs(jobs)):
        if job.counted:
            small = job.workload.block == 4 * KIB
            record(session, job.workload.name, **describe(volume),
                   value=outcome.rate / job.workload.block,
                   unit="IOPS" if small else "MiB/s",
                   read=outcome.usage.read / outcome.moved,
                   written=outcome.usage.written / outcome.moved,
                   cpu_share=busy_share(outcome.usage, outcome.seconds))


def rate_of_new_leg(leg: str, what: str) -> tuple[float, float]:
    """The MiB that it takes in a second, and the processors' share.

    md would take days over a whole leg, so the work is timed on a part.
    """
    samples: list[tuple[float, Usage]] = []

    def sample() -> bool:
        usage = Usage.now([leg])
        if usage.written >= REBUILD_WINDOW[1]:
            return True
        if usage.written >= REBUILD_WINDOW[0]:
            samples.append((time.monotonic(), usage))
        return False

    wait_until(sample, what, 60)
    if len(samples) < 10:
        raise BenchError(f"{what} was over before it could be timed")
    (start, first), (end, last) = samples[0], samples[-1]
    slope = linear_regression([when for when, _ in samples], [
        usage.written / MIB for _, usage in samples]).slope
    return slope, busy_share(last.since(first), end - start)


def measure_rebuild(session: Json, volume: Volume, spare: str) -> None:
    Path(UNTIMED).unlink(missing_ok=True)
    volume.fail()
    volume.legs[0] = spare
    run(*volume.replace_command())
    rate, share = rate_of_new_leg(spare, "the rebuild")
    record(session, "rebuild", **describe(volume), unit="MiB/s", value=rate,
           cpu_share=share)


def reshape_md(session: Json, volume: Volume, added: str) -> None:
    """It copies everything, however little is written."""
    with untimed():
        run("mdadm", "--quiet", volume.path, "--add", added)
    run("mdadm", "--grow", volume.path, f"--raid-devices={MD_LEGS + 1}")
    rate, share = rate_of_new_leg(added, "the reshape")
    for name in session["workloads"]:
        record(session, name, **describe(volume), unit="MiB/s",
               value=rate * (MD_LEGS - 1), cpu_share=share)


def reshape_ours(session: Json, name: str, legs: list[str]) -> None:
    """Times the cursor, which moves in steps.

    As with md, the start of a full volume is left out: the time runs from the
    first step to the last that ends within the data.
    """
    volume = create(session, legs[:-1])
    assert isinstance(volume, Regen)
    full = name == "reshape"
    written = RESHAPE_BYTES if full else RANGE_BYTES
    span = written if full else 10 * written
    run_jobs([filling(volume, start, written // RESHAPE_PIECES)
              for start in range(0, span, span // RESHAPE_PIECES)])
    facts = describe(volume)
    dm_message(volume.name, "pause")
    run("regenctl", "reshape", volume.name, legs[-1])
    Path(UNTIMED).unlink()
    device = volume.name
    steps = {0: (time.monotonic(), Usage.now(legs))}

    def has_passed() -> bool:
        cursor = int(dm_status(device)[3].split("/")[0]) * 512
        if cursor not in steps:
            steps[min(cursor, span)] = time.monotonic(), Usage.now(legs)
        return cursor >= span

    dm_message(volume.name, "continue")
    wait_until(has_passed, "the reshape", 60)
    cursors = sorted(steps)[1:-1] if full else sorted(steps)
    if len(cursors) < 2:
        raise BenchError("the reshape was over before it could be timed")
    (start, first), (end, last) = steps[cursors[0]], steps[cursors[-1]]
    record(session, name, **facts, unit="MiB/s",
           value=(cursors[-1] - cursors[0]) / MIB / (end - start),
           cpu_share=busy_share(last.since(first), end - start))
    with untimed():
        volume.stop()


def reshape_session(session: Json) -> None:
    legs, count = os.environ["LEGS"].split(), MD_LEGS + 1
    say(f"{session['system']}: {', '.join(session['workloads'])}")
    if session["system"] != DEFAULT:
        reshape_md(session, create(session, legs[:MD_LEGS]), legs[MD_LEGS])
        return
    for index, name in enumerate(session["workloads"]):
        reshape_ours(session, name, legs[index * count:][:count])


def loads_session(session: Json) -> None:
    *legs, spare = os.environ["LEGS"].split()
    volume = create(session, legs)
    say(f"{session['system']}: {', '.join(session['workloads'])}")
    measure_loads(session, volume)
    if "rebuild" in session["workloads"]:
        measure_rebuild(session, volume, spare)


def mkfs_session(session: Json) -> None:
    legs = os.environ["LEGS"].split()
    for index, program in enumerate(session["workloads"]):
        volume = create(session, legs[index * MD_LEGS:][:MD_LEGS])
        say(f"{session['system']}: {program}")
        # Loads the program.
        run(program, "-V")
        before, start = Usage.now(volume.legs), time.monotonic()
        run(program, "-q", volume.path)
        seconds = time.monotonic() - start
        usage = Usage.now(volume.legs).since(before)
        record(session, program, **describe(volume), value=seconds, unit="s",
               cpu_share=busy_share(usage, seconds))


def bytes_in_use(volume: Regen) -> int:
    """What a scrub has to cover, which is what a rebuild has to."""
    dm_message(volume.name, "pause")
    dm_message(volume.name, "scrub check")
    fields = dict(word.partition("=")[::2] for word in dm_status(volume.name))
    dm_message(volume.name, "scrub stop")
    dm_message(volume.name, "continue")
    # It counts one leg's share, and the default code has RAID6's capacity.
    return int(fields["remaining"]) * KIB * (MD_LEGS - 2)


def trim_session(session: Json) -> None:
    volume = Regen(System(DEFAULT, "journal"), os.environ["LEGS"].split(), [])
    say("fstrim")
    run("modprobe", "ext4")
    run("mkfs.ext4", "-q", "-E", "nodiscard,lazy_journal_init=1", volume.path,
        "2G")
    run("mount", "-o", "noinit_itable", volume.path, "/mnt")
    files = [Path(f"/mnt/{number}") for number in range(TRIM_FILES)]
    for path in files:
        with open(path, "wb", buffering=0) as file:
            file.write(b"\xa5" * TRIM_FILE_BYTES)
            os.fsync(file.fileno())
    # What was free all along must not count.
    run("fstrim", "/mnt")
    os.sync()
    before = bytes_in_use(volume)
    for path in files[::2]:
        path.unlink()
    os.sync()
    run("fstrim", "/mnt")
    run("umount", "/mnt")
    record(session, "fstrim", **describe(volume), unit="%",
           value=100 * (before - bytes_in_use(volume))
           / (len(files[::2]) * TRIM_FILE_BYTES))


def pool_session(session: Json) -> None:
    """The legs hold a pool that the simulator has made and timed."""
    legs = os.environ["LEGS"].split()
    with untimed():
        name = Regen(System(DEFAULT, "journal"), legs, None).name
    say("rebuilding into spare space")

    def spared() -> bool:
        _, health, action, *_ = dm_status(name)
        return action == "idle" and "S" in health

    before, start = Usage.now(legs), time.monotonic()
    dm_message(name, f"fail {session['slot']}")
    seconds = wait_until(spared, "the end of the rebuild") - start
    usage = Usage.now(legs).since(before)
    if usage.written < session["bytes"]:
        raise BenchError(f"the pool rebuilt only {usage.written} bytes")
    record(session, "confirmation", value=session["bytes"] / MIB / seconds,
           unit="MiB/s", cpu_share=busy_share(usage, seconds))


def with_integrity(leg: str) -> str:
    """A discard makes blocks valid without their being written."""
    name = f"integrity-{os.path.basename(leg)}"
    sectors = device_bytes(leg) // MIB * 99 // 100 * MIB // 512
    run("dmsetup", "create", "--noudevsync", name, "--table",
        f"0 {sectors} integrity {leg} 0 4 J 3 internal_hash:crc32c "
        "block_size:4096 allow_discards")
    run("dmsetup", "mknodes", name)
    path = f"/dev/mapper/{name}"
    run("blkdiscard", "--force", "--length", str(WIDE_BYTES // 5 // MIB * MIB),
        path)
    run("blkdiscard", "--force", "--offset", str(sectors * 512 - 4 * MIB),
        path)
    return os.path.realpath(path)


def integrity_session(session: Json) -> None:
    """Our legs hold a volume that the simulator has filled."""
    legs = os.environ["LEGS"].split()
    volume: Volume
    with untimed():
        if session["system"] == DEFAULT:
            volume = Regen(System(DEFAULT, "journal"), legs, None)
        else:
            run("modprobe", "dm-integrity")
            volume = Md(System("md", "bitmap"),
                        [with_integrity(leg) for leg in legs])
            volume.set_stripe_cache(MD_STRIPE_CACHE)
            volume.legs = legs
    say(f"{session['system']}: {', '.join(session['workloads'])}")
    run_and_record(session, volume, [timed(volume, load)
                                     for load in CHECKSUM_LOADS
                                     if load.name in session["workloads"]])


SESSIONS = {"loads": loads_session, "mkfs": mkfs_session,
            "reshape": reshape_session, "trim": trim_session,
            "pool": pool_session,
            "integrity": integrity_session}
