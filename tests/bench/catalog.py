# SPDX-License-Identifier: GPL-2.0-only
"""What is compared, on which loads, and the ratios that we aim for."""
from typing import Any, NamedTuple

Json = dict[str, Any]

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30

CODES = {
    "rs": "rs:k=6,m=2",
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

# Our speed over md's. Where I/O is not listed, the target is 1.0.
IO_TARGETS = {
    ("rs", "seqwrite"): 1.5,
    ("rs", "seqwrite1"): 1.5,
    ("rs", "degseqread"): 1.5,
    ("rs", "randwrite"): 1.2,
    ("piggyback", "randwrite"): 0.8,
    ("lrc1", "randwrite"): 0.8,
}
REBUILD_TARGETS = {
    "link": {"piggyback": 1.55, "lrc1": 1.9, "rbt": 3.4},
    "legs": dict.fromkeys(CODES, 0.95),
    "pool": {"piggyback": 4.0, "lrc1": 5.0},
}

# Ceilings on what the legs move.
SEQ_READ_SHARE = 0.02
SEQ_WRITE_FACTOR = {"bitmap": 1.05, "journal": 2.1}
FIRST_FILL_FACTOR = 1.15
UPDATE_FACTOR = 1.1
ESTIMATE_ERROR = 0.2

POOL_LEGS = 24
POOL_SPARES = 1
POOL_MIN_ROWS = 2000
