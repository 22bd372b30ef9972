"""NGSolve's side of the time to accuracy: a composite of boxes, on hexahedra that are graded by hand.

`python graded_peer.py CASE SETTINGS` prints the probes and heat flows. It reads only what the cases use.
"""

import json
import sys
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np

_SIDES = {"bottom": {"y": 0}, "top": {"y": -1}}  # the end of the axis at which each lies
_LOOPS: dict[int, list[tuple[int, ...]]] = {1: [(0,), (1,)], 2: [(0, 0), (1, 0), (1, 1), (0, 1)]}
_CORNERS = _LOOPS | {3: [(*corner, level) for level in (0, 1) for corner in _LOOPS[2]]}  # in Netgen's order


def stations(breaks: list[float], edges: list[float], first: float, growth: float) -> np.ndarray:
    """Cells that are about `first` long at the edges, and grow by a factor away from them."""
    found = [breaks[0]]
    for start, end in pairwise(breaks):
        near = np.geomspace(1e-7, 0.5, 300)
        along = start + (end - start) * np.r_[0, near, 1 - near[-2::-1], 1]
        distance = np.abs(along[:, None] - np.array(edges)).min(axis=1)
        count = np.r_[0, np.cumsum(np.abs(np.diff(np.log1p((growth - 1) * distance / first))))] / np.log(growth)
        cells = max(round(count[-1]), 1)
        found += [*np.interp(np.arange(1, cells) * count[-1] / cells, count, along), end]
    return np.array(found)


def _within(centres: np.ndarray, place: dict[str, Any]) -> np.ndarray:
    spans = [np.atleast_1d(place.get(axis, [-np.inf, np.inf])) for axis in "xyz"]
    return np.all([(at > span[0] - 1e-9) & (at < span[-1] + 1e-9) for at, span in zip(centres.T, spans)], axis=0)


def build_mesh(keys: dict[str, Any], settings: dict[str, Any], metres: float) -> Any:
    parts, dim = keys["geometry"]["parts"], int(keys["geometry"]["model"][0])
    places = parts + [place for boundary in keys["boundaries"].values() for place in boundary.get("on", ())]
    lines = []
    for name in "xyz"[:dim]:
        breaks = sorted({float(end) for place in places for end in np.atleast_1d(place.get(name, []))})
        lines.append(stations(breaks, settings["edges"][name], settings["first"], settings["growth"]))
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, dim)
    numbers = np.arange(len(points)).reshape([len(along) for along in lines])

    def corners(grid: np.ndarray, offsets: Any) -> np.ndarray:
        return np.stack([grid[tuple(map(_shifted, offset))] for offset in offsets], axis=-1)

    cells = corners(numbers, _CORNERS[dim])
    tags = np.full(cells.shape[:-1], -1)
    for part in parts:
        tags[_within(points[cells].mean(axis=-2).reshape(-1, dim), part).reshape(tags.shape)] = list(
            keys["regions"]
        ).index(part["name"])
    surface = []
    for axis in range(dim):
        faces = corners(numbers, [(*corner[:axis], None, *corner[axis:]) for corner in _CORNERS[dim - 1]])
        solid = np.pad(tags >= 0, [(int(other == axis),) * 2 for other in range(dim)])
        surface.append(faces[np.diff(solid, axis=axis)])
    faces, used = np.vstack(surface), np.unique(cells[tags >= 0])
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(points[used] * metres, [(0, 0), (0, 3 - dim)]))

    def add(name: str, own_dim: int, rows: np.ndarray) -> None:
        data = np.searchsorted(used, rows).astype(np.int32)
        mesh.AddElements(dim=own_dim, index=mesh.AddRegion(name, dim=own_dim), data=data, base=0)

    for tag, name in enumerate(keys["regions"]):
        add(name, dim, cells[tags == tag])
    for name, boundary in keys["boundaries"].items():
        own = boundary.get("on") or [{"y": lines[1][_SIDES[name]["y"]]}]
        add(name, dim - 1, faces[np.any([_within(points[faces].mean(axis=1), place) for place in own], axis=0)])
    return ng.Mesh(mesh)


def _shifted(offset: int | None) -> slice:
    return {None: slice(None), 0: slice(None, -1), 1: slice(1, None)}[offset]


def solve(keys: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    metres = 1e-3 if keys.get("length_unit") == "mm" else 1.0
    mesh, regions, boundaries = build_mesh(keys, settings, metres), keys["regions"], keys["boundaries"]
    held = {name: own["temperature"] for name, own in boundaries.items() if "temperature" in own}
    films = {}
    for name, film in ((name, own["convection"]) for name, own in boundaries.items() if "convection" in own):
        h = film.get("h") or 1 / film["resistance"]
        films[name] = keys.get("parameters", {}).get(h, h), film["ambient"]
    space = ng.H1(mesh, order=settings["order"], dirichlet="|".join(held))
    (u, v), field = space.TnT(), ng.GridFunction(space)
    matrix, load = ng.BilinearForm(space, symmetric=True, condense=True), ng.LinearForm(space)
    matrix += (
        mesh.MaterialCF({name: own["conductivity"] for name, own in regions.items()}) * ng.grad(u) * ng.grad(v) * ng.dx
    )
    for name in (name for name, own in regions.items() if "source" in own):
        load += regions[name]["source"] * v * ng.dx(name)
    # The unknown is the rise above the one held temperature, which then needs no lifting.
    (level,) = set(held.values()) or {0.0}
    for name, (h, ambient) in films.items():
        matrix += h * u * v * ng.ds(name)
        load += h * (ambient - level) * v * ng.ds(name)
    matrix.Assemble()
    forcing = load.Assemble().vec
    forcing.data += matrix.harmonic_extension_trans * forcing
    field.vec.data = matrix.mat.Inverse(space.FreeDofs(True), "sparsecholesky") * forcing
    field.vec.data += matrix.harmonic_extension * field.vec
    field.vec.data += matrix.inner_solve * forcing
    flows = {
        name: ng.Integrate(
            h * (ambient - level - field), mesh, order=settings["order"], definedon=mesh.Boundaries(name)
        )
        for name, (h, ambient) in films.items()
    }
    probes = {name: level + field(mesh(*(metres * np.array(at)))) for name, at in keys.get("probes", {}).items()}
    return {"probes": probes, "heat_flow": flows, "unknowns": space.ndof}


if __name__ == "__main__":
    with ng.TaskManager():
        print(json.dumps(solve(tomllib.loads(Path(sys.argv[1]).read_text(encoding="utf-8")), json.loads(sys.argv[2]))))
