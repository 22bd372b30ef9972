"""The curves of a DXF file's model space, by layer, through ezdxf."""

import io
import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from femheat.arrays import Array
from femheat.geometry.files.raw import Corrupt
from femheat.geometry.sections.arcs import Arcs, sweep_through

Kind = Literal["hatch", "outline", "loose"]
Arc = tuple[Any, Any, float]  # two points in space, and the sweep

MOST_CURVES = 50_000
_MOST_ENTITIES, _DEEPEST = 200_000, 32  # once the blocks are put in; and blocks within blocks
_FIT, _MOST_HALVINGS = 2e-6, 12  # of a spline's size: how near the arcs that stand for it keep to it
_FLAT = 1e-6  # of a curve's length, by which it may leave the plane
_TEXT_BOX = 8  # the flag of a hatch's path that only makes room for text
# Kinds that may be part of a section, but whose shape is not in the file as curves.
_UNREAD = ("REGION", "3DSOLID", "BODY", "3DFACE", "MESH", "ACAD_PROXY_ENTITY", "SURFACE", "PLANESURFACE", "HELIX")
# $INSUNITS, with the metres in each.
_UNITS = {1: ("in", 0.0254), 2: ("ft", 0.3048), 4: ("mm", 1e-3), 5: ("cm", 1e-2), 6: ("m", 1.0), 7: ("km", 1e3)}
_UNITS |= {9: ("mil", 2.54e-5), 10: ("yd", 0.9144), 12: ("nm", 1e-9), 13: ("µm", 1e-6), 14: ("dm", 0.1)}
_UNITS |= {3: ("miles", 1609.344), 8: ("µin", 2.54e-8), 11: ("Å", 1e-10), 15: ("dam", 10.0), 16: ("hm", 100.0)}
_SURVEY_FOOT = 1200 / 3937
_UNITS |= {21: ("survey feet", _SURVEY_FOOT), 22: ("survey inches", _SURVEY_FOOT / 12)}
_UNITS |= {23: ("survey yards", 3 * _SURVEY_FOOT), 24: ("survey miles", 5280 * _SURVEY_FOOT)}
_ROUND = 1e-9  # by which a block's scales may differ, and leave its circles round


@dataclass(frozen=True)
class Figure:
    """A hatch, a closed curve, or all the open curves of a layer."""

    layer: str
    kind: Kind


@dataclass(frozen=True)
class Drawn:
    """In the file's own lengths. `unit` is their name and size in metres, if the file tells."""

    figures: list[Figure]
    arcs: Arcs
    unit: tuple[str, float] | None
    unread: dict[tuple[str, str], int]  # by layer and kind, how many entities have a shape that was not read
    hidden: list[str]  # layers with curves that are off or frozen
    wide: list[str]  # layers with polylines that have a width
    dim = 2


def read_dxf(data: bytes, ignored: Collection[str] = ()) -> Drawn:
    """A block that is put on a frozen or `ignored` layer belongs to that layer with all that it holds."""
    from ezdxf.math import Matrix44

    document = _document(data)
    absorbing = {layer.dxf.name.casefold() for layer in document.layers if layer.is_frozen()}
    absorbing |= {name.casefold() for name in ignored} - {"0"}
    wide: dict[str, None] = {}
    spellings = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
    off = {layer.dxf.name for layer in document.layers if layer.is_off() or layer.is_frozen()}
    figures: list[Figure] = []
    loose: dict[str, int] = {}
    rows: list[tuple[complex, complex, float, int]] = []
    unread: Counter[tuple[str, str]] = Counter()
    for count, (layer, entity, placing) in enumerate(_exploded(document.modelspace(), "0", Matrix44(), absorbing, 0)):
        if count > _MOST_ENTITIES or len(rows) > MOST_CURVES:
            raise Corrupt(f"it has over {MOST_CURVES:,} curves or {_MOST_ENTITIES:,} entities; save the section alone")
        layer = spellings.setdefault(layer.casefold(), layer)
        if layer.casefold() == "defpoints":  # of dimensions
            continue
        kind, arcs = _figure(entity, placing)
        if arcs is None or any(abs(start.z - end.z) > _FLAT * start.distance(end) for start, end, _ in arcs):
            unread[layer, _described(entity, is_tilted=arcs is not None)] += 1
        elif arcs:
            wide |= {layer: None} if getattr(entity, "has_width", False) else {}
            owner = loose.setdefault(layer, len(figures)) if kind == "loose" else len(figures)
            figures += [Figure(layer, kind)] if owner == len(figures) else []
            rows += [(complex(start.x, start.y), complex(end.x, end.y), sweep, owner) for start, end, sweep in arcs]
    rows = [row for row in rows if row[0] != row[1]]
    if not rows:
        others = "".join(f", but {kind} on the layer {layer!r}" for layer, kind in list(unread)[:1])
        raise Corrupt(f"its model space has no curves in the plane of x and y{others}")
    if not np.all(np.abs([row[:3] for row in rows]) < 1e15):
        raise Corrupt("it has coordinates that are not finite")
    hidden = sorted(off.intersection(figure.layer for figure in figures))
    unit = _UNITS.get(document.header.get("$INSUNITS", 0))
    return Drawn(figures, Arcs.of(rows), unit, dict(unread), hidden, list(wide))


def _document(data: bytes) -> Any:
    import ezdxf
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    if data.startswith(b"AC10"):
        raise Corrupt("it is a DWG file; save it as DXF")
    if b"EOF" not in data[-4096:]:
        raise Corrupt("it is no DXF file, or is cut short")
    try:
        if data.startswith(b"AutoCAD Binary DXF"):
            document = Drawing.load(binary_tags_loader(data))
        else:
            lines = data.removeprefix(b"\xef\xbb\xbf").splitlines()
            document = recover.read(io.BytesIO(b"\n".join(map(bytes.rstrip, lines)) + b"\n"))[0]
    except ezdxf.DXFError as error:
        raise Corrupt(f"ezdxf finds fault with it: {str(error)[:200]}") from None
    if b"$INSUNITS" not in data:  # ezdxf fills in a header that is missing, with metres
        document.header["$INSUNITS"] = 0
    return document


def _exploded(
    entities: Iterable[Any], inherited: str, placing: Any, absorbing: Collection[str], depth: int
) -> Iterator[tuple[str, Any, Any]]:
    """Each entity with its layer, and the matrix that puts it in its place.

    What a block has on layer 0 takes the layer on which the block is put. ezdxf's own exploding misplaces arrays and
    turned blocks that lie within a scaled one.
    """
    from ezdxf.lldxf.encoding import decode_dxf_unicode

    if depth > _DEEPEST:
        raise Corrupt("its blocks contain themselves")
    for entity in entities:
        layer = decode_dxf_unicode(entity.dxf.get("layer", "0")) if entity.dxf.is_supported("layer") else "0"
        layer = inherited if layer == "0" or (depth and inherited.casefold() in absorbing) else layer
        if entity.dxf.is_supported("invisible") and entity.dxf.get("invisible", 0):
            continue
        yield layer, entity, placing
        if entity.dxftype() == "INSERT" and _is_at_hand(entity):
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _exploded(entity.block(), layer, copy.matrix44() * placing, absorbing, depth + 1)
                yield layer, copy, placing  # so that copies of an empty block count towards the limit too
        elif entity.dxftype() == "MLINE":
            yield from ((layer, part, placing) for part in entity.virtual_entities() if part.dxftype() != "HATCH")


def _is_at_hand(insert: Any) -> bool:
    return (block := insert.block()) is not None and not (block.block_record.is_xref or _is_clipped(insert))


def _is_clipped(insert: Any) -> bool:
    from ezdxf.xclip import XClip

    return bool(XClip(insert).is_clipping_enabled)


def _described(entity: Any, is_tilted: bool) -> str:
    if entity.dxftype() == "INSERT":
        return "a clipped block" if _is_clipped(entity) else "a block from another file"
    return f"{entity.dxftype()} out of the plane" if is_tilted else entity.dxftype()


def _figure(entity: Any, placing: Any) -> tuple[Kind, list[Arc] | None]:
    """Text, dimensions and their like have no arcs; what cannot be read has None."""
    kind = entity.dxftype()
    if kind in ("HATCH", "MPOLYGON"):
        paths = entity.paths.rendering_paths(entity.dxf.get("hatch_style", 0) if kind == "HATCH" else 0)
        kept = (path for path in paths if not path.path_type_flags & _TEXT_BOX)
        return "hatch", [arc for path in kept for part in _border(entity, path) for arc in _arcs(part, placing)]
    if kind in ("SOLID", "TRACE"):
        corners = placing.transform_vertices(entity.wcs_vertices(close=True))
        return "hatch", [(start, end, 0.0) for start, end in pairwise(corners)]
    is_mesh = kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)
    if kind in _UNREAD or is_mesh or (kind == "INSERT" and not _is_at_hand(entity)):
        return "loose", None
    arcs = _arcs(entity, placing)
    is_closed = kind == "CIRCLE" or (kind in ("LWPOLYLINE", "POLYLINE") and entity.is_closed)
    return "outline" if is_closed else "loose", arcs


def _border(hatch: Any, path: Any) -> list[Any]:
    """One path of a hatch as entities. ezdxf's own function for that fails on a polyline."""
    from ezdxf.entities import LWPolyline
    from ezdxf.explode import virtual_boundary_path_entities

    if not hasattr(path, "edges"):
        placing = {"extrusion": hatch.dxf.extrusion, "elevation": hatch.dxf.elevation.z}
        polyline = LWPolyline.new(dxfattribs=placing)
        polyline.set_points(path.vertices, format="xyb")
        polyline.closed = True
        return [polyline]
    every = hatch.paths.paths
    hatch.paths.paths = [path]
    (entities,) = virtual_boundary_path_entities(hatch)
    hatch.paths.paths = every
    return entities


def _arcs(entity: Any, placing: Any) -> list[Arc]:
    from ezdxf.math import arc_angle_span_deg

    def placed(curve: Callable[[Array], Iterable[Any]]) -> Callable[[Array], list[Any]]:
        return lambda at: list(placing.transform_vertices(curve(at)))

    kind = entity.dxftype()
    if kind == "LINE":
        return [(placing.transform(entity.dxf.start), placing.transform(entity.dxf.end), 0.0)]
    if kind == "POLYLINE":  # the frame of a spline is not drawn
        entity = entity.copy()
        entity.vertices[:] = [vertex for vertex in entity.vertices if not vertex.dxf.flags & 16]
    if kind in ("LWPOLYLINE", "POLYLINE"):
        return [arc for part in entity.virtual_entities() for arc in _arcs(part, placing)]
    if kind in ("ARC", "CIRCLE"):
        start = entity.dxf.start_angle if kind == "ARC" else 0.0
        span = arc_angle_span_deg(start, entity.dxf.end_angle) if kind == "ARC" else 360.0
        angles = np.linspace(start, start + span, 2 * int(np.ceil(span / 90.001)) + 1)
        if not _stays_round(entity, placing):
            return _fitted(placed(entity.vertices), angles[::2])
        points = placed(entity.vertices)(angles)
        return [_through(*points[index : index + 3]) for index in range(0, len(points) - 1, 2)]
    if kind == "ELLIPSE":
        ellipse = entity.construction_tool()
        return _fitted(placed(ellipse.vertices), np.linspace(0, ellipse.param_span, 5) + ellipse.start_param)
    if kind == "SPLINE" and entity.closed and not entity.control_point_count():
        curve, knots = _closed_spline(np.array(entity.fit_points))
        return _fitted(placed(lambda at: curve(at).tolist()), knots)
    if kind == "SPLINE":
        spline = entity.construction_tool()
        return _fitted(placed(spline.points), np.unique(spline.knots()[spline.degree : spline.count + 1]))
    return []


def _stays_round(circle: Any, placing: Any) -> bool:
    first, second = (placing.transform_direction(circle.ocs().to_wcs(axis)) for axis in ((1, 0, 0), (0, 1, 0)))
    return abs(first.dot(first) - second.dot(second)) + abs(first.dot(second)) <= _ROUND * first.dot(first)


def _closed_spline(points: Array) -> tuple[Any, Array]:
    """The periodic cubic through these points, along their chords; and its knots. ezdxf would leave it open."""
    from scipy.interpolate import CubicSpline

    points = np.vstack([points, points[:1]])
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    knots = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    return CubicSpline(knots, points, bc_type="periodic"), knots


def _through(start: Any, middle: Any, end: Any) -> Arc:
    return start, end, sweep_through(*(complex(point.x, point.y) for point in (start, middle, end)))


def _fitted(curve: Callable[[Array], list[Any]], breaks: Array) -> list[Arc]:
    """Arcs that follow a curve, which is smooth between the `breaks` of its parameter."""
    outline = curve(np.interp(np.arange(0, len(breaks) - 0.9, 0.25), np.arange(len(breaks)), breaks))
    allowed = _FIT * max(point.distance(outline[0]) for point in outline)

    def between(low: float, high: float, halvings: int) -> list[Arc]:
        points = curve(np.linspace(low, high, 7))
        start, end, sweep = arc = _through(*points[::3])
        flat = np.array([complex(point.x, point.y) for point in points])
        if not np.ptp(flat.real) + np.ptp(flat.imag) > allowed:
            return [(start, end, 0.0)]
        if start != end and abs(sweep) < np.pi / 2:
            guess = Arcs(flat[:1], flat[-1:], np.array([sweep]), np.zeros(1))[np.zeros(len(flat), int)]
            if np.abs(guess.at(guess.fraction_of(flat).clip(0, 1)) - flat).max() <= allowed:
                return [arc]
        if not halvings:
            return [(start, end, 0.0)]
        return between(low, (low + high) / 2, halvings - 1) + between((low + high) / 2, high, halvings - 1)

    return [arc for low, high in pairwise(breaks.tolist()) for arc in between(low, high, _MOST_HALVINGS)]
