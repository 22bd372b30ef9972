"""What engineers ask of a layered shape: temperatures between layers, resistance, U-value, equivalent conductivity."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.domain import Domain
from femheat.fem.flows import is_uniform
from femheat.fem.locate import locate
from femheat.fem.system import System
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.film import Film
from femheat.geometry.standard.layouts import layer_edges
from femheat.problem.shapes import Cylinder, Layered, Wall
from femheat.values.keys import Flat
from femheat.values.values import Values

_ON_EDGE = 1e-11  # of a layer's far coordinate: how far round-off may move a node from a face
_LEAST_DROP = 1e-4  # of the field's span: a smaller drop from face to face gives no resistance worth reporting
_SAME_AMBIENT = 1e-9  # ambients that differ by round-off count as one


def of_layers(system: System, temperature: Array) -> Flat:
    """The name, the thickness and the two face temperatures of each."""
    shape = system.problem.geometry
    if not isinstance(shape, Layered) or shape.model == "surface":
        return {}
    edges = layer_edges(shape, system.values.at("geometry"))
    solid = [(layer.name, start, end) for layer, start, end in zip(shape.layers, edges, edges[1:]) if not layer.void]
    found: Flat = {}
    for index, (name, start, end) in enumerate(solid):
        found |= {("layers", index, "name"): name, ("layers", index, "thickness"): float(end - start)}
        means = _face_means(system, temperature, start, end)
        found |= {("layers", index, "temperatures", side): mean for side, mean in enumerate(means)}
    return found


def through_layers(system: System, temperature: Array, readings: Flat) -> Flat:
    """The resistance, the U-value and the equivalent conductivity, where they mean something."""
    shape = system.problem.geometry
    if not isinstance(shape, Layered) or shape.model == "surface":
        return {}
    if not _passes_straight_through(system, shape, temperature, readings):
        return {}
    flow, area = readings["heat_flow", shape.faces[0]], readings["boundaries", shape.faces[1], "area"]
    surfaces = [readings["boundaries", face, "mean"] for face in shape.faces]
    resistance = (surfaces[0] - surfaces[1]) / flow
    found: Flat = {("thermal_resistance",): resistance}
    inside, outside = (_surroundings(system, temperature, face, mean) for face, mean in zip(shape.faces, surfaces))
    if inside is not None and outside is not None and inside != outside:
        found["u_value",] = flow / area / (inside - outside)
    if not system.values.at("geometry").number("eccentricity"):
        first, *_, last = layer_edges(shape, system.values.at("geometry"))
        found["equivalent_conductivity",] = _plane_thickness(shape, first, last) / area / resistance
    return found


def _plane_thickness(shape: Layered, first: float, last: float) -> float:
    """The thickness of the plane wall, as large as the outer face, that conducts as this shape does."""
    if isinstance(shape, Wall):
        return float(last - first)
    return float(last * np.log(last / first) if isinstance(shape, Cylinder) else last * (last - first) / first)


def _face_means(system: System, temperature: Array, start: float, end: float) -> list[float]:
    """The mean temperature on each face of the layer, from within it. At a centre, the temperature there."""
    space, mesh = system.space, system.space.mesh
    across = space.keep("across layers", lambda: mesh.outline.across(mesh.points)[mesh.cells[:, : mesh.dim + 1]])
    slack = _ON_EDGE * end
    cells = np.flatnonzero((across.min(axis=1) >= start - slack) & (across.max(axis=1) <= end + slack))
    means = []
    for edge in (start, end):
        on_edge = np.abs(across[cells] - edge) <= slack
        has_face = on_edge.sum(axis=1) == mesh.dim
        faces = space.faces(cells[has_face] * (mesh.dim + 1) + np.argmin(on_edge[has_face], axis=1))
        if faces.integral():
            means.append(_mean(faces, faces.interpolate(temperature)))
        else:
            centre = centre_of(system.values, mesh.points.shape[1])
            means.append(
                space.team.first(float((locate(space, centre, [None], ["geometry"]).weights @ temperature)[0]))
            )
    return means


def centre_of(values: Values, axes: int) -> Array:
    """Of a solid cylinder or sphere, as one row."""
    return np.array([[0.0] * (axes - 1) + [(values.at("geometry").number("length") or 0.0) / 2]])


def _mean(faces: Domain, values: Any) -> float:
    return faces.integral(values) / faces.integral()


def _passes_straight_through(system: System, shape: Layered, temperature: Array, readings: Flat) -> bool:
    """A resistance means something only if all the heat that enters by one face leaves by the other."""
    bounds = system.space.team.bounds(temperature)
    flows = {key[1]: flow for key, flow in readings.items() if key[0] == "heat_flow"}
    if not set(shape.faces) <= set(flows) or is_uniform(bounds) or any(layer.void for layer in shape.layers):
        return False
    if any(joint.ratio != 1 for joint in system.joints.values()):
        return False
    if any(boundary.on for boundary in system.problem.boundaries.values()):
        return False
    others = [flow for name, flow in flows.items() if name not in shape.faces]
    others += [power for key, power in readings.items() if key[0] == "sources"]
    first, last = (readings["boundaries", face, "mean"] for face in shape.faces)
    return not any(others) and flows[shape.faces[0]] != 0 and abs(first - last) > _LEAST_DROP * np.ptp(bounds)


def _surroundings(system: System, temperature: Array, face: str, surface: float) -> float | None:
    """The one temperature that drives the heat through a face, if there is one."""
    conditions = system.boundaries.get(face)
    if conditions is None or conditions.get("flux") or conditions.get("power") or system.cavities:
        return None
    if conditions.get("temperature"):
        return surface
    ambients = [
        _mean(term.domain, term.ambient(term.domain.state([term.ambient], 0.0)))
        for term in system.terms
        if isinstance(term, Exchange) and term.ambient and term.account.patch in system.space.patches_of(face)
    ]
    ambients += [
        temperature[term.node] for term in system.terms if isinstance(term, Film) and term.account.name == face
    ]
    if ambients and np.allclose(ambients, ambients[0], rtol=_SAME_AMBIENT, atol=_SAME_AMBIENT):
        return float(ambients[0])
    return None
