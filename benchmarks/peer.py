"""NGSolve's side: `python peer.py FOLDER SETUP` solves FOLDER/case.toml and prints each region's mean temperature.

It reads only what the workloads use. Order, scheme and tolerance are femheat's.
"""

import json
import sys
import tomllib
from pathlib import Path
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np

TOLERANCE = 1e-8
SETUPS = ("bddc", "multigrid", "direct")


def read_mesh(path: Path) -> Any:
    arrays = dict(np.load(path))
    points = arrays.pop("points")
    dim = max(int(key[0]) for key in arrays)
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(points)
    for key, cells in arrays.items():
        mesh.AddElements(dim=int(key[0]), index=mesh.AddRegion(key[2:], dim=int(key[0])), data=cells, base=0)
    curved = any(cells.shape[1] == 10 for cells in arrays.values())
    return ng.Mesh(mesh).Curve(2) if curved else ng.Mesh(mesh)


class Inverse:
    """Assembles a form, and solves with its matrix."""

    def __init__(self, form: Any, setup: str) -> None:
        self.form, self._setup = form, setup
        options = {"coarsetype": "h1amg"} if setup == "bddc" else {"inverse": "sparsecholesky"}
        self._preconditioner: Any = None if setup == "direct" else ng.Preconditioner(form, setup, **options)
        self.assemble()

    def assemble(self) -> None:
        self.form.Assemble()
        direct = self._setup == "direct"
        self._inverse = (
            self.form.mat.Inverse(self.form.space.FreeDofs(), "sparsecholesky") if direct else self._preconditioner
        )

    def solve(self, load: Any, x: Any, tolerance: float) -> None:
        if self._setup == "direct":
            x.data = self._inverse * load
        else:
            x.data = ng.CGSolver(self.form.mat, self._inverse.mat, tol=tolerance, maxiter=2000, printrates=False) * load


def solve(case: dict[str, Any], mesh: Any, setup: str) -> Any:
    regions, boundaries = case["regions"], case["boundaries"]
    held = {name: own["temperature"] for name, own in boundaries.items() if "temperature" in own}
    space = ng.H1(mesh, order=2, dirichlet="|".join(held), wb_withedges=False)
    (u, v), field = space.TnT(), ng.GridFunction(space)
    field.Set(mesh.BoundaryCF(held), definedon=mesh.Boundaries("|".join(held)))
    conduction = (
        mesh.MaterialCF({name: own["conductivity"] for name, own in regions.items()}) * ng.grad(u) * ng.grad(v) * ng.dx
    )
    inverse = Inverse(ng.BilinearForm(conduction, symmetric=True), setup)
    load, change = field.vec.CreateVector(), field.vec.CreateVector()
    sources = mesh.MaterialCF({name: own.get("source", 0) for name, own in regions.items()})
    load.data = ng.LinearForm(sources * v * ng.dx("grain")).Assemble().vec - inverse.form.mat * field.vec
    inverse.solve(load, change, TOLERANCE)
    field.vec.data += change
    return field


def main(folder: Path, setup: str) -> None:
    with ng.TaskManager():
        mesh = read_mesh(folder / "mesh.npz")
        field = solve(tomllib.loads((folder / "case.toml").read_text()), mesh, setup)
        totals, volumes = (ng.Integrate(each, mesh, order=2, region_wise=True) for each in (field, ng.CF(1)))
    means = {name: total / volume for name, total, volume in zip(mesh.GetMaterials(), totals, volumes)}
    print(json.dumps(means))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
