"""How femheat shares the machine's cores and memory with the libraries beneath it."""

import ctypes
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each solve under way; the first restores what was there before


_WATCHING = 0.5  # seconds between looks at the parent


@cache
def local_cores() -> int:
    """Those that this process may use, in a container or under an affinity mask too."""
    from loky import cpu_count

    return cpu_count()


def memory() -> int:
    """In bytes: this machine's, or less where a container, a batch system or `ulimit` says so."""
    import psutil

    return min([psutil.virtual_memory().total, *_group_limits(), *_process_limits()])


def has_memory_cap() -> bool:
    return bool(_process_limits())


def _process_limits() -> list[int]:
    if sys.platform == "win32":
        return []
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [limit for limit in limits if limit != resource.RLIM_INFINITY]


@cache
def _group_limits(root: Path = Path("/")) -> list[int]:
    """psutil knows nothing of Linux's control groups. A limit may be set on ours, or on any above it."""
    groups, limits = [PurePosixPath("/")], []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        groups += [PurePosixPath(line.split(":", 2)[2]) for line in lines if re.match(r"\d+:(memory)?:", line)]
    for group in {above for own in groups for above in (own, *own.parents)}:
        for path in (f"sys/fs/cgroup{group}/memory.max", f"sys/fs/cgroup/memory{group}/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((root / path).read_text()))
    return limits


def end_with(parent: int, clear_up: Callable[[], None] = lambda: None) -> None:
    """In a child process: do not work on for nobody, should the process with this number be killed."""

    def watch() -> None:
        import psutil

        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCHING)
        clear_up()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def child_environment() -> dict[str, str]:
    """For a Python that imports what this one does, but does not pass for the same process of MPI."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PMI_", "PMIX_", "OMPI_COMM_"))}
    return kept | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def thread_count() -> int:
    """A power of two. Our loops wait for memory, so more than eight threads gain nothing."""
    cores = local_cores()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    cores = min(cores, int(asked)) if asked.isdigit() and int(asked) else cores
    return min(8, 1 << (cores.bit_length() - 1))


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (loads its own BLAS, which must be there to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """After each product, BLAS's idle threads spin on the cores that ours need. One thread suits all but dense work."""
    with _lock:
        _limits.append(_blas().limit(limits=count))
    try:
        yield
    finally:
        with _lock:  # solves on several threads may end in any order
            _limits.pop().restore_original_limits()


def release_memory() -> None:
    """Hand freed memory back. glibc keeps it, and it would count again beside the next large array."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
