"""How many CPUs this process may use. In a container that is its limit, not the node's cores."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def available_cpus() -> int:
    """The smaller of the CPU affinity and the cgroup limit, rounded down, and at least 1.

    Rounding up would get the whole container throttled, the process that keeps deadlines included.
    """
    return max(1, math.floor(min(_allowed_cores(), cgroup_cpu_limit(Path("/proc/self")))))


def cgroup_cpu_limit(process: Path) -> float:
    """The tightest CPU quota on the process with this /proc directory; infinity if it has none."""
    try:
        return min(map(_quota, _cgroup_directories(process)), default=math.inf)
    except (OSError, ValueError):
        return math.inf


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _cgroup_directories(process: Path) -> Iterator[Path]:
    """The process's CPU cgroups with their visible ancestors, whose limits bind it too."""
    groups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif "cpu" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, source = line.partition(" - ")
        filesystem, *_, options = source.split(" ")
        if filesystem not in groups or (filesystem == "cgroup" and "cpu" not in options.split(",")):
            continue
        root, mount_point = map(_unescape, mount.split(" ")[3:5])
        group = groups[filesystem]
        below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        for ancestor in (below, *below.parents):
            yield Path(mount_point, ancestor)


def _quota(cgroup: Path) -> float:
    try:
        if (cgroup / "cpu.max").exists():
            quota, period = (cgroup / "cpu.max").read_text().split()
        else:
            quota = (cgroup / "cpu.cfs_quota_us").read_text()
            period = (cgroup / "cpu.cfs_period_us").read_text()
        # No limit is spelt "max" in version 2 and -1 in version 1.
        return math.inf if quota == "max" or int(quota) <= 0 else int(quota) / int(period)
    except (OSError, ValueError, ZeroDivisionError):
        return math.inf


def _lines(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).splitlines()


def _unescape(field: str) -> str:
    """The kernel writes a space in a mount's path as an octal escape."""
    return re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), field)
