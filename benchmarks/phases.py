"""`python phases.py FOLDER` times the work round the solve of FOLDER/case.toml, and prints the seconds as JSON."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import femheat as fh
from femheat.machine import blas_threads
from femheat.simulation.accuracy.comparison import Solution
from femheat.simulation.setup import set_up
from femheat.simulation.steady_run import result_of
from femheat.solvers.steady import solve_steady

seconds: dict[str, float] = {}


def timed(name: str, work: Callable[[], Any]) -> Any:
    start = time.perf_counter()
    outcome = work()
    seconds[name] = time.perf_counter() - start
    return outcome


@blas_threads(1)
def main(folder: Path) -> None:
    problem = fh.load(folder / "case.toml").replace(output={"fields": True})
    setup = timed("Reading and preparing the mesh", lambda: set_up(problem))
    result = result_of(Solution(setup, timed("solve", lambda: solve_steady(setup.system))))
    timed("Writing the fields", lambda: result.write(folder / "out"))
    timed("Locating 10,000 probes", lambda: result.at(np.random.default_rng(0).random((10_000, 3))))
    cube = fh.Part("matrix", x=[0, 1], y=[0, 1], z=[0, 1])
    ball = fh.Composite(model="3d", parts=[cube, fh.Part("grain", center=[0.5] * 3, radius=0.25)])
    layers = fh.Sphere(model="3d", inner_radius=0.6, layers=[fh.Layer("matrix", 0.2), fh.Layer("grain", 0.2)])
    for name, shape, size, face in (("the inclusion", ball, 0.022, "left"), ("a shell", layers, 0.04, "inner")):
        built = problem.replace(
            geometry=shape, mesh={"size": size, "estimate": False}, boundaries={face: {"temperature": 300}}
        )
        count = timed(name, lambda: set_up(built)).system.space.size  # noqa: B023
        seconds[f"Building a mesh of {name}, {count:,} unknowns"] = seconds.pop(name)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
