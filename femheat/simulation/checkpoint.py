"""Checkpoints: the state of a transient run, its mesh, and a fingerprint of the case that it belongs to.

Format 1 has no mesh. Its fingerprint covers the mesh too, which the first rules of meshing make again.
"""

import json
import os
import zipfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.stored import StoredMesh
from femheat.output import files
from femheat.solvers.time.ledger import Ledger
from femheat.solvers.time.stepping import Clock
from femheat.solvers.time.transient import Progress

FORMAT = 2
START_AGAIN = "Run without --resume to start again."
_MESH = "mesh "  # starts the names of the mesh's arrays


@dataclass(frozen=True)
class Checkpoint:
    progress: Progress
    outputs: int  # how many the run had written
    case: str
    mesh: StoredMesh | None

    def check_case(self, fingerprint: str) -> None:
        if fingerprint != self.case:
            cause = "the case has changed since the checkpoint was written"
            raise InputError("--resume", cause, f"Undo the change. {START_AGAIN}")

    def write(self, folder: Path) -> None:
        assert self.mesh
        state = asdict(replace(self.progress, arrays={}))
        state |= {"format": FORMAT, "outputs": self.outputs, "case": self.case, "mesh": self.mesh.facts}
        arrays: dict[str, Any] = {"state": np.array(json.dumps(state)), **self.progress.arrays}
        arrays |= {_MESH + name: array for name, array in self.mesh.arrays.items()}
        with files.replacing(folder / files.CHECKPOINT) as aside, aside.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:  # np.savez of NumPy 2.0 leaves it open on a full disk
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array)
            file.flush()
            os.fsync(file.fileno())


def read_checkpoint(folder: Path) -> Checkpoint:
    path = folder / files.CHECKPOINT
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        state = json.loads(str(arrays.pop("state")))
        files.check_format(path, state.pop("format"), FORMAT)
        return _unpack(state, arrays)
    except FileNotFoundError:
        raise InputError("--resume", f"{folder} holds no unfinished run", START_AGAIN) from None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(str(path), "is damaged", START_AGAIN) from None


def _unpack(state: dict[str, Any], arrays: dict[str, Array]) -> Checkpoint:
    case, outputs, facts = state.pop("case"), state.pop("outputs"), state.pop("mesh", None)
    mesh = {name.removeprefix(_MESH): arrays.pop(name) for name in list(arrays) if name.startswith(_MESH)}
    state |= {"clock": Clock(**state["clock"]), "ledger": Ledger(**state["ledger"]), "arrays": arrays}
    return Checkpoint(Progress(**state), outputs, case, StoredMesh(facts, mesh) if facts else None)
