"""The PyVista scene. This runs in the viewer's child process."""

import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from PIL import Image

from femheat.errors import FemheatError
from femheat.machine import end_with
from femheat.output.grid import FieldGrid, read_grid
from femheat.output.pictures.fields import profile, time_label, title_of
from femheat.output.pictures.figures import COLOURS, RED, colour_margin, degrees, length_scale
from femheat.output.pictures.viewer import PICKLED_ERROR

_MOST_FRAMES = 120  # of an animation, all of which are held in memory
_ANIMATION_MS, _SHORTEST_FRAME_MS = 4000, 40
_MOST_SUBDIVIDED = 100_000  # cells; a finer section is drawn without dividing them again
_FEATURE_ANGLE = 50  # degrees between two faces, from which their edge is drawn
_OFF_CENTRE = 1.3e-3  # of the body's size: keeps a cut off the planes of nodes that meshes have


def serve(parent: int) -> None:
    end_with(parent)
    frames, summary, path = pickle.load(sys.stdin.buffer)
    try:
        _show(frames, summary, path)
    except (FemheatError, OSError) as error:
        sys.stdout.buffer.write(pickle.dumps(error))
        sys.exit(PICKLED_ERROR)


def _show(frames: Sequence[FieldGrid | Path], summary: Mapping[str, Any], path: Path | None) -> None:
    plotter = pyvista.Plotter(off_screen=path is not None, window_size=[1100, 800])
    times = summary["times"] if isinstance(frames[0], Path) and "times" in summary else None
    animated = path is not None and path.suffix.lower() == ".gif"

    def grid(index: int) -> FieldGrid:
        frame = frames[index]
        return read_grid(frame) if isinstance(frame, Path) else frame

    def draw(index: int) -> None:
        scene.draw(grid(index), f", {time_label(times[index], times[-1])}" if times else "")

    last = grid(-1)
    extremes = last.temperature
    if times and (animated or path is None):  # one scale for all times
        extremes = np.array([region[key] for region in summary["regions"].values() for key in ("min", "max")], float)
    scene = Scene(plotter, summary, last, (np.nanmin(extremes), np.nanmax(extremes)))
    draw(-1)
    if animated and path:
        _animate(plotter, draw, len(frames), path)
        return
    if len(frames) > 1 and path is None:
        # It runs over the outputs, which may lie far from evenly in time. The title gives the time.
        look = {"pointa": (0.55, 0.96), "pointb": (0.8, 0.96), "style": "modern", "slider_width": 0.025, "fmt": " "}
        end = len(frames) - 1
        plotter.add_slider_widget(lambda at: draw(round(at)), (0, end), end, interaction_event="always", **look)
    plotter.show(screenshot=path, title="femheat")


def _animate(plotter: Any, draw: Callable[[int], None], count: int, path: Path) -> None:
    plotter.show(auto_close=False)
    pictures = []
    for index in np.unique(np.linspace(0, count - 1, _MOST_FRAMES).round().astype(int)):
        draw(index)
        plotter.render()
        pictures.append(Image.fromarray(plotter.screenshot(return_img=True)).quantize())
    duration = max(_SHORTEST_FRAME_MS, _ANIMATION_MS // len(pictures))
    pictures[0].save(path, save_all=True, append_images=pictures[1:], duration=duration, loop=0)


class Scene:
    def __init__(self, plotter: Any, summary: Mapping[str, Any], first: FieldGrid, limits: tuple[float, float]) -> None:
        self._plotter, self._summary = plotter, summary
        low, high = limits
        margin = colour_margin(low, high)
        self._limits = (low - margin, high + margin)
        self._scale, self._unit = length_scale(np.ptp(first.points, axis=0).max())
        self._caption = f"Temperature ({degrees(summary['temperature_unit'])})"
        self._chart: Any = None
        self._framed = False

    def draw(self, grid: FieldGrid, when: str) -> None:
        # VTK reads text between two $ as TeX, and a | as a table's column.
        title = f"{title_of(self._summary)}{when}".replace("$", "＄").replace("|", "¦")
        if grid.dim == 1:
            self._draw_profile(grid, title)
            return
        plotter, solid = self._plotter, len(self._summary["coordinates"]) == 3
        body = grid.to_pyvista()
        body.points = body.points / self._scale
        subdivisions = 2 if len(grid.cells) < _MOST_SUBDIVIDED and grid.dim == 2 else 1
        skin, edges = _cut_away(body) if grid.dim == 3 else _surface(body, subdivisions)
        bar = {
            "title": " ",
            "fmt": "%.4g",
            "position_x": 0.2,
            "position_y": 0.02,
            "width": 0.6,
            "height": 0.07,
        }
        light = {"ambient": 0.45, "diffuse": 0.6} if solid else {"lighting": False}
        plotter.add_mesh(
            skin, scalars="temperature", cmap=COLOURS, clim=self._limits, scalar_bar_args=bar, name="body", **light
        )
        isotherms = skin.contour(np.linspace(*self._limits, 13)[1:-1], scalars="temperature")
        for name, lines, width, opacity in (("isotherms", isotherms, 1, 0.45), ("edges", edges, 2, 1.0)):
            plotter.remove_actor(name, render=False)
            if lines.n_points:
                plotter.add_mesh(lines, color="black", line_width=width, opacity=opacity, name=name)
        if not solid:  # the renderer drops lines that are shorter than a pixel, as in a graded mesh
            plotter.add_points(edges.points, color="black", point_size=2, name="joints")
        plotter.add_text(title, position=(20, 760), font_size=11, name="title")
        if not self._framed:
            self._frame(body, solid)

    def _frame(self, body: Any, solid: bool) -> None:
        plotter, self._framed = self._plotter, True
        names = self._summary["coordinates"]
        spans = ",  ".join(
            f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in zip(names, np.reshape(body.bounds, (3, 2)))
        )
        plotter.add_text(f"{spans} {self._unit}", position=(20, 732), font_size=8, color="dimgray")
        plotter.add_text(self._caption, position=(20, 18), font_size=10)
        if solid:
            plotter.view_vector((1, 0.75, 0.6), viewup=(0, 0, 1))
            plotter.add_axes(viewport=(0.82, 0.78, 1, 1))
            plotter.camera.zoom(1.05)
        else:
            plotter.enable_parallel_projection()
            plotter.view_xy()
            width, height = np.ptp(np.reshape(body.bounds, (3, 2)), axis=1)[:2]
            plotter.camera.parallel_scale = max(height / 1.5, width / 2.5)  # clear of the title and the colour bar

    def _draw_profile(self, grid: FieldGrid, title: str) -> None:
        if self._chart is None:
            self._chart = pyvista.Chart2D(
                x_label=f"{self._summary['coordinates'][0]} ({self._unit})", y_label=self._caption
            )
            for axis in (self._chart.x_axis, self._chart.y_axis):
                axis.label_size, axis.tick_label_size = 20, 16
            self._chart.GetTitleProperties().SetFontSize(22)
            self._plotter.add_chart(self._chart)
        self._chart.clear()
        x, temperature = profile(grid)
        breaks = np.flatnonzero(np.isnan(x))
        for positions, values in zip(np.split(x, breaks), np.split(temperature, breaks)):
            known = ~np.isnan(values)
            self._chart.line(positions[known] / self._scale, values[known], color=RED, width=3)
        low, high = self._limits
        self._chart.y_range, self._chart.title = (low - 0.05 * (high - low), high + 0.05 * (high - low)), title


def _surface(body: Any, subdivisions: int = 1) -> tuple[Any, Any]:
    """The outside of a body, and its edges."""
    skin = body.extract_surface(nonlinear_subdivision=subdivisions, algorithm="dataset_surface")
    # A face that is wound the other way than its neighbour would look like a fold.
    alike = skin.compute_normals(cell_normals=False) if skin.n_cells and skin.faces.size else skin
    return skin, alike.extract_feature_edges(_FEATURE_ANGLE, non_manifold_edges=False, manifold_edges=False)


def _cut_away(body: Any) -> tuple[Any, Any]:
    """The same without the quarter that faces the camera.

    Surfaces are cut, since VTK leaves cracks in quadratic solids; and region by region, since it merges their points.
    """
    bounds = np.reshape(body.bounds, (3, 2))
    centre = bounds.mean(axis=1) - _OFF_CENTRE * np.ptp(bounds, axis=1)

    def half(shape: Any, axis: str, below: bool) -> Any:
        return shape.clip(axis, centre, invert=below) if shape.n_cells else shape

    faces: list[Any] = []
    lines: list[Any] = []
    for region in np.unique(body["region"]):
        part = body.extract_cells(body["region"] == region)
        for shape, found in zip(_surface(part), (faces, lines)):
            found += [half(shape, "x", True), half(half(shape, "x", False), "y", True)]
        caps = [half(part.slice(axis, centre), other, False) for axis, other in ("xy", "yx")]
        faces += caps
        lines += [cap.extract_feature_edges(feature_edges=False, manifold_edges=False) for cap in caps if cap.n_cells]
    return _joined(faces), _joined(lines)


def _joined(shapes: Sequence[Any]) -> Any:
    first, *others = [shape for shape in shapes if shape.n_cells] or [pyvista.PolyData()]
    return first.append_polydata(*others)
