"""What engineers ask of a layered shape: temperatures between layers, resistance, U-value, equivalent conductivity."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import is_uniform
from femheat.fem.locate import locate
from femheat.fem.system import System
from femheat.fem.terms.exchange import Exchange
from femheat.geometry.standard.layouts import layer_edges
from femheat.problem.shapes import Cylinder, Layered, Wall

_ON_EDGE = 1e-11  # of a layer's far coordinate: how far round-off may move a node from a face
_LEAST_DROP = 1e-4  # of the field's span: a smaller drop from face to face gives no resistance worth reporting
_SAME_AMBIENT = 1e-9  # ambients that differ by round-off count as one


def through_layers(system: System, temperature: Array, readings: dict[str, Any]) -> dict[str, Any]:
    shape = system.problem.geometry
    if not isinstance(shape, Layered) or shape.model == "surface":
        return {}
    edges = layer_edges(shape, system.values.at("geometry"))
    layers = [
        {
            "name": layer.name,
            "thickness": float(end - start),
            "temperatures": _face_means(system, temperature, start, end),
        }
        for layer, start, end in zip(shape.layers, edges, edges[1:])
        if not layer.void
    ]
    found: dict[str, Any] = {"layers": layers}
    if not _passes_straight_through(system, shape, temperature, readings):
        return found
    flow, area = readings["heat_flow"][shape.faces[0]], readings["boundaries"][shape.faces[1]]["area"]
    surfaces = [readings["boundaries"][face]["mean"] for face in shape.faces]
    found["thermal_resistance"] = resistance = (surfaces[0] - surfaces[1]) / flow
    inside, outside = (_surroundings(system, face, mean) for face, mean in zip(shape.faces, surfaces))
    if inside is not None and outside is not None and inside != outside:
        found["u_value"] = flow / area / (inside - outside)
    if not system.values.at("geometry").number("eccentricity"):
        found["equivalent_conductivity"] = _plane_thickness(shape, edges[0], edges[-1]) / area / resistance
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
        if len(faces.nodes) and faces.measure.any():
            means.append(float(np.average(faces.interpolate(temperature), weights=faces.measure)))
        else:
            centre = np.zeros((1, mesh.points.shape[1]))
            centre[0, -1] = (system.values.at("geometry").number("length") or 0.0) / 2
            means.append(float((locate(space, centre, [None], ["geometry"]).weights @ temperature)[0]))
    return means


def _passes_straight_through(system: System, shape: Layered, temperature: Array, readings: dict[str, Any]) -> bool:
    """A resistance means something only if all the heat that enters by one face leaves by the other."""
    flows = readings["heat_flow"]
    if not set(shape.faces) <= set(flows) or is_uniform(temperature) or any(layer.void for layer in shape.layers):
        return False
    if any(joint.ratio != 1 for joint in system.joints.values()):
        return False
    if any(boundary.on for boundary in system.problem.boundaries.values()):
        return False
    others = [flow for name, flow in flows.items() if name not in shape.faces] + list(readings["sources"].values())
    first, last = (readings["boundaries"][face]["mean"] for face in shape.faces)
    return not any(others) and flows[shape.faces[0]] != 0 and abs(first - last) > _LEAST_DROP * np.ptp(temperature)


def _surroundings(system: System, face: str, surface: float) -> float | None:
    """The one temperature that drives the heat through a face, if there is one."""
    conditions = system.boundaries.get(face)
    if conditions is None or conditions.get("flux") or system.cavities:
        return None
    if conditions.get("temperature"):
        return surface
    ambients = [
        np.average(
            term.ambient(term.domain.state([term.ambient], 0.0)) * np.ones_like(term.domain.measure),
            weights=term.domain.measure,
        )
        for term in system.terms
        if isinstance(term, Exchange) and term.ambient and term.account.patch in system.space.patches_of(face)
    ]
    if ambients and np.allclose(ambients, ambients[0], rtol=_SAME_AMBIENT, atol=_SAME_AMBIENT):
        return float(ambients[0])
    return None
