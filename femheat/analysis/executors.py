"""Where the variants of a sweep run: here, on this machine's cores, or on a Dask cluster."""

from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import closing
from itertools import islice
from typing import Any

from femheat.analysis.jobs import Row, failed, solve_variant
from femheat.errors import InputError

Variants = Mapping[int, Mapping[str, float | str]]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def on_cores(job: bytes, variants: Variants, workers: int) -> Iterator[tuple[int, Row]]:
    """If a worker dies, the variants that were running are tried again alone, so that only the culprit fails."""
    from loky import ProcessPoolExecutor

    waiting = iter(variants)
    suspects: list[int] = []
    while True:
        pool = ProcessPoolExecutor(min(workers, len(variants)), env=_ONE_THREAD)
        running: dict[Any, int] = {}
        alone = bool(suspects)
        source = iter([suspects.pop()]) if alone else waiting
        try:
            while True:
                for index in islice(source, 2 * workers - len(running)):
                    running[object()] = index  # counted as running, should the pool prove broken
                    running[pool.submit(solve_variant, job, variants[index])] = running.popitem()[1]
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running[future], future.result()
                    del running[future]
            if not alone:
                return
        except BrokenExecutor:
            for index in running.values():
                if alone:
                    yield index, failed("its worker process died, perhaps for lack of memory")
                else:
                    suspects.append(index)
        finally:
            pool.shutdown(wait=False, kill_workers=True)


def on_cluster(job: bytes, variants: Variants, address: str) -> Iterator[tuple[int, Row]]:
    """The scheduler gives the work of a lost worker to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler", "needs Dask", "Install femheat with its extra `cluster`.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError("--scheduler", f"cannot reach {address}: {error}", "Start `dask scheduler` there.") from None
    with closing(client):
        shared = client.submit(bytes, job, pure=False)  # as a task it can be made again; scattered data could be lost
        futures = {client.submit(solve_variant, shared, own, pure=False): index for index, own in variants.items()}
        for future in as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:
                if client.status != "running" or future.status == "cancelled":
                    raise InputError(
                        "--scheduler", f"the connection to {address} was lost", "Run again to go on."
                    ) from error
                row = failed(f"{type(error).__name__}: {error}")
            yield futures[future], row
