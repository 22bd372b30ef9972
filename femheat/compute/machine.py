"""How femheat shares the machine's cores and memory with the libraries beneath it."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each solve under way; the first restores what was there before


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
