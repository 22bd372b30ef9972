"""`run --mpi`: what comes before MPI is loaded, and which process speaks."""

import os
import signal
import sys
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from femheat.errors import InputError

# What the launchers of MPICH, Open MPI and Slurm tell each process.
_RANKS, _SIZES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK"), ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_INSTALL = "Install them with: pip install 'femheat[mpi]'. Or take petsc4py and mpi4py from conda-forge."


def _told(names: tuple[str, ...], default: int) -> int:
    return next((int(text) for name in names if (text := os.environ.get(name, "")).isdigit()), default)


def is_silent() -> bool:
    """All processes come to the same answers and errors, and only the first tells them."""
    world = getattr(sys.modules.get("femheat.mpi.processes"), "WORLD", None)
    return "--mpi" in sys.argv and bool(_told(_RANKS, 0) or (world and world.rank))


def forgotten() -> list[str]:
    """A warning for a run that mpiexec has started without the flag. A script may mean it, with a case for each."""
    if (size := _told(_SIZES, 1)) == 1 or _told(_RANKS, 0):
        return []
    return [f"--mpi: is not given, so each of these {size} processes solves its whole case alone. Add it to share one."]


def run_shared(
    read: Callable[[], Any],
    out: Path,
    resume: bool,
    flags: Mapping[str, bool],
    progress: Callable[[float, float], None],
) -> Any:
    """`flags` are those that it does not cover."""
    for flag in (flag for flag, is_given in flags.items() if is_given):
        remedy = "Remove it. ParaView and `femheat view` open the result." if flag != "--sensitivity" else "Remove it."
        raise InputError(flag, "--mpi does not cover it", remedy)
    if missing := [name for name in ("petsc4py", "mpi4py") if not find_spec(name)]:
        raise InputError("--mpi", f"needs petsc4py and mpi4py, and {missing[0]} is not installed", _INSTALL)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the other cores have their own processes
    try:
        from femheat.mpi.processes import WORLD
    except (ImportError, RuntimeError, ValueError) as error:
        raise InputError("--mpi", f"PETSc or MPI does not load: {error}", _INSTALL) from None
    from femheat.mpi.run import run

    # One that cleared up would wait for the others, which may never answer. As it dies, the launcher ends them.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, lambda *details: os._exit(128 + signal.SIGINT))
    if _told(_SIZES, WORLD.size) != WORLD.size:
        cause = "the processes do not see each other, so this mpiexec belongs to another MPI than mpi4py does"
        raise InputError("--mpi", cause, "Use the mpiexec that came with PETSc.")
    return run(read, out, resume, progress)
