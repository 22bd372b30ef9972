"""The variants of a sweep on this machine's cores."""

import os
import shutil
import signal
import tempfile
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from functools import partial

from femheat.machine import end_with
from femheat.studies.sweeps.jobs import failed, solve_variant
from femheat.studies.sweeps.journal import Row, Variant

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_QUEUED = 2  # variants for each worker: one that runs, and one so that it never waits


def on_cores(job: bytes, variants: Mapping[int, Variant], workers: int) -> Iterator[tuple[int, Row]]:
    """If a worker dies, the variants that were under way are tried again alone, so that only the culprit fails."""
    waiting = deque(variants)
    while waiting:
        suspects: list[int] = []
        yield from _until_broken(job, variants, waiting, min(workers, len(waiting)), suspects)
        for index in suspects:
            culprits: list[int] = []
            yield from _until_broken(job, variants, deque([index]), 1, culprits)
            if culprits:
                yield index, failed("its worker process died, perhaps for lack of memory")


def _until_broken(
    job: bytes, variants: Mapping[int, Variant], waiting: deque[int], workers: int, unfinished: list[int]
) -> Iterator[tuple[int, Row]]:
    """Take variants from `waiting` until a worker dies. Those under way are then left in `unfinished`."""
    from loky import ProcessPoolExecutor

    running: dict[Future[Row], int] = {}
    with tempfile.TemporaryDirectory(prefix="femheat-", ignore_cleanup_errors=True) as scratch:
        pool = ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(), scratch))
        try:
            while waiting or running:
                while waiting and len(running) < _QUEUED * workers:
                    index = waiting.popleft()
                    unfinished.append(index)
                    with _interrupts_blocked():
                        running[pool.submit(solve_variant, job, variants[index])] = index
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    row, index = future.result(), running.pop(future)
                    unfinished.remove(index)
                    yield index, row
        except BrokenExecutor:
            return
        finally:
            pool.shutdown(wait=True, kill_workers=True)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A terminal sends Ctrl-C to every process. Those started here inherit a mask against it, and we end them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = scratch  # a worker is killed, and so cannot clear up after itself
    end_with(parent, partial(shutil.rmtree, scratch, ignore_errors=True))
