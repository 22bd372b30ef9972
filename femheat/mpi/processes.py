"""The team of MPI's processes, and how an error of one becomes that of all."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import petsc4py

petsc4py.init(sys.argv[:1])  # PETSc starts MPI, and takes its options from PETSC_OPTIONS alone

from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

from femheat.arrays import Array  # noqa: E402
from femheat.errors import FemheatError  # noqa: E402
from femheat.team import Team  # noqa: E402

Value = TypeVar("Value")


class Processes(Team):
    """Every exchange starts with `gathered`, which also carries errors. So a process that has failed is heard at
    whatever point the others have reached, and none of them waits for it in vain.
    """

    def __init__(self) -> None:
        self.comm = MPI.COMM_WORLD
        self.size, self.rank = self.comm.size, self.comm.rank
        self._known: BaseException | None = None  # the error that all have raised

    @property
    def is_first(self) -> bool:
        return self.rank == 0

    def _exchange(self, error: Exception | None, value: Any) -> list[Any]:
        errors, values = zip(*self.comm.allgather((error, value)))
        self._known = next((error for error in errors if error), None)
        if self._known:
            raise self._known from None
        return list(values)

    def gathered(self, value: Value) -> list[Value]:
        return self._exchange(None, value)

    def wait(self) -> None:
        """Until all have come here. It goes before any call in which PETSc or MPI would wait."""
        self._exchange(None, None)

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error:  # the others may be deep in PETSc, where they hear nothing
            print(
                f"error: PETSc failed in process {self.rank}\n{traceback.format_exc()}", file=sys.__stderr__, flush=True
            )
            self.comm.Abort(1)
        except Exception as error:
            if error is self._known:
                raise
            self._exchange(self._told(error), None)
        self.wait()

    def _told(self, error: Exception) -> Exception:
        """In a form that can be sent."""
        if isinstance(error, MemoryError):
            return FemheatError(
                "--mpi", f"process {self.rank} ran out of memory", "Use more machines, or larger cells."
            )
        if isinstance(error, OSError):
            return FemheatError(str(error.filename or "--mpi"), error.strerror or str(error))
        if isinstance(error, FemheatError):
            return error
        return FemheatError("--mpi", f"process {self.rank} met a fault in femheat", traceback.format_exc())

    def best(self, merits: Sequence[Any], value: Any) -> Any:
        all_merits, values = zip(*self.gathered((np.array(merits, float), value)))
        chosen = np.lexsort(-np.moveaxis(np.array(all_merits), 0, -1)[::-1])[..., 0]
        return values[chosen] if chosen.ndim == 0 else np.array(values)[chosen, np.arange(len(chosen))]

    def passed(self, value: Value, source: int, target: int) -> Value:
        """What the process `source` gives, as the `target` gets it. The others keep their own."""
        self.wait()
        if self.rank == source != target:
            self.comm.send(value, target)
        return self.comm.recv(source=source) if self.rank == target != source else value

    def swapped(self, rows: Array, sent: Array, received: Array) -> Array:
        """Each process gets so many of the `rows` in turn as `sent` says; and gives so many as `received` says."""
        rows, width = np.ascontiguousarray(rows), int(np.prod(rows.shape[1:]))
        found = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        self.wait()
        self.comm.Alltoallv([rows, sent * width], [found, received * width])
        return found


WORLD = Processes()
