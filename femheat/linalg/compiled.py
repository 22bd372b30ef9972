"""Compiled loops and the threads that run them. Only large problems import this, and so pay for Numba's start."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_POOL_THREADS = 8  # the most that thread_count() gives


class _ForgivingCache(FunctionCache):
    """A cache only saves time. One that is cut short or cannot be written must not stop a solve."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first loads all that it could compile, which takes longer than the rest of its start."""
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file raises whatever it meets
            with suppress(OSError):
                self.flush()  # an empty index, so that the loop that is compiled now can be kept
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and keep on disk. Sums may be reordered, so that they vectorise; NaN keeps its meaning."""
    compiled = numba.njit(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")(function)
    with suppress(RuntimeError):  # there is no folder to keep it in
        compiled._cache = _ForgivingCache(function)  # what cache=True does, with Numba's own class
    return compiled


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_POOL_THREADS)  # one for each process, since threads do not survive a fork


def in_parallel(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Call the function with each tuple of arguments at once; this thread takes the first."""
    first, *others = calls
    futures = [in_background(function, *arguments) for arguments in others]
    return [function(*first), *(future.result() for future in futures)]


def in_background(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    return _pool(os.getpid()).submit(function, *arguments)
