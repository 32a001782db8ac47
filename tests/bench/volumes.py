# SPDX-License-Identifier: GPL-2.0-only
"""A dm-regen volume and an md RAID6 array behind one interface."""
import fcntl
import functools
import itertools
import json
import os
import struct
from abc import ABC, abstractmethod

from catalog import CODES, KIB, Json, MdSetting, System
from system import device_bytes, dm_message, dm_status, read, run, write

CHUNK = 64 * KIB
MD_LEGS = 8
BLKDISCARD = 0x1277


@functools.cache
def code_facts(family: str) -> Json:
    """md RAID6 has the shape and the costs of our Reed-Solomon 6+2."""
    facts: Json = json.loads(run("regenctl", "code", "--json",
                                 CODES["rs" if family == "md" else family]))
    facts["expansion"] = (facts["legs"] * facts["symbols_per_leg"]
                          / facts["data_symbols"])
    return facts


def devices_needed(system: System) -> int:
    journal_device = system == System("md", "journal")
    return int(code_facts(system.family)["legs"]) + journal_device


class Volume(ABC):
    """It is always leg 0 that fails, and that trades places with the spare."""
    path: str

    def __init__(self, system: System, legs: list[str]) -> None:
        self.system = system
        self.legs = legs
        self.spare = ""

    @functools.cached_property
    def size(self) -> int:
        return device_bytes(self.path)

    def take_spare(self) -> list[str]:
        """Blanks the spare; returns the command that rebuilds onto it."""
        self.legs[0], self.spare = self.spare, self.legs[0]
        with open(self.legs[0], "r+b", buffering=0) as leg:
            fcntl.ioctl(leg, BLKDISCARD,
                        struct.pack("=QQ", 0, device_bytes(self.legs[0])))
        return self.replace_command()

    def setting_files(self, setting: MdSetting | None) -> dict[str, int]:
        return {}

    def apply(self, setting: MdSetting | None) -> None:
        for path, value in self.setting_files(setting).items():
            write(path, value)

    @abstractmethod
    def leg_data_bytes(self) -> float:
        """What the rebuild of one leg has to reconstruct."""

    @abstractmethod
    def fail(self) -> None: ...

    @abstractmethod
    def replace_command(self) -> list[str]: ...

    @abstractmethod
    def lift_rate_limits(self) -> None: ...

    @abstractmethod
    def rebuilding(self) -> bool: ...

    @abstractmethod
    def redundant(self) -> bool:
        """Idle, with the contents of every leg in place or in spare space."""

    @abstractmethod
    def stop(self) -> None: ...


class Regen(Volume):
    serial = itertools.count()

    def __init__(self, system: System, legs: list[str],
                 options: list[str] | None) -> None:
        """Without options, the legs hold a volume already."""
        super().__init__(system, legs)
        self.name = f"regen-bench-{os.getpid()}-{next(self.serial)}"
        self.path = f"/dev/mapper/{self.name}"
        run("regenctl", "assemble" if options is None else "create",
            self.name, *(options or []), *legs)

    def leg_data_bytes(self) -> float:
        expansion: float = code_facts(self.system.family)["expansion"]
        return self.size * expansion / len(self.legs)

    def fail(self) -> None:
        dm_message(self.name, "fail 0")

    def replace_command(self) -> list[str]:
        return ["regenctl", "replace", self.name, "0", self.legs[0]]

    def lift_rate_limits(self) -> None:
        """There is no ceiling by default, nor a pause without other I/O."""

    def rebuilding(self) -> bool:
        return dm_status(self.name)[2] != "idle"

    def redundant(self) -> bool:
        _, health, action, *_ = dm_status(self.name)
        return action == "idle" and set(health) <= set("AS")

    def stop(self) -> None:
        run("regenctl", "stop", self.name)


class Md(Volume):
    def __init__(self, system: System, legs: list[str],
                 chunk: int = CHUNK) -> None:
        super().__init__(system, legs)
        name = next(f"md{number}" for number in itertools.count(100)
                    if not os.path.exists(f"/sys/block/md{number}"))
        self.path = f"/dev/{name}"
        self.sysfs = f"/sys/block/{name}/md"
        consistency = (["--bitmap=internal"] if system.consistency == "bitmap"
                       else ["--write-journal", legs[MD_LEGS]])
        # The legs are blank, or are filled next, so no resync is needed.
        run("mdadm", "--create", self.path, "--run", "--level=6",
            f"--chunk={chunk // KIB}", "--assume-clean", *consistency,
            f"--raid-devices={MD_LEGS}", *legs[:MD_LEGS])

    def set_stripe_cache(self, stripes: int) -> None:
        write(f"{self.sysfs}/stripe_cache_size", stripes)

    def setting_files(self, setting: MdSetting | None) -> dict[str, int]:
        values = setting._asdict() if setting else {}
        return {f"{self.sysfs}/{key}": values[key] for key in values}

    def leg_data_bytes(self) -> float:
        return self.size / (MD_LEGS - 2)

    def fail(self) -> None:
        run("mdadm", self.path, "--fail", self.legs[0])
        run("mdadm", self.path, "--remove", self.legs[0])

    def replace_command(self) -> list[str]:
        return ["mdadm", "--quiet", self.path, "--add", self.legs[0]]

    def lift_rate_limits(self) -> None:
        for limit in ("max", "min"):
            write(f"{self.sysfs}/sync_speed_{limit}", 10_000_000)

    def rebuilding(self) -> bool:
        return read(f"{self.sysfs}/sync_completed") != "none"

    def redundant(self) -> bool:
        return read(f"{self.sysfs}/degraded") == "0"

    def stop(self) -> None:
        run("mdadm", "--stop", self.path)


def create(system: System, legs: list[str]) -> Volume:
    if system.family == "md":
        return Md(system, legs)
    return Regen(system, legs, [
        "--force", "--checksums", "off", "--code", CODES[system.family],
        "--chunk", f"{CHUNK // KIB}K", "--consistency", system.consistency])
