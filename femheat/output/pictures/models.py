"""The picture of a model before it is solved: regions, boundaries, contacts, probes and the mesh."""

from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.output.pictures.figures import Canvas, Target, figure, label, title_of
from femheat.output.pictures.labels import Labels
from femheat.output.pictures.model_view import CONTACT, INSULATED, ModelView, bare_faces, legend_entries, put_probes
from femheat.output.pictures.profiles import layers_of, region_colour, shade_layers
from femheat.output.pictures.solid_models import SolidModel
from femheat.output.pictures.triangles import flattened, frame, name_regions, tallness_of
from femheat.output.wording import length_scale

_MOST_MESH_LINES = 40_000  # cells; a finer mesh would be black


def draw_model(model: ModelView, target: Target) -> Any:
    entries, count = legend_entries(model), model.points.shape[1]
    legend_height = 0.17 * sum(own.get_label().count("\n") + 1.25 for own in entries) / 2 + 0.5
    solid = SolidModel(model) if count == 3 else None
    tallness = float(np.clip(tallness_of(model.limits) or 0.5, 0.25, 0.8)) if count == 2 else 0.25
    width, height = solid.size if solid else (10, 9 * tallness + 1.1)
    with figure(target, width, height + legend_height) as canvas:
        canvas.title(title_of(model.summary, "Model"))
        if canvas.is_own:
            canvas.figure.legend(handles=entries, loc="outside lower center", ncols=2, frameon=False, fontsize=8.5)
        if solid:
            solid.draw(canvas)
        else:
            (_draw_layers if count == 1 else _draw_section)(canvas, model)
        return canvas.figure


def _draw_layers(canvas: Canvas, model: ModelView) -> None:
    ((axes,),), (scale, unit), colours = canvas.panels(), length_scale(model.summary), model.colours
    x = model.points[:, 0] / scale
    shade_layers(axes, layers_of([model.grid]), model.summary, scale)
    axes.vlines(np.unique(model.grid.points[model.grid.cells[:, :2], 0]) / scale, 0, 0.07, color="0.55", lw=0.5)
    axes.vlines(x[bare_faces(model)[:, 0]], 0, 1, color=INSULATED, lw=2)
    for own in (*model.contacts, *(own for own in model.boundaries if own.kind)):
        axes.vlines(
            x[own.faces[:, 0]],
            0,
            1,
            **({"color": colours[own.name], "lw": 4} if own.kind else {"color": CONTACT, "lw": 2}),
        )
    axes.set(
        xlabel=f"{model.summary['coordinates'][0]} ({unit})",
        ylim=(0, 1),
        yticks=[],
        xlim=np.array([x.min(), x.max()]) + 0.08 * np.ptp(x) * np.array([-1, 1]),
    )
    axes.spines["left"].set_visible(False)
    canvas.settle()
    labels = Labels(axes, 9)
    put_probes(labels, {name: (at[0] / scale, 0.35) for name, at in model.probes.items()})
    for own in model.boundaries:
        labels.put(label(own.name, 24), (x[own.faces[0, 0]], 0.7), color=colours.get(own.name, "0.35"))


def _draw_section(canvas: Canvas, model: ModelView) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    ((axes,),), scale, colours, grid = canvas.panels(), length_scale(model.summary)[0], model.colours, model.grid
    triangles, points = flattened(grid, model.limits, scale), model.points / scale

    def lines(at: Array, **style: Any) -> None:
        axes.add_collection(LineCollection(_curved(at), capstyle="round", **style), autolim=False)

    palette = np.array([region_colour(index) for index in range(len(model.regions))])
    axes.add_collection(
        PolyCollection(
            list(triangles.points[triangles.corners]),
            facecolors=palette[triangles.region],
            antialiased=False,
            lw=0,
            rasterized=True,
        )
    )
    sides = [[0, 1, 3], [1, 2, 4], [2, 0, 5]] if grid.cells.shape[1] == 6 else [[0, 1], [1, 2], [2, 0]]
    if len(grid.cells) <= _MOST_MESH_LINES:
        lines(
            grid.points[grid.cells[:, sides].reshape(-1, len(sides[0])), :2] / scale,
            colors="0.45",
            lw=0.2,
            alpha=0.6,
            rasterized=True,
        )
    axes.add_collection(LineCollection(triangles.outlines(), colors="0.15", linewidths=0.7), autolim=False)
    lines(points[bare_faces(model)], colors=INSULATED, lw=2)
    for own in (own for own in model.boundaries if own.kind):
        lines(points[own.faces], colors=colours[own.name], lw=3.5, zorder=4)
    for own in model.contacts:
        lines(points[own.faces], colors=CONTACT, lw=2, zorder=4)
    frame(axes, model.summary, model.limits, np.full((2, 2), 2.5))
    canvas.settle()
    labels = Labels(axes)
    put_probes(labels, {name: at / scale for name, at in model.probes.items()})
    name_regions(
        labels,
        triangles,
        dict(enumerate(label(name, 28) for name in model.summary["region_names"])),
        model.limits / scale,
    )
    for own in sorted(model.boundaries, key=lambda own: not own.kind):
        middles = points[own.faces[:, -1]] if own.faces.shape[1] == 3 else points[own.faces].mean(axis=1)
        centre = (middles.min(axis=0) + middles.max(axis=0)) / 2
        if own.kind or len(np.intersect1d(own.faces[:, :2].sum(axis=1), bare_faces(model)[:, :2].sum(axis=1))):
            labels.put(
                label(own.name, 24),
                middles[np.argmin(np.linalg.norm(middles - centre, axis=1))],
                color=colours.get(own.name, "0.35"),
            )


def _curved(edges: Array) -> Any:
    """Edges of two ends and a middle, as polylines."""
    along = np.linspace(0, 1, 7)
    shapes = np.array([(1 - along) * (1 - 2 * along), along * (2 * along - 1), 4 * along * (1 - along)])
    return np.einsum("enk,np->epk", edges, shapes) if edges.shape[1] == 3 else edges
