"""The whole problem, as a case file or a program states it."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator
from pydantic.json_schema import SkipJsonSchema

from femheat.display import Block, Displayed
from femheat.display import Table as Rows
from femheat.errors import InputError, choices, shorten
from femheat.problem.building import Building
from femheat.problem.describing import as_typed, boundary_in_words, region_in_words
from femheat.problem.forms import Form
from femheat.problem.kinds import make_geometry
from femheat.problem.physics import Boundary, Contact, Enclosure, Fluid, Region
from femheat.problem.questions import Fit, Line
from femheat.problem.resolving import check_overrides
from femheat.problem.settings import MeshSettings, Output, Probe, ProbeOrPoint, Reduce, Solver
from femheat.problem.shapes import Composite, Cylinder, Geometry, MeshFile, Sphere, Wall
from femheat.problem.timing import Control, Stage, Time
from femheat.values.quantities import PERIODIC, Number, Table
from femheat.values.statement import FrozenDict, Many, Named, Statement

_MOST_LETTERS = 52  # on one region or boundary, in a repr


def _as_geometry(geometry: Any) -> Geometry:
    if isinstance(geometry, Geometry):
        return geometry
    if not isinstance(geometry, Mapping):
        raise ValueError(f"must be a table of keys, not {shorten(geometry)}")
    return make_geometry(geometry, {})


class Problem(Displayed, Statement):
    """A heat-conduction problem. Its keys are those of the case file.

    Plain numbers are SI, but for temperatures, which are in `temperature_unit`, and for the geometry, the mesh size,
    `on` and probes, which are in `length_unit`.
    """

    title: str = ""
    temperature_unit: Literal["C", "K"] = "C"
    length_unit: str = "m"
    parameters: Named[Number] = Field(default_factory=FrozenDict)
    tables: Named[Table] = Field(default_factory=FrozenDict)
    geometry: Annotated[
        Geometry, PlainValidator(_as_geometry, json_schema_input_type=Wall | Cylinder | Sphere | Composite | MeshFile)
    ]
    mesh: MeshSettings = Field(default_factory=MeshSettings)
    regions: Named[Region] = Field(default_factory=FrozenDict)
    boundaries: Named[Boundary] = Field(default_factory=FrozenDict)
    fluids: Named[Fluid] = Field(default_factory=FrozenDict)
    contacts: Many[Contact] = ()
    enclosures: Many[Enclosure] = ()
    forms: SkipJsonSchema[Many[Form]] = ()
    if TYPE_CHECKING:  # a bare point is turned into a Probe
        probes: Mapping[str, Probe | Sequence[float | str]] = Field(default_factory=FrozenDict)
    else:
        probes: Named[ProbeOrPoint] = Field(default_factory=FrozenDict)
    lines: Named[Line] = Field(default_factory=FrozenDict)
    readings: Named[str] = Field(default_factory=FrozenDict)
    building: Building | None = None
    time: Time | None = None
    stages: Many[Stage] = ()
    events: Named[str] = Field(default_factory=FrozenDict)
    controls: Named[Control] = Field(default_factory=FrozenDict)
    fit: Fit | None = None
    solver: Solver = Field(default_factory=Solver)
    reduce: Reduce | None = None
    output: Output = Field(default_factory=Output)

    def _blocks(self) -> list[Block]:
        shape, degrees = self.geometry, "°C" if self.temperature_unit == "C" else "K"
        kind = ", ".join(filter(None, [shape.kind, shape.model, "transient" if self.transient else "steady"]))
        rows = [[name, "region", region_in_words(own, shape.heat_flow_unit)] for name, own in self.regions.items()]
        rows += [
            [name, "boundary", boundary_in_words(own, degrees, shape.heat_flow_unit)]
            for name, own in self.boundaries.items()
        ]
        rows += [[name, "parameter", as_typed(own)] for name, own in self.parameters.items()]
        rows = [[name, part, textwrap.shorten(words, _MOST_LETTERS, placeholder=" …")] for name, part, words in rows]
        return [
            f"Problem: {self.title + '. ' if self.title else ''}{kind}",
            Rows(["Name", "Is", "With"], rows, names=3),
        ]

    def __str__(self) -> str:
        return repr(self)

    @property
    def is_explicit(self) -> bool:
        return self.time is not None and self.time.scheme == "explicit"

    @property
    def transient(self) -> bool:
        return self.time is not None or bool(self.stages)

    @property
    def is_periodic(self) -> bool:
        return self.time is not None and self.time.initial == PERIODIC

    def with_parameters(self, /, **values: float | str) -> Self:
        """A copy with other values for some parameters."""
        for name in values:
            if name not in self.parameters:
                raise InputError(
                    f"parameters.{name}", "unknown parameter", choices(name, self.parameters, "parameters")
                )
        changed = self.replace(parameters={**self.parameters, **values})
        if values and self.length_unit != "m":
            check_overrides(self, changed)
        return changed
