"""How many threads the process may keep busy."""

import math
import os
from functools import cache
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


@cache
def _quota(root: Path = _GROUPS) -> float:
    """A container's share of the processors, which its affinity mask does not show."""
    own = [line[4:] for line in _words(Path("/proc/self/cgroup")) if line.startswith("0::/")]
    group = Path(*own)
    limits = [_words(root / folder / "cpu.max") for folder in (group, *group.parents)]
    limits.append(_words(root / "cpu/cpu.cfs_quota_us") + _words(root / "cpu/cpu.cfs_period_us"))
    pairs = (limit for limit in limits if len(limit) == 2 and "".join(limit).isdigit())
    return min((int(share) / int(period) for share, period in pairs), default=math.inf)


def allowed_cores() -> int:
    stated = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if stated.isdecimal() and int(stated) > 0:
        return min(int(stated), 1024)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota()))
