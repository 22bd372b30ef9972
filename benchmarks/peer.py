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
SIGMA = 5.670374419e-8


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


class Case:
    """The space, with the field set on the held boundaries, and the parts of the weak form."""

    def __init__(self, keys: dict[str, Any], mesh: Any, setup: str) -> None:
        self.keys, self.mesh, self.setup = keys, mesh, setup
        held = {name: own["temperature"] for name, own in keys["boundaries"].items() if "temperature" in own}
        self.space = ng.H1(mesh, order=2, dirichlet="|".join(held), wb_withedges=False)
        self.u, self.v = self.space.TnT()
        self.field, self.start = ng.GridFunction(self.space), ng.GridFunction(self.space)
        self.field.Set(mesh.BoundaryCF(held), definedon=mesh.Boundaries("|".join(held)))
        self.load, self.change = self.field.vec.CreateVector(), self.field.vec.CreateVector()

    def by_region(self, key: str) -> Any:
        return self.mesh.MaterialCF({name: own.get(key, 0) for name, own in self.keys["regions"].items()})

    def conduction(self, weight: float = 1) -> Any:
        return weight * self.by_region("conductivity") * ng.grad(self.u) * ng.grad(self.v) * ng.dx

    def sources(self) -> Any:
        load = ng.LinearForm(self.space)
        if "source" in self.keys["regions"]["grain"]:
            load += self.by_region("source") * self.v * ng.dx("grain")
        return load.Assemble().vec

    def correct(self, inverse: Inverse, tolerance: float = TOLERANCE) -> None:
        inverse.solve(self.load, self.change, tolerance)
        self.field.vec.data += self.change


def steady(case: Case) -> None:
    inverse = Inverse(ng.BilinearForm(case.conduction(), symmetric=True, symmetric_storage=False), case.setup)
    case.load.data = case.sources() - inverse.form.mat * case.field.vec
    case.correct(inverse)


def transient(case: Case) -> None:
    """Backward Euler, solving for the change in each step."""
    time = case.keys["time"]
    step, storage = time["step"], case.by_region("heat_capacity") * case.u * case.v * ng.dx
    inverse = Inverse(
        ng.BilinearForm(storage + case.conduction(step), symmetric=True, symmetric_storage=False), case.setup
    )
    conductance, sources = ng.BilinearForm(case.conduction(step)).Assemble().mat, case.sources()
    # The first step starts from a field that does not obey the held temperatures yet.
    case.start.vec.FV().NumPy()[: case.mesh.nv] = time["initial"]
    case.load.data = (
        step * sources - conductance * case.start.vec + inverse.form.mat * (case.start.vec - case.field.vec)
    )
    case.correct(inverse)
    for _ in range(round(time["end"] / step) - 1):
        case.load.data = step * sources - conductance * case.field.vec
        case.correct(inverse)


def nonlinear(case: Case) -> None:
    """femheat's own method: inexact Picard steps under Anderson mixing, and a new matrix only when progress is slow."""
    u, v, field, keys = case.u, case.v, case.field, case.keys
    slope, radiation = keys["parameters"]["b"], keys["boundaries"]["cold"]["radiation"]
    base = case.mesh.MaterialCF({name: keys["parameters"][name] for name in keys["regions"]})
    grey, ambient, outer = SIGMA * radiation["emissivity"], radiation["ambient"], ng.ds("cold")
    residual = ng.BilinearForm(case.space, nonassemble=True)
    residual += (base * (1 + slope * u) * ng.grad(u) * ng.grad(v)).Compile() * ng.dx
    residual += (grey * (u**4 - ambient**4) * v).Compile() * outer
    picard = ng.BilinearForm(case.space, symmetric=True, symmetric_storage=False)
    picard += (base * (1 + slope * case.start) * ng.grad(u) * ng.grad(v)).Compile() * ng.dx
    picard += (4 * grey * case.start**3 * u * v).Compile() * outer
    hot, vertices = keys["boundaries"]["hot"]["temperature"], case.mesh.nv
    values, frozen, change = (vector.FV().NumPy() for vector in (field.vec, case.start.vec, case.change))
    frozen[:vertices] = (hot + ambient) / 2
    values[:] = np.where(np.array(case.space.FreeDofs()), frozen, values)
    history: list[Any] = []
    inverse, last = Inverse(picard, case.setup), np.inf
    residual.Apply(case.start.vec, case.load)
    case.load.data = picard.mat * (case.start.vec - field.vec) - case.load
    case.correct(inverse, 1e-3)
    stale = True
    for _ in range(100):
        if stale:
            frozen[:] = values
            inverse.assemble()
        residual.Apply(field.vec, case.load)
        case.load.data *= -1
        inverse.solve(case.load, case.change, 0.03)
        size, largest = float(np.linalg.norm(change)), float(np.abs(change).max() / np.ptp(values[:vertices]))
        history = [*history[-6:], (values.copy(), change.copy())]
        values += change
        if largest <= TOLERANCE:
            return
        if len(history) > 1:
            moves, changes = (np.diff(column, axis=0) for column in zip(*history))
            values -= np.linalg.lstsq(changes @ changes.T, changes @ change, 1e-14)[0] @ (moves + changes)
        stale, last = size > 0.4 * last or largest > 0.2, size
        history = [] if stale and largest <= 0.02 else history
    raise SystemExit("no convergence")


def main(folder: Path, setup: str) -> None:
    with ng.TaskManager():
        mesh = read_mesh(folder / "mesh.npz")
        case = Case(tomllib.loads((folder / "case.toml").read_text()), mesh, setup)
        (transient if "time" in case.keys else nonlinear if "parameters" in case.keys else steady)(case)
        totals, volumes = (ng.Integrate(each, mesh, order=2, region_wise=True) for each in (case.field, ng.CF(1)))
    means = {name: total / volume for name, total, volume in zip(mesh.GetMaterials(), totals, volumes)}
    print(json.dumps(means))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
