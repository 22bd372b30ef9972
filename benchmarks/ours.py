"""femheat's side: `python ours.py FOLDER` solves FOLDER/case.toml on the arrays that the peer reads."""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np

from femheat.geometry.connect import Draft, connect
from femheat.preparation import set_up
from femheat.problem.problem import Problem
from femheat.problem.shapes import Geometry
from femheat.running import run_transient
from femheat.solvers.steady import solve_steady
from femheat.solving import steady_result

if __name__ == "__main__":
    arrays = dict(np.load(Path(sys.argv[1]) / "mesh.npz"))
    points = arrays.pop("points")
    dim = max(int(key[0]) for key in arrays)
    blocks, faces = ({key[2:]: rows for key, rows in arrays.items() if int(key[0]) == own} for own in (dim, dim - 1))
    tags = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks.values()])
    mesh = connect(Draft(points[:, :dim], np.vstack(list(blocks.values())), dim, tags, list(blocks), faces), 2)
    keys = tomllib.loads((Path(sys.argv[1]) / "case.toml").read_text())
    keys["geometry"] = Geometry(kind="arrays", model=f"{dim}d")
    setup = set_up(Problem(**keys), mesh)
    result = run_transient(setup) if setup.schedule else steady_result(setup, solve_steady(setup.system))
    print(json.dumps(result.summary()))
