"""Checkpoints: the state of a transient run, its mesh, and a fingerprint of the case that it belongs to.

Format 1 has no mesh. Its fingerprint covers the mesh too, which the first rules of meshing make again.
Format 3 is format 2 with its fields in pieces, and is written only where several processes share the run.
"""

import json
import os
import zipfile
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.stored import StoredMesh
from femheat.output import files
from femheat.results.trace import Trace
from femheat.simulation.track import Track
from femheat.solvers.time.ledger import Ledger
from femheat.solvers.time.stepping import Clock
from femheat.solvers.time.transient import Progress

FORMAT, PIECED_FORMAT = 2, 3
PIECE = "piece "  # starts the name of an array that is read only when it is needed
START_AGAIN = "Run without --resume to start again."
_MESH, _CELLS, _CHECK = "mesh ", "cells ", "check "  # start the names of arrays


@dataclass(frozen=True)
class Checkpoint:
    """Of the run that is `reported`, whose rows are in history.csv, and of the one that checks it.

    `cells` are those of the round of refinement, whose facts have the `attempt` that it is.
    """

    case: str
    mesh: StoredMesh | None
    cells: StoredMesh | None
    reported: Track
    check: Track
    pieces: int = 0

    def check_case(self, fingerprint: str) -> None:
        if fingerprint != self.case:
            cause = "the case has changed since the checkpoint was written"
            raise InputError("--resume", cause, f"Undo the change. {START_AGAIN}")

    def write(self, folder: Path, pieces: Iterable[tuple[str, Array]] = ()) -> None:
        """The arrays of the `pieces` are taken one at a time."""
        assert self.mesh
        state, arrays = _packed(self.reported, "")
        state["check"], of_check = _packed(self.check, _CHECK)
        arrays |= of_check | {_CHECK + "rows": np.array(self.check.rows[: self.check.outputs])}
        for key, prefix, mesh in (("mesh", _MESH, self.mesh), ("cells", _CELLS, self.cells)):
            state[key] = mesh and mesh.facts
            arrays |= {prefix + name: array for name, array in (mesh.arrays if mesh else {}).items()}
        state |= {"format": PIECED_FORMAT, "pieces": self.pieces} if self.pieces else {"format": FORMAT}
        arrays["state"] = np.array(json.dumps(state | {"case": self.case}))
        with files.replacing(folder / files.CHECKPOINT) as aside, aside.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:  # np.savez of NumPy 2.0 leaves it open on a full disk
                for name, array in chain(arrays.items(), pieces):
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array)
            file.flush()
            os.fsync(file.fileno())


def _packed(track: Track, prefix: str) -> tuple[dict[str, Any], dict[str, Array]]:
    arrays = {**track.progress.arrays, "samples": np.array(track.samples[: track.outputs])}
    arrays |= {"trace": np.concatenate(track.trace.rows)} if track.trace.rows else {}
    state = asdict(replace(track.progress, arrays={})) | {"outputs": track.outputs}
    return state, {prefix + name: array for name, array in arrays.items()}


def read_checkpoint(folder: Path) -> Checkpoint:
    path = folder / files.CHECKPOINT
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = {name: stored[name] for name in stored if not name.startswith(PIECE)}
        state = json.loads(str(arrays.pop("state")))
        files.check_format(path, state.pop("format"), PIECED_FORMAT)
        return _unpack(state, arrays)
    except FileNotFoundError:
        raise InputError("--resume", f"{folder} holds no unfinished run", START_AGAIN) from None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(str(path), "is damaged", START_AGAIN) from None


def _unpack(state: dict[str, Any], arrays: dict[str, Array]) -> Checkpoint:
    def taken(prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): arrays.pop(name) for name in list(arrays) if name.startswith(prefix)}

    mesh, cells = (
        StoredMesh(facts, taken(prefix)) if (facts := state.pop(key, None)) else None
        for key, prefix in (("mesh", _MESH), ("cells", _CELLS))
    )
    case, check = state.pop("case"), _track(state.pop("check"), taken(_CHECK)) if "check" in state else Track()
    pieces = state.pop("pieces", 0)
    return Checkpoint(case, mesh, cells, _track(state, arrays), check, pieces)


def _track(state: dict[str, Any], arrays: dict[str, Array]) -> Track:
    outputs, rows, samples = state.pop("outputs"), list(arrays.pop("rows", ())), list(arrays.pop("samples", ()))
    trace = Trace([arrays.pop("trace")] if "trace" in arrays else [])
    state |= {"clock": Clock(**state["clock"]), "ledger": Ledger(**state["ledger"]), "arrays": arrays}
    return Track(Progress(**state), outputs, rows, samples, trace=trace)
