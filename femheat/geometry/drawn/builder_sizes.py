"""pygmsh's `mesh_size=`, which pygmsh itself applies only in its own `generate_mesh`, and drops in booleans.

A size holds at the corners of its shape, and gmsh blends it along the edges and inwards. This runs in gmsh's process.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from femheat.errors import InputError
from femheat.geometry.drawn.extract import Entity, entities_of

_BOOLEANS = ("boolean_union", "boolean_difference", "boolean_intersection", "boolean_fragments")
_TOUCHING = 1e-7  # gmsh's tolerance
# pygmsh's other queues, with the calls that fill them. They name shapes that bonding then replaces.
_UNUSED = {
    "_AFTER_SYNC_QUEUE": "add_boundary_layer and set_background_mesh",
    "_EMBED_QUEUE": "in_surface and in_volume",
    "_RECOMBINE_ENTITIES": "set_recombined_surfaces",
    "_TRANSFINITE_CURVE_QUEUE": "set_transfinite_curve",
    "_TRANSFINITE_SURFACE_QUEUE": "set_transfinite_surface",
    "_TRANSFINITE_VOLUME_QUEUE": "set_transfinite_volume",
    "_PHYSICAL_QUEUE": "add_physical",
}


def keep_through_booleans(geometry: Any) -> None:
    for name in _BOOLEANS:
        setattr(geometry, name, partial(_boolean, geometry, getattr(geometry, name)))
    geometry.copy = partial(_copy, geometry, geometry.copy)


def _copy(geometry: Any, copy: Callable[[Any], Any], shape: Any) -> Any:
    twin = copy(shape)
    geometry._SIZE_QUEUE.extend([(twin, size) for sized, size in geometry._SIZE_QUEUE if sized is shape])
    return twin


def queued(geometry: Any) -> list[tuple[Entity, float]]:
    if any(not size > 0 for _, size in geometry._SIZE_QUEUE):
        raise InputError("geometry", "the builder gives a mesh_size that is not positive", "Correct it.")
    return [(entity, size) for shape, size in geometry._SIZE_QUEUE for entity in shape.dim_tags]


def take_sizes(geometry: Any) -> list[float]:
    """Empty the queue, after a trial drawing."""
    sizes = [size for _, size in geometry._SIZE_QUEUE]
    geometry._SIZE_QUEUE.clear()
    return sizes


def convert_fixed_sizes(geometry: Any, trial: list[float], unit: float) -> None:
    """A size that was the same in a drawing at another scale follows no argument, and so is in metres."""
    for index, ((shape, size), before) in enumerate(zip(geometry._SIZE_QUEUE, trial)):
        if size == before:
            geometry._SIZE_QUEUE[index] = shape, size / unit


def _boolean(geometry: Any, operation: Callable[..., Any], *shapes: Any, **options: Any) -> Any:
    """The corners of the result that lie on a shape take that shape's size."""
    occ = geometry.env
    keyword_shapes = [option for option in options.values() if not isinstance(option, bool)]
    operands = set(entities_of([*shapes, *keyword_shapes]))
    copies = [(occ.copy([entity])[0], size) for entity, size in queued(geometry) if entity in operands]
    result = operation(*shapes, **options)
    if copies:
        occ.synchronize()
        corners = _corners(entities_of([result]))
        for copy, size in _finest_last(copies):
            occ.mesh.setSize([corner for corner in corners if occ.getDistance(*corner, *copy)[0] < _TOUCHING], size)
            occ.remove([copy], recursive=True)
    return result


def _finest_last(sized: Iterable[tuple[Any, float]]) -> list[tuple[Any, float]]:
    """The order in which to set sizes, so that the finest holds at a shared corner."""
    return sorted(sized, key=lambda pair: -pair[1])


def _corners(entities: Iterable[Entity]) -> list[Entity]:
    import gmsh

    found = list(entities)
    while found and found[0][0] > 0:  # asked for all at once, gmsh leaves out the one point of a closed curve
        below = (gmsh.model.getAdjacencies(*entity)[1] for entity in found)
        found = [(found[0][0] - 1, tag) for tag in sorted({int(tag) for tags in below for tag in tags})]
    return found


def set_sizes(pieces: Iterable[tuple[list[Entity], float]]) -> None:
    """Give the pieces that each shape has become its size."""
    import gmsh

    for entities, size in _finest_last(pieces):
        gmsh.model.occ.mesh.setSize(_corners(entities), size)


def widen_default(default: float) -> float:
    """The largest cell: a shape may ask for more than the default, which then holds at the other corners alone."""
    import gmsh

    corners = gmsh.model.getEntities(0)
    sizes = gmsh.model.mesh.getSizes(corners)
    if (largest := max(sizes, default=0.0)) <= default:
        return default
    gmsh.model.mesh.setSize([corner for corner, size in zip(corners, sizes) if not size], default)
    return float(largest)


def unused_settings(geometry: Any) -> list[str]:
    return [
        f"geometry: the builder's calls of {calls} have no effect. Use mesh_size=, and name shapes on the sketch."
        for queue, calls in _UNUSED.items()
        if getattr(geometry, queue)
    ]


def cells_asked_for(pieces: Iterable[Entity]) -> float:
    """The squares or cubes that fill those pieces whose every corner has a size."""
    import gmsh

    count = 0.0
    for piece in pieces:
        sizes = gmsh.model.mesh.getSizes(_corners([piece]))
        if len(sizes) and min(sizes) > 0:
            count += gmsh.model.occ.getMass(*piece) / max(max(sizes), 1e-30) ** piece[0]
    return count
