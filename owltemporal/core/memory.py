"""How much more memory this process may take: the least that the machine, its control groups and its rlimits leave."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# The files of a control group's limit and use, and the entry of memory.stat for the file cache that it can drop.
_CGROUP_V2 = ("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file")
_CGROUP_V1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


def available_memory(root: Path = Path("/")) -> float:
    """The bytes that are left. It is infinite if the system does not tell. It reads a few files, so ask seldom."""
    return max(min(_left_on_machine(root), *_left_in_cgroups(root), *_left_by_rlimits(root), math.inf), 0)


def in_gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def _left_on_machine(root: Path) -> float:
    if (kilobytes := _figures(root / "proc/meminfo").get("MemAvailable")) is not None:
        return kilobytes * 1024
    with suppress(AttributeError, ValueError, OSError):  # macOS tells only the whole, and Windows nothing
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    return math.inf


def _left_in_cgroups(root: Path) -> Iterator[int]:
    """The limit of each group above the process counts too."""
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit, used, cache = _CGROUP_V1 if controllers else _CGROUP_V2
        group = Path(name.lstrip("/"))
        for folder in (root / mount / one for one in (group, *group.parents)):
            with suppress(OSError, ValueError):  # no limit is no file, or "max"
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                yield left + _figures(folder / "memory.stat").get(cache, 0)


def _left_by_rlimits(root: Path) -> Iterator[int]:
    if os.name != "posix":
        return
    import resource

    for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - _figures(root / "proc/self/status").get(used, 0) * 1024


def _figures(path: Path) -> dict[str, int]:
    """The lines of a system file that are a name and a number."""
    rows = (line.split() for line in _lines(path))
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
