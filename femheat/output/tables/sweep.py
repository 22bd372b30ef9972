"""What is told of a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

from femheat.display import Table
from femheat.output.wording import Summary, number, rounded, unit_of

CAPTION = "label."  # starts the name of a column of the user's own words
Rows = Sequence[Mapping[str, Any]]
_MOST_TEMPERATURES = 2  # that are added to what was asked for
_STILL = 1e-6  # of its size: a result that changes less is the same in all variants


def telling_columns(rows: Rows) -> list[str]:
    """What it asks for; the largest heat flow, and the temperatures that change most; and then the other heat flows."""
    keys = list(dict.fromkeys(key for row in rows for key in row if row[key] or key.startswith("events.")))

    def values(key: str) -> list[float]:
        return [row[key] for row in rows if row.get(key) is not None]

    def by_size(sizes: Mapping[str, float]) -> list[str]:
        return sorted(sizes, key=lambda key: -float(f"{sizes[key]:.6g}"))  # round-off must not order equal ones

    leading = (
        "readings.",
        "events.",
        "building.psi",
        "building.chi",
        "building.f_rsi",
        "u_value",
        "probes.",
        "fluids.",
    )
    asked = [
        key for start in leading for key in keys if key == start or (key.startswith(start) and start.endswith("."))
    ]
    flows = by_size({key: max(map(abs, values(key))) for key in keys if key.startswith("heat_flow.")})
    peaks = "peaks." if any(key.startswith("peaks.") for key in keys) else ""  # they tell more than a run's end
    hottest = (key for key in keys if key.startswith(f"{peaks}regions.") and key.endswith(".max"))
    regions = by_size({key: max(values(key)) for key in hottest})
    faces = [f"{peaks}boundaries.{key.partition('.')[2]}.max" for key in flows]
    changes = {key: max(values(key)) - min(values(key)) for key in (*faces, *regions[:1]) if values(key)}
    moving = [key for key in by_size(changes) if changes[key] > _STILL * abs(max(values(key)))]
    temperatures = [
        key for key in moving[:_MOST_TEMPERATURES] or regions[:1] if all(values(key) != values(own) for own in asked)
    ]
    return [*asked, *flows[:1], *temperatures, *flows[1:]]


def sweep_table(units: Summary, labels: Mapping[str, str], rows: Rows, results: int, with_bars: bool = False) -> Table:
    """`labels` are those of the parameters. Of the `results`, it has so many."""
    captions = [column for column in rows[0] if column.startswith(CAPTION)][:1]
    columns = telling_columns(rows)[:results]
    headers = [*(own.removeprefix(CAPTION) for own in captions), *labels.values()]
    headers += [f"{own}\n({unit})" if (unit := unit_of(units, own)) else own for own in columns]

    def cell(row: Mapping[str, Any], column: str) -> str:
        if row["status"] != "solved":
            return "failed"
        if column.startswith("events.") and row.get(column) is None:
            return "never"
        return rounded(row.get(column), row.get(f"error.{column}"), bar=with_bars)

    cells = [
        [*(row[own] for own in captions), *(number(row[own]) for own in labels), *(cell(row, own) for own in columns)]
        for row in rows
    ]
    return Table(headers, cells, names=len(captions))
