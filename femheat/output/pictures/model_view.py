"""What the picture of a model shows, and its legend."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import label
from femheat.output.pictures.labels import Labels
from femheat.output.pictures.profiles import region_colour
from femheat.output.wording import Summary

# By the kind of condition, the colours that its boundaries take in turn.
_COLOURS = {
    "temperature": ("#d62728", "#8c1515", "#ff7f9b"),
    "convection": ("#1f77b4", "#17becf", "#2ca02c", "#1b2f7a"),
    "flux": ("#ff7f0e", "#c9a100"),
    "radiation": ("#9467bd", "#e377c2"),
}
INSULATED, CONTACT = "#9a9a9a", "#c2007a"
_MOST_ENTRIES, _ENTRY_LENGTH = 14, 64  # of one kind in the legend; and letters on one of its lines


@dataclass(frozen=True, eq=False)
class Surface:
    """A boundary or a contact. `faces` are rows of nodes; `kind` is that of its condition, and empty if it has none."""

    name: str
    faces: Array
    kind: str = ""
    words: str = ""


@dataclass(frozen=True, eq=False)
class ModelView:
    """`summary` has the title, coordinates, units, size and names, as a result's has. The faces are of `points`."""

    summary: Summary
    grid: FieldGrid
    points: Array
    skin: Array
    regions: Sequence[str]  # the words on each one's material
    boundaries: Sequence[Surface]
    contacts: Sequence[Surface]
    probes: Mapping[str, Array]

    @property
    def colours(self) -> dict[str, str]:
        """Of the boundaries on which something acts."""
        by_kind = {kind: [own.name for own in self.boundaries if own.kind == kind] for kind in _COLOURS}
        return {
            name: _COLOURS[kind][index % len(_COLOURS[kind])]
            for kind, names in by_kind.items()
            for index, name in enumerate(names)
        }

    @property
    def limits(self) -> Array:
        return np.column_stack([self.points.min(axis=0), self.points.max(axis=0)])


def legend_entries(model: ModelView) -> list[Any]:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    def text(name: str, words: str) -> str:
        return textwrap.fill(label(f"{label(name, 40)}: {words}" if words else name, 3 * _ENTRY_LENGTH), _ENTRY_LENGTH)

    def capped(entries: list[Any]) -> list[Any]:
        more = (
            [Patch(color="none", label=f"and {len(entries) - _MOST_ENTRIES} more")]
            if len(entries) > _MOST_ENTRIES
            else []
        )
        return entries[:_MOST_ENTRIES] + more

    names, colours = model.summary["region_names"], model.colours
    entries = capped(
        [
            Patch(fc=region_colour(index), ec="0.3", lw=0.5, label=text(*own))
            for index, own in enumerate(zip(names, model.regions))
        ]
    )
    entries += capped(
        [
            Line2D([], [], color=colours[own.name], lw=4, label=text(own.name, own.words))
            for own in model.boundaries
            if own.kind
        ]
    )
    entries += [Line2D([], [], color=INSULATED, lw=2, label="insulated")] if len(bare_faces(model)) else []
    entries += capped([Line2D([], [], color=CONTACT, lw=2, label=text(own.name, own.words)) for own in model.contacts])
    entries += [Line2D([], [], color="black", marker="o", ls="", label="probe")] if model.probes else []
    return [*entries, Line2D([], [], color="0.55", lw=0.5, label=f"mesh, {len(model.grid.cells):,} cells")]


def rows_in_skin(model: ModelView, faces: Array) -> Array:
    """The rows of these faces in the skin."""
    corners = min(model.grid.dim, model.skin.shape[1]) if model.grid.dim == model.points.shape[1] else 3
    _, which = np.unique(np.sort(np.vstack([model.skin, faces])[:, :corners], axis=1), axis=0, return_inverse=True)
    return np.flatnonzero(np.isin(which.ravel()[: len(model.skin)], which.ravel()[len(model.skin) :]))


def bare_faces(model: ModelView) -> Array:
    """The faces of the skin on which nothing acts."""
    acting = np.vstack([model.skin[:0], *(own.faces for own in model.boundaries if own.kind)])
    return np.delete(model.skin, rows_in_skin(model, acting), axis=0)


def put_probes(labels: Labels, places: Mapping[str, Any]) -> None:
    for at in places.values():
        labels.mark(at, "o", "black", 6.5)
    for name, at in places.items():
        labels.put(label(name, 40), at, style="italic")
