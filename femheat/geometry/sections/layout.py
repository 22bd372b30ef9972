"""A DXF file as the geometry of a case: its layers by the case's names, its unit, and its drawing for gmsh."""

import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from femheat.errors import InputError, choices
from femheat.geometry.drawn.drawing import Drawing
from femheat.geometry.drawn.sketch import Sketch
from femheat.geometry.files.groups import NamesInCase
from femheat.geometry.sections.arcs import Arcs
from femheat.geometry.sections.dxf import Drawn
from femheat.geometry.sections.section import Roles, in_metres, section_of
from femheat.geometry.sections.shapes import Ring
from femheat.geometry.standard.unstructured import unit_for
from femheat.problem.shapes import EXPOSED, SIDES, MeshFile
from femheat.values.statement import dotted, printable
from femheat.values.units import metres_per
from femheat.values.values import Values

_LARGEST = 150.0  # m; a section that is larger was most likely drawn in millimetres
_FLATTEST = 2e-6  # of the section: a chord times its sweep, below which OpenCASCADE finds no circle
_SIDES = (*SIDES[0], *SIDES[1], EXPOSED)


def section_drawing(drawn: Drawn, shape: MeshFile, in_case: NamesInCase, values: Values) -> Drawing:
    """`values` are the geometry's."""
    drawn = _renamed(drawn, [*in_case.regions, *shape.voids, *shape.ignore, *in_case.boundaries])
    layers = list(dict.fromkeys(figure.layer for figure in drawn.figures))
    _check_names(drawn, layers, shape, in_case)
    roles = Roles(list(in_case.regions), shape.voids, [name for name in in_case.boundaries if name in layers])
    hidden = [name for name in drawn.hidden if name not in (*roles.regions, *roles.voids, *roles.lines, *shape.ignore)]
    metres = (
        metres_per(shape.unit, "geometry.unit") if shape.unit else drawn.unit[1] if drawn.unit else values.scope.metres
    )
    shown = [name for name in layers if name not in (*hidden, *shape.ignore)]
    section = section_of(in_metres(drawn, metres), shown, roles, values.number("heal"))
    warnings = [*_doubts_of_unit(drawn, shape, in_case, values, section.size), *section.warnings]
    warnings += [f"geometry.path: the layer {name!r} is off or frozen, and is left out." for name in hidden]
    warnings += [
        f"geometry.path: on the layer {layer!r}, {kind} cannot be read ({count} in all). Explode it into plane curves."
        for (layer, kind), count in drawn.unread.items()
        if layer not in shape.ignore
    ]
    warnings += [
        f"geometry.path: polylines on the layer {name!r} have a width, and only their centre lines count."
        for name in drawn.wide
        if name in (*roles.regions, *roles.voids)
    ]
    unit = unit_for(section.size)
    arcs = replace(section.arcs, start=section.arcs.start / unit, end=section.arcs.end / unit)
    shapes = [(own.layer, own.layer in section.voids, own.rings) for own in section.shapes]
    surfaces = {name: own.tolist() for name, own in section.surfaces.items()}
    draw = partial(_draw, arcs, shapes, surfaces, warnings)
    return Drawing(draw, shape.coordinates, unit, is_traced=True)


def _renamed(drawn: Drawn, wanted: Collection[str]) -> Drawn:
    """Layers ignore letter case, so each takes the spelling that the case has."""
    spellings = {name.casefold(): name for name in reversed(list(wanted))}

    def spelt(layer: str) -> str:
        name = unicodedata.normalize("NFC", printable(layer).strip()[:90]) or "0"
        return spellings.get(name.casefold(), name)

    return replace(
        drawn,
        figures=[replace(figure, layer=spelt(figure.layer)) for figure in drawn.figures],
        unread={(spelt(layer), kind): count for (layer, kind), count in drawn.unread.items()},
        hidden=list(map(spelt, drawn.hidden)),
        wide=list(map(spelt, drawn.wide)),
    )


def _check_names(drawn: Drawn, layers: list[str], shape: MeshFile, in_case: NamesInCase) -> None:
    made = [*_SIDES, *(f"{void}_{region}" for void in shape.voids for region in in_case.regions)]
    for key, name, known in [
        *((dotted(("regions", name)), name, layers) for name in in_case.regions),
        *(("geometry.voids", name, layers) for name in shape.voids),
        *(("geometry.ignore", name, [*layers, *(layer for layer, _ in drawn.unread)]) for name in shape.ignore),
        *((dotted(("boundaries", name)), name, [*layers, *made]) for name in in_case.boundaries),
    ]:
        if name not in known:
            raise InputError(key, f"the drawing has no curves on a layer {name!r}", choices(name, known, "names here"))
    for key, names, others in (
        ("voids", shape.voids, in_case.regions),
        ("ignore", shape.ignore, [*in_case.regions, *shape.voids, *in_case.boundaries]),
    ):
        for name in (name for name in names if name in others):
            raise InputError(f"geometry.{key}", f"the case also uses the layer {name!r} otherwise", "Remove one.")


def _doubts_of_unit(drawn: Drawn, shape: MeshFile, in_case: NamesInCase, values: Values, size: float) -> Iterator[str]:
    if shape.unit:
        return
    read, remedy = f"so that the section is {size:.4g} m across", 'Say which is meant, as in geometry.unit = "mm".'
    if drawn.unit is None and not in_case.has_length_unit:
        yield f"geometry.path: the drawing states no unit, and is read in metres, {read}. {remedy}"
    elif drawn.unit and (
        size > _LARGEST or (in_case.has_length_unit and values.scope.metres not in (1, drawn.unit[1]))
    ):
        yield f"geometry.path: the drawing states that it is in {drawn.unit[0]}, {read}. {remedy}"


def _draw(
    arcs: Arcs,
    shapes: list[tuple[str, bool, list[Ring]]],
    surfaces: dict[str, list[int]],
    warnings: list[str],
    sketch: Sketch,
) -> None:
    occ, middles = sketch.geometry.env, arcs.at(0.5)

    def curves(ring: Ring) -> list[int]:
        points: dict[complex, int] = {}

        def point(at: Any) -> int:
            if at not in points:
                points[at] = occ.addPoint(at.real, at.imag, 0)
            return points[at]

        tags = []
        for arc, is_backwards in ring:
            start, end = map(point, (arcs.start[arc], arcs.end[arc])[:: -1 if is_backwards else 1])
            is_straight = abs(arcs.sweep[arc] * (arcs.end[arc] - arcs.start[arc])) < _FLATTEST
            tags.append(
                occ.addLine(start, end)
                if is_straight
                else occ.addCircleArc(start, point(middles[arc]), end, center=False)
            )
        return tags

    for name, is_void, rings in shapes:
        face = occ.addPlaneSurface([occ.addCurveLoop(curves(ring)) for ring in rings])
        (sketch.void if is_void else sketch.solid)(name, (2, face))
    for name, own in surfaces.items():
        sketch.face(name, [(1, tag) for tag in curves([(arc, False) for arc in own])])
    sketch.warnings += warnings
