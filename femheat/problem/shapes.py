"""The geometries that a user can describe."""

import os
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, StrictBool, model_validator
from pydantic.json_schema import SkipJsonSchema

from femheat.errors import InputError
from femheat.values.quantities import EXTENT, POSITION, SIZE, Number, Numbers, Quantity
from femheat.values.statement import Many, Name, Statement

SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))
EXPOSED = "exposed"  # the faces of a composite that lie on no side and no void
_MOST_PIECES, _MOST_CORNERS = 1000, 10_000
_CARTESIAN = {
    "1d": ("x",),
    "2d": ("x", "y"),
    "3d": ("x", "y", "z"),
    "axisymmetric": ("r", "z"),
    "surface": ("x", "y", "z"),
}


class Layer(Statement):
    """One layer of a wall, cylinder or sphere. Its name is its region; a void layer is empty."""

    name: Name
    thickness: Annotated[Number, Quantity("m", 0, above=True, endless=True)]
    void: StrictBool = False

    def __init__(self, name: str | None = None, thickness: float | str | None = None, **keys: Any) -> None:
        super().__init__(**_given(name=name, thickness=thickness), **keys)


class Part(Statement):
    """One part of a composite: a box given by a range for each coordinate, a disc or ball, or a polygon.

    In 3d a polygon, or a `center` of two numbers, lies across the one coordinate that has a range.
    """

    name: Name
    x: Annotated[Numbers | None, EXTENT] = None
    y: Annotated[Numbers | None, EXTENT] = None
    z: Annotated[Numbers | None, EXTENT] = None
    r: Annotated[Numbers | None, EXTENT] = None
    center: Annotated[Numbers | None, POSITION] = None
    radius: Annotated[Number | None, SIZE] = None
    polygon: Annotated[Many[Numbers] | None, POSITION] = None
    void: StrictBool = False

    def __init__(self, name: str | None = None, **keys: Any) -> None:
        super().__init__(**_given(name=name), **keys)


def _given(**keys: Any) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if value is not None}


class Geometry(Statement):
    """What every geometry tells the rest of the problem before it is meshed."""

    kind: str
    model: str | None = None

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates in formulas, in the order that probes give them."""
        return _CARTESIAN[self.model or "3d"]

    @property
    def heat_flow_unit(self) -> str:
        return {"1d": "W/m²", "2d": "W/m"}.get(self.model or "3d", "W")

    @property
    def pieces(self) -> Sequence[Layer | Part]:
        return ()

    @property
    def region_names(self) -> list[str] | None:
        """The regions, or None where only the mesh can tell."""
        return list(dict.fromkeys(piece.name for piece in self.pieces if not piece.void)) or None

    @property
    def boundary_names(self) -> list[str] | None:
        """Every boundary that the mesh may have, or None where only the mesh can tell."""
        regions = self.region_names
        if regions is None:
            return None
        voids = dict.fromkeys(piece.name for piece in self.pieces if piece.void)
        return [*self._sides(), *voids, *(f"{void}_{region}" for void in voids for region in regions)]

    def _sides(self) -> list[str]:
        return [side for pair in SIDES[: len(self.coordinates)] for side in pair]

    def _check_pieces(self, key: str) -> None:
        if self.region_names is None:
            raise InputError(key, "there is nothing solid", "List at least one that is not void.")
        if len(self.pieces) > _MOST_PIECES:
            raise InputError(key, f"there are {len(self.pieces)}, and the limit is {_MOST_PIECES}", "Use a mesh file.")
        for index, piece in enumerate(self.pieces):
            if piece.void and piece.name in (*self.region_names, *self._sides()):
                cause = f"the void {piece.name!r} has the name of a region or a side"
                raise InputError(f"{key}[{index}].name", cause, "Give the void a name of its own.")

    def _check_sizes(self, **needed: bool) -> None:
        for name, wanted in needed.items():
            if wanted and getattr(self, name) is None:
                raise InputError(name, f"is needed in the {self.model} model", "Add it, or change the model.")
            if not wanted and getattr(self, name) is not None:
                raise InputError(name, f"has no meaning in the {self.model} model", "Remove it, or change the model.")


class Layered(Geometry):
    """Layers in order, from the left or from the inside."""

    layers: Many[Layer]

    @property
    def pieces(self) -> Sequence[Layer]:
        return self.layers

    @property
    def faces(self) -> tuple[str, str]:
        """The boundaries before the first layer and after the last."""
        return SIDES[0]


class Wall(Layered):
    """Plane layers along x from 0, with `height` along y and `depth` along z."""

    kind: Literal["wall"] = "wall"
    model: Literal["1d", "2d", "3d"] = "1d"
    height: Annotated[Number | None, SIZE] = None
    depth: Annotated[Number | None, SIZE] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_pieces("layers")
        self._check_sizes(height=self.model != "1d", depth=self.model == "3d")
        return self


class Round(Layered):
    """Concentric layers round a bore, or round nothing where `inner_radius` is 0."""

    inner_radius: Annotated[Number, Quantity("m", 0)] = 0.0

    @property
    def coordinates(self) -> tuple[str, ...]:
        return ("r",) if self.model == "1d" else super().coordinates

    @property
    def faces(self) -> tuple[str, str]:
        return "inner", "outer"

    def _sides(self) -> list[str]:
        return list(self.faces)


class Cylinder(Round):
    """A pipe or rod along z from 0. `eccentricity` moves the bore along +x, within the first layer."""

    kind: Literal["cylinder"] = "cylinder"
    model: Literal["1d", "2d", "axisymmetric", "3d"] = "1d"
    length: Annotated[Number | None, SIZE] = None
    eccentricity: Annotated[Number | None, POSITION] = None

    @property
    def heat_flow_unit(self) -> str:
        return "W/m" if self.model in ("1d", "2d") else "W"

    def _sides(self) -> list[str]:
        return list(self.faces) if self.length is None else [*self.faces, *SIDES[1]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_pieces("layers")
        self._check_sizes(length=self.model in ("axisymmetric", "3d"))
        if self.model in ("1d", "axisymmetric") and self.eccentricity != 0:
            self._check_sizes(eccentricity=False)
        return self


class Sphere(Round):
    """A ball or spherical shell about the origin.

    The `surface` model is one thin layer, uniform across its thickness.
    """

    kind: Literal["sphere"] = "sphere"
    model: Literal["1d", "axisymmetric", "3d", "surface"] = "1d"

    @property
    def heat_flow_unit(self) -> str:
        return "W"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_pieces("layers")
        if self.model == "surface" and len(self.layers) > 1:
            raise InputError("layers", "the surface model has one layer", 'Merge them, or use model = "3d".')
        return self


class Composite(Geometry):
    """Bonded boxes, discs, balls, rods and polygons. Later parts overwrite earlier ones."""

    kind: Literal["composite"] = "composite"
    model: Literal["1d", "2d", "axisymmetric", "3d"]
    parts: Many[Part]

    @property
    def pieces(self) -> Sequence[Part]:
        return self.parts

    def _sides(self) -> list[str]:
        return [*super()._sides(), EXPOSED]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_pieces("parts")
        for index, part in enumerate(self.parts):
            self._check_part(part, f"parts[{index}]")
        return self

    def _check_part(self, part: Part, key: str) -> None:
        axes = self.coordinates
        remedy = f"In the {self.model} model a part has ranges for {', '.join(axes)}; or a center and a radius"
        remedy += {1: ".", 2: "; or a polygon.", 3: ". A rod or a polygon has two numbers to a point, and one range."}[
            len(axes)
        ]
        is_round = part.center is not None or part.radius is not None
        needed = (
            ["polygon"] if part.polygon is not None and len(axes) > 1 else ["center", "radius"] if is_round else [*axes]
        )
        counts = {"center": len(axes)}
        if len(axes) == 3 and ("polygon" in needed or len(part.center or ()) == 2):
            needed.append(next((axis for axis in reversed(axes) if getattr(part, axis) is not None), "z"))
            counts["center"] = 2
        for name in ("x", "y", "z", "r", "center", "radius", "polygon"):
            if name not in needed and getattr(part, name) is not None:
                raise InputError(f"{key}.{name}", "has no meaning here", remedy)
        for name in needed:
            value = getattr(part, name)
            if value is None:
                raise InputError(f"{key}.{name}", "is missing", remedy)
            if name == "polygon" and not (2 < len(value) <= _MOST_CORNERS and all(len(point) == 2 for point in value)):
                raise InputError(f"{key}.{name}", f"needs 3 to {_MOST_CORNERS:,} points, of two numbers each", remedy)
            if name not in ("radius", "polygon") and len(value) != counts.get(name, 2):
                raise InputError(f"{key}.{name}", f"needs {counts.get(name, 2)} numbers, not {len(value)}", remedy)


CAD_ENDINGS = (".step", ".stp", ".brep")
DRAWN_ENDINGS = (*CAD_ENDINGS, ".dxf")  # of shapes that are still to be meshed
VTK_ENDINGS, XDMF_ENDINGS = (".vtu", ".pvtu", ".vtk", ".vtp"), (".xdmf", ".xmf")
EXODUS_ENDINGS = (".e", ".exo", ".ex2", ".g", ".gen")
NASTRAN_ENDINGS, MED_ENDINGS = (".bdf", ".nas", ".fem"), (".med", ".rmed", ".mmed")
MESH_ENDINGS = (
    *(".msh", ".inp", ".unv", ".geo"),
    *(*MED_ENDINGS, *VTK_ENDINGS, *XDMF_ENDINGS, *EXODUS_ENDINGS, *NASTRAN_ENDINGS, *DRAWN_ENDINGS),
)
_Path = Annotated[str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)]


class MeshFile(Geometry):
    """A mesh, a CAD part or a DXF drawing. `name` picks a mesh in a MED file, and `tags` the cell data of a VTK or
    XDMF file. `tag_files` are further XDMF files with tags, and lie beside the first.

    Of a drawing, `voids` lists the layers that are empty, `unit` replaces the file's, and what is less than `heal`
    apart is joined. `ignore` leaves out layers of a drawing, or element sets of an Abaqus deck.

    A .geo file is a script, and runs only with `allow_scripts`, which a case file cannot set.
    """

    kind: Literal["file"] = "file"
    model: Literal["1d", "2d", "axisymmetric", "3d"] | None = None
    path: _Path
    name: str | None = None
    tags: str | None = None
    tag_files: Many[_Path] = ()
    voids: Many[Name] = ()
    ignore: Many[Name] = ()
    unit: str | None = None
    heal: Annotated[Number | None, SIZE] = None
    allow_scripts: SkipJsonSchema[StrictBool] = False

    @property
    def ending(self) -> str:
        return os.path.splitext(self.path)[1].lower()
