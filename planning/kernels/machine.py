"""The CPUs and the memory that this process may use, within its container (cgroup versions 1 and 2) and Ray task."""

import math
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
SHARED_MEMORY = Path("/dev/shm")
STORE_SHARE = 0.25  # of the memory
STORE_BYTES = (200 << 20, (2 if sys.platform == "darwin" else 8) << 30)  # Ray refuses more than 2 GB on macOS
USEFUL_SHARED_BYTES = 3 << 29  # with less shared memory than this, the store is rather a mapped file on disk


def local_cpus() -> int:
    """The number of cores that this process may run on, or its CPU quota rounded down if that is less. At least 1."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min([cores, ray_task_cpus() or cores, *_cpu_quotas()])))


def ray_task_cpus() -> int | None:
    """The CPUs that Ray has set aside for the task or actor in which this runs, or None if it holds none."""
    module = sys.modules.get("ray._private.worker")  # Ray is not imported for this, but another thread may be at it
    worker = getattr(module, "global_worker", None)
    if module is None or worker is None or worker.mode != module.WORKER_MODE:
        return None
    cpus = sys.modules["ray"].get_runtime_context().get_assigned_resources().get("CPU")
    return max(1, math.floor(cpus)) if cpus else None


def object_store_bytes() -> int:
    """The size of an embedded Ray's object store. Only the part of it that is used takes up memory."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 8 << 30
    size = STORE_SHARE * min([physical, *_memory_limits()])
    if SHARED_MEMORY.is_dir() and (free := shutil.disk_usage(SHARED_MEMORY).free) > USEFUL_SHARED_BYTES:
        size = min(size, 0.9 * free)
    least, most = STORE_BYTES
    return int(min(max(size, least), most))


def _memory_limits() -> Iterator[int]:
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or the word "max"
                yield int((folder / name).read_text())


def _cpu_quotas() -> Iterator[float]:
    for folder in _cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or the word "max"
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0 and period > 0:
                    yield quota / period


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups, and those above them, whose limits also hold."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            path = Path(group.lstrip("/"))
            yield from (CGROUPS / controllers / folder for folder in (path, *path.parents))
