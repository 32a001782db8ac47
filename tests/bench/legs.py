# SPDX-License-Identifier: GPL-2.0-only
"""Where legs come from: RAM, a guest's disks, or slices of real disks."""
import json
import os
import stat
import sys
from contextlib import ExitStack

from catalog import MIB
from system import SECTOR, BenchError, device_bytes, run, wait_until

CONFIRMATION = "erase"
LABEL_BYTES = 4 * MIB


class RamLegs:
    """Loop devices on a tmpfs. For guests only: nothing is cleaned up."""
    directory = "/run/bench-legs"

    def __init__(self) -> None:
        self.count = 0
        os.mkdir(self.directory)
        run("mount", "-t", "tmpfs", "-o", "size=95%", "legs", self.directory)
        run("modprobe", "loop")

    def take(self, count: int, size: int) -> list[str]:
        numbers = range(self.count, self.count + count)
        files = [f"{self.directory}/{number}" for number in numbers]
        for path in files:
            with open(path, "wb") as file:
                file.truncate(size)
        run("attach-loops", str(SECTOR), str(self.count), *files)
        self.count += count
        return [f"/dev/loop{number}" for number in numbers]


class GuestDisks:
    """The virtual disks, whose throttles the host sets when asked."""

    def __init__(self) -> None:
        self.disks = os.environ["LEGS"].split()
        self.unused = iter(self.disks)
        self.requests = 0

    def take(self, count: int) -> list[str]:
        return [next(self.unused) for _ in range(count)]

    def throttle(self, legs: list[str], rate: int, shared: bool) -> None:
        """A rate of 0 lifts the limit."""
        self.requests += 1
        receipt = f"throttled-{self.requests}"
        print("@throttle", json.dumps({
            "disks": [self.disks.index(leg) for leg in legs], "rate": rate,
            "shared": shared, "receipt": receipt}), flush=True)
        wait_until(lambda: receipt in os.listdir(os.environ["RESULTS"]),
                   "the host to set a throttle", 60)


class DiskSlices:
    """Each volume gets its own slice of each disk, so that all coexist."""

    def __init__(self, disks: list[str], cleanup: ExitStack) -> None:
        self.disks = disks
        self.cleanup = cleanup
        self.offset = 0

    def take(self, count: int, size: int) -> list[str]:
        slices = []
        for index, disk in enumerate(self.disks[:count]):
            name = f"regen-bench-{os.getpid()}-{self.offset // MIB}-{index}"
            number = os.stat(disk).st_rdev
            run("dmsetup", "create", name, "--table",
                f"0 {size // SECTOR} linear "
                f"{os.major(number)}:{os.minor(number)} "
                f"{self.offset // SECTOR}")
            self.cleanup.callback(run, "dmsetup", "remove", "--retry", name)
            run("dmsetup", "mknodes", name)
            slices.append(f"/dev/mapper/{name}")
            erase_labels(slices[-1])
            self.cleanup.callback(erase_labels, slices[-1])
        self.offset += size
        return slices


def erase_labels(device: str) -> None:
    with open(device, "r+b") as file:
        file.write(bytes(LABEL_BYTES))
        file.seek(-LABEL_BYTES, os.SEEK_END)
        file.write(bytes(LABEL_BYTES))
        file.flush()
        os.fsync(file.fileno())


def check_disks(disks: list[str], needed_bytes: int) -> None:
    """Claiming all at once also finds repeats, and a disk with its part."""
    with ExitStack() as claims:
        for disk in disks:
            try:
                if not stat.S_ISBLK(os.stat(disk).st_mode):
                    raise BenchError(f"{disk} is not a block device")
                claims.callback(os.close,
                                os.open(disk, os.O_RDONLY | os.O_EXCL))
            except OSError as error:
                raise BenchError(
                    f"{disk}: {error.strerror}; each disk must be named once, "
                    "and be neither mounted nor part of a running volume")
            if device_bytes(disk) < needed_bytes:
                raise BenchError(f"{disk} is smaller than the "
                                 f"{needed_bytes // MIB} MiB that the volumes "
                                 "take; lower LEG_SIZE")


def confirm_erasure(disks: list[str], answer: str) -> None:
    print("This destroys all data on:")
    print(run("lsblk", "-o", "PATH,SIZE,MODEL,SERIAL,FSTYPE,LABEL", "--",
              *disks), flush=True)
    if not answer and sys.stdin.isatty():
        print(f"Type '{CONFIRMATION}' to go on: ", end="", flush=True)
        answer = sys.stdin.readline().strip()
    if answer != CONFIRMATION:
        raise BenchError("not confirmed, so nothing was written; without a "
                         f"terminal, pass CONFIRM={CONFIRMATION}")
