"""The variants of a sweep on a Dask cluster."""

import hashlib
import operator
import pickle
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import femheat
from femheat.errors import InputError
from femheat.studies.sweeps.jobs import failed, solve_variant
from femheat.studies.sweeps.journal import Row, Variant

CONNECTING = 10.0  # seconds to reach the scheduler, and again for a first worker that was started along with it
DESERTED = 60.0  # seconds without any worker before a sweep gives up; a nanny restarts one well within that
_POLLING = 0.1  # seconds between looks at the results and the workers
_KEY = "--scheduler"


def installation() -> str:
    """What a worker must share with the client. The code itself counts, since main moves on under one version."""
    sources = sorted(Path(femheat.__file__).parent.rglob("*.py"), key=Path.as_posix)
    digest = hashlib.sha256("".join(path.read_text(encoding="utf-8") for path in sources).encode()).hexdigest()
    return f"femheat {femheat.__version__} ({digest[:8]}) on Python {sys.version_info.major}.{sys.version_info.minor}"


def on_cluster(job: bytes, variants: Mapping[int, Variant], address: str) -> Iterator[tuple[int, Row]]:
    """The scheduler gives the work of a lost worker to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(_KEY, "needs Dask", "Install femheat with its extra `cluster`.") from None
    try:
        client = Client(address, timeout=CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(_KEY, f"cannot reach {address}: {error}", "Start `dask scheduler` there.") from None
    with closing(client):
        try:
            _check_workers(client, address)
            yield from _gather(client, job, variants, address)
        except OSError as error:
            raise _lost(address) from error


def _lost(address: str) -> InputError:
    return InputError(_KEY, f"the connection to {address} was lost", "Run again to go on.")


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=CONNECTING)
    except TimeoutError:
        raise InputError(_KEY, f"{address} has no workers", f"Start some with: dask worker {address}") from None
    ours, remedy = installation(), "Install the same femheat for the same Python on every worker."
    for worker, theirs in client.run(installation, on_error="return").items():
        if theirs != ours:
            has = theirs if isinstance(theirs, str) else f"no femheat, or another version ({theirs})"
            raise InputError(_KEY, f"the worker {worker} has {has}, and this is {ours}", remedy)


def _gather(client: Any, job: bytes, variants: Mapping[int, Variant], address: str) -> Iterator[tuple[int, Row]]:
    from distributed import as_completed

    # As tasks, both can be made again; scattered data could be lost. And the scheduler sees nothing of femheat in
    # them, so that it needs none.
    solver = client.submit(pickle.loads, pickle.dumps(solve_variant), pure=False)
    shared = client.submit(bytes, job, pure=False)
    futures = {
        client.submit(operator.call, solver, shared, variant, pure=False): index for index, variant in variants.items()
    }
    finished, worker_last_seen = as_completed(futures, loop=client.loop), time.monotonic()
    while not finished.is_empty():
        for future in finished.next_batch(block=False):
            yield futures[future], _row_of(future, client, address)
        time.sleep(_POLLING)
        if client.nthreads():
            worker_last_seen = time.monotonic()
        elif time.monotonic() - worker_last_seen > DESERTED:
            raise InputError(_KEY, f"{address} has lost all its workers", "Start some, and run again to go on.")


def _row_of(future: Any, client: Any, address: str) -> Row:
    try:
        return future.result()
    except Exception as error:
        if client.status != "running" or future.status == "cancelled":
            raise _lost(address) from error
        return failed(f"{type(error).__name__}: {error}")
