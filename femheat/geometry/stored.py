"""A mesh as plain data, so that a checkpoint does not depend on the same mesh being made again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array
from femheat.geometry.standard.envelope import Envelope, EnvelopeMesh
from femheat.geometry.standard.grid_lines import GridOutline, Lines
from femheat.geometry.standard.shells import Shells
from femheat.mesh.connect import find_bodies, find_twins
from femheat.mesh.mesh import Faceted, Mesh, Outline
from femheat.mesh.simplex import face_corners


@dataclass(frozen=True)
class StoredMesh:
    """`facts` fit in JSON. The outline is no part of it, since the case still describes the shape."""

    facts: dict[str, Any]
    arrays: dict[str, Array]

    @classmethod
    def of(cls, mesh: Mesh) -> "StoredMesh":
        facts = {
            "dim": mesh.dim,
            "regions": mesh.regions,
            "boundaries": list(mesh.boundaries),
            "symmetry": mesh.symmetry,
            "warnings": mesh.warnings,
            "rules": mesh.rules,
            "method": mesh.method,
            "core": mesh.outline.core,
            "thickness": mesh.thickness if isinstance(mesh, EnvelopeMesh) else None,
        }
        arrays = {f"boundary {index}": faces for index, faces in enumerate(mesh.boundaries.values())}
        facts["around"] = [lines.around for lines in mesh.outline.lines]
        for axis, lines in enumerate(mesh.outline.lines):
            arrays |= {f"breaks {axis}": lines.breaks, f"stations {axis}": lines.stations}
        if mesh.ancestry:
            origins, carry = mesh.ancestry
            arrays |= {"origins": origins, "weights": carry.data, "indices": carry.indices, "starts": carry.indptr}
        return cls(facts, {"points": mesh.points, "cells": mesh.cells, "tags": mesh.tags, **arrays})

    @property
    def _lines(self) -> list[Lines]:
        """Of a grid or of round layers, from which finer ones are made."""
        return [
            Lines(self.arrays[f"breaks {axis}"], self.arrays[f"stations {axis}"], around)
            for axis, around in enumerate(self.facts["around"])
        ]

    def restore(self, outline: Outline) -> Mesh:
        facts, arrays = self.facts, self.arrays
        points, cells, dim = arrays["points"], arrays["cells"], facts["dim"]
        if lines := tuple(self._lines):
            outline = GridOutline(lines) if type(outline) is Outline else replace(outline, lines=lines)  # type: ignore[type-var]
        ancestry = None
        if "origins" in arrays:
            carry = arrays["weights"], arrays["indices"], arrays["starts"]
            ancestry = arrays["origins"], csr_matrix(carry, (len(points), len(arrays["origins"])))
        twins = find_twins(points, face_corners(cells, dim))
        parts: dict[str, Any] = {
            "points": points,
            "cells": cells,
            "dim": dim,
            "tags": arrays["tags"],
            "regions": tuple(facts["regions"]),
            "twins": twins,
            "bodies": find_bodies(twins, len(cells)),
            "symmetry": facts["symmetry"],
            "boundaries": {name: arrays[f"boundary {index}"] for index, name in enumerate(facts["boundaries"])},
            "outline": outline,
            "warnings": tuple(facts["warnings"]),
            "ancestry": ancestry,
            "rules": facts["rules"],
            "method": facts["method"],
        }
        return EnvelopeMesh(**parts, thickness=facts["thickness"]) if facts["thickness"] else Mesh(**parts)


def shape_of(outline: Outline) -> dict[str, Any]:
    """What placing a point needs of the exact shape, as summary.json holds it."""
    if isinstance(outline, Shells):
        rest = {name: getattr(outline, name) for name in ("length", "eccentricity", "core")}
        return {"kind": "shells", "radii": outline.radii.tolist(), **rest}
    if isinstance(outline, Envelope):
        return {"kind": "envelope", "radii": [outline.inner, outline.outer], "faceted": outline.faceted}
    return {"kind": "faceted" if outline.faceted else "cells"}


def outline_of(shape: Mapping[str, Any], coordinates: Sequence[str]) -> Outline:
    if shape["kind"] == "shells":
        rest = (shape[name] for name in ("length", "eccentricity", "core"))
        return Shells(np.array(shape["radii"], float), (), frozenset(), coordinates, *rest)
    if shape["kind"] == "envelope":
        return Envelope("", shape["radii"][0], shape["radii"][1], shape["faceted"])
    return Faceted() if shape["kind"] == "faceted" else Outline()
