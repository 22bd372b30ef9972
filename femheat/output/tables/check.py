"""What `femheat check` tells of a mesh."""

from collections.abc import Mapping, Sequence
from typing import Any

from femheat.display import Block, Table
from femheat.output.wording import UNITS_BY_HEAT_FLOW, number


def check_tables(found: Mapping[str, Any]) -> list[Block]:
    units = UNITS_BY_HEAT_FLOW[found["heat_flow_unit"]]
    blocks: list[Block] = [f"{found['cells']:,} cells, {found['unknowns']:,} unknowns"]
    axes = [f"{axis} (m)" for axis in next(iter(found["regions"].values()))["bounds"]]
    for title, group, measure, unit in (
        ("Region", "regions", "volume", units.volume),
        ("Boundary", "boundaries", "area", units.area),
    ):
        rows = [[name, number(part[measure]), *_spans(part["bounds"])] for name, part in found[group].items()]
        blocks.append(Table([title, f"{measure.capitalize()}\n({unit})", *axes], rows))
    return blocks


def _spans(bounds: Mapping[str, Sequence[float]]) -> list[str]:
    """From where to where along each axis; one number where both ends print alike."""
    size = max(abs(end) for ends in bounds.values() for end in ends)
    printed = [(number(low, size, digits=5), number(high, size, digits=5)) for low, high in bounds.values()]
    return [low if low == high else f"{low} to {high}" for low, high in printed]
