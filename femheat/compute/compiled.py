"""Compiled loops and the threads that run them. Only large problems import this, and so pay for Numba's start."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and keep on disk. Sums may be reordered, so that they vectorise; NaN keeps its meaning."""
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to keep it in
        return numba.njit(**options)(function)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(8)  # one for each process, since threads do not survive a fork


def in_parallel(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Call the function with each tuple of arguments at once; this thread takes the first."""
    first, *others = calls
    futures = [in_background(function, *arguments) for arguments in others]
    return [function(*first), *(future.result() for future in futures)]


def in_background(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    return _pool(os.getpid()).submit(function, *arguments)
