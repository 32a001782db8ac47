# SPDX-License-Identifier: GPL-2.0-only
"""What is compared, and on which loads."""
from typing import Any, NamedTuple

Json = dict[str, Any]

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30

CODES = {
    "rs": "rs:k=6,m=2",
    "hub": "hub:k=6,m=2",
    "piggyback": "piggyback:k=6,a=3,tau=2,b=1",
    "lrc1": "lrc1:k=6,r=3,t=3",
    "rbt": "rbt:n=6,k=4",
}


class System(NamedTuple):
    family: str
    consistency: str

    @classmethod
    def parse(cls, name: str) -> "System":
        return cls(*name.split("-"))

    @property
    def name(self) -> str:
        return f"{self.family}-{self.consistency}"

    @property
    def peer(self) -> "System":
        return System("md", self.consistency)


ALL_SYSTEMS = [System(family, consistency)
               for consistency in ("bitmap", "journal")
               for family in ("md", *CODES)]


class Workload(NamedTuple):
    name: str
    title: str
    pattern: str
    block: int
    depth: int
    degraded: bool = False
    # 0 for as many as its time or its range takes.
    requests: int = 0

    @property
    def writes(self) -> bool:
        return "read" not in self.pattern


SEQ_WRITE = Workload("seqwrite", "write 1 MiB, depth 8", "write", MIB, 8)
SEQ_WRITE_1 = Workload("seqwrite1", "write 1 MiB, depth 1", "write", MIB, 1)
RAND_WRITE = Workload("randwrite", "random write 4 KiB, depth 32",
                      "randwrite", 4 * KIB, 32)
FIRST_FILL = SEQ_WRITE._replace(name="fill", title="first fill")
FOREGROUND = Workload("foreground", "random 4 KiB, half writes, depth 4",
                      "randrw", 4 * KIB, 4)
IO_WORKLOADS = [
    SEQ_WRITE,
    SEQ_WRITE_1,
    RAND_WRITE,
    Workload("seqread", "read 1 MiB, depth 8", "read", MIB, 8),
    Workload("randread", "random read 4 KiB, depth 32", "randread",
             4 * KIB, 32),
    Workload("degseqread", "degraded read 1 MiB, depth 8", "read", MIB, 8,
             degraded=True),
    Workload("degrandread", "degraded random read 4 KiB, depth 32",
             "randread", 4 * KIB, 32, degraded=True),
]


class MdSetting(NamedTuple):
    group_thread_cnt: int
    stripe_cache_size: int


MD_SETTINGS = [MdSetting(0, 256), MdSetting(0, 2048), MdSetting(2, 2048)]

# The rest is for modelled disks.
LEG_BYTES = 16 * 10**12
DISK_RATE = 200 * 10**6
RANGE_BYTES = 1536 * MIB
# What `regenctl create` makes when it has no options.
DEFAULT = "default"
MD_CHUNKS = {"md-64K": 64 * KIB, "md-512K": 512 * KIB}

# In the order in which they run.
ROTATING_LOADS = [
    Workload("first-write", "4 KiB random first writes", "randwrite",
             4 * KIB, 32, requests=1024),
    Workload("read", "Sequential read", "read", MIB, 16),
    Workload("overwrite", "Sequential overwrite", "write", MIB, 16),
    Workload("random-overwrite", "1 MiB random overwrites", "randwrite", MIB,
             16, requests=768),
    Workload("aged-read", "Sequential read after overwrites", "read", MIB, 16),
    Workload("sync-write", "4 KiB writes with fdatasync", "write", 4 * KIB, 1,
             requests=1000),
    Workload("random-write", "4 KiB random writes", "randwrite", 4 * KIB, 32,
             requests=32768),
]
ROTATING_TITLES = {
    load.name: load.title
    for load in sorted(ROTATING_LOADS, key=lambda load: -load.block)
} | {"mkfs.ext4": "mkfs.ext4, 1 TB legs", "mkfs.xfs": "mkfs.xfs, 1 TB legs",
     "rebuild": "Rebuild onto a new disk",
     "reshape": "Adding a ninth leg, when full",
     "reshape-tenth": "Adding a ninth leg, a tenth written"}

# The wide loads reach far beyond what the checksum cache covers.
WIDE_BYTES = 256 * GIB
INTEGRITY = "md-integrity"
CHECKSUM_LOADS = [
    Workload("read", "Sequential read", "read", MIB, 16),
    Workload("overwrite", "Sequential overwrite", "write", MIB, 16),
    Workload("random-read", "4 KiB random reads", "randread", 4 * KIB, 32,
             requests=8192),
    Workload("random-write", "4 KiB random writes", "randwrite", 4 * KIB, 32,
             requests=8192),
    Workload("wide-random-read", "4 KiB random reads over 256 GiB",
             "randread", 4 * KIB, 32, requests=4096),
    Workload("wide-random-write", "4 KiB random writes over 256 GiB",
             "randwrite", 4 * KIB, 32, requests=4096),
]

# Only the simulator has the last two.
CHECKSUM_TITLES = {load.name: load.title for load in CHECKSUM_LOADS} | {
    "spread-random-read": "4 KiB random reads all over the volume",
    "spread-random-write": "4 KiB random writes all over the volume"}

NVME_LOADS = {"overwrite": "Sequential overwrite",
              "random-write": "4 KiB random writes",
              "degraded-read": "Degraded sequential read"}

# Code, legs and spares.
POOLS = [("hub:k=6,m=2", 8, 0), ("hub:k=6,m=2", 24, 1), ("rs:k=6,m=2", 24, 1),
         ("lrc1:k=6,r=3,t=3", 24, 1), ("hub:k=6,m=2", 96, 1)]
