"""The scene of `femheat view`: in a window, as a screenshot or as a film. This runs in the viewer's child process."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from matplotlib.font_manager import FontProperties, findfont
from PIL import Image
from vtkmodules.vtkCommonCore import VTK_FONT_FILE
from vtkmodules.vtkRenderingCore import vtkMapper
from vtkmodules.vtkRenderingFreeType import vtkMathTextFreeTypeTextRenderer

from femheat.output.grid import FieldGrid, read_grid
from femheat.output.pictures.cutaway import contours, cut_away, cut_through, surface
from femheat.output.pictures.figures import COLOURS, RED, title_of
from femheat.output.pictures.fonts import fonts_for
from femheat.output.pictures.profiles import profile
from femheat.output.pictures.views import colour_range, heart, isotherms
from femheat.output.wording import degrees, length_scale, moment

_MOST_FRAMES = 120  # of an animation, all of which are held in memory
_ANIMATION_MS, _SHORTEST_FRAME_MS = 4000, 40
_MOST_SUBDIVIDED = 100_000  # cells; a finer section is drawn without dividing them again


def show(frames: Sequence[FieldGrid | Path], summary: Mapping[str, Any], path: Path | None) -> None:
    vtkMapper.SetResolveCoincidentTopologyToPolygonOffset()  # or a line would sink into its surface here and there
    writer = vtkMathTextFreeTypeTextRenderer.GetInstance()
    writer.SetDefaultBackend(writer.FreeType)  # or text between two $ would be TeX
    plotter = pyvista.Plotter(off_screen=path is not None, window_size=[1100, 800])
    times = summary["times"] if isinstance(frames[0], Path) and "times" in summary else None
    animated = path is not None and path.suffix.lower() == ".gif"

    def grid(index: int) -> FieldGrid:
        frame = frames[index]
        return read_grid(frame) if isinstance(frame, Path) else frame

    def draw(index: int) -> None:
        scene.draw(grid(index), f", at {moment(summary, times[index])}" if times else "")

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


def _font_for(text: str) -> str | None:
    """VTK takes one font for a whole text, and its own has Latin letters alone."""
    return None if text.isascii() else next(iter(fonts_for(text)[0]), str(findfont(FontProperties())))


class Scene:
    def __init__(self, plotter: Any, summary: Mapping[str, Any], first: FieldGrid, limits: tuple[float, float]) -> None:
        self._plotter, self._summary = plotter, summary
        self._limits, (self._scale, self._unit) = colour_range(np.array(limits)), length_scale(summary)
        points = first.points / self._scale
        self._cut = cut_through(
            heart(points, first.temperature), np.column_stack([points.min(axis=0), points.max(axis=0)])
        )
        self._caption = f"Temperature ({degrees(summary['temperature_unit'])})"
        self._chart: Any = None
        self._framed = False

    def draw(self, grid: FieldGrid, when: str) -> None:
        title = f"{title_of(self._summary)[:80]}{when}"
        if grid.dim == 1:
            self._draw_profile(grid, title)
            return
        plotter, solid = self._plotter, len(self._summary["coordinates"]) == 3
        body = grid.to_pyvista()
        body.points = body.points / self._scale
        subdivisions = 2 if len(grid.cells) < _MOST_SUBDIVIDED and grid.dim == 2 else 1
        skin, edges = cut_away(body, self._cut) if grid.dim == 3 else surface(body, subdivisions)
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
        levels = contours(skin, "temperature", isotherms(np.r_[skin["temperature"], self._limits], *self._limits))
        for name, lines, width, opacity in (("isotherms", levels, 1, 0.45), ("edges", edges, 2, 1.0)):
            plotter.remove_actor(name, render=False)
            if lines.n_points:
                plotter.add_mesh(lines, color="black", line_width=width, opacity=opacity, name=name)
        if not solid:  # the renderer drops lines that are shorter than a pixel, as in a graded mesh
            plotter.add_points(edges.points, color="black", point_size=2, name="joints")
        plotter.add_text(title, position=(20, 760), font_size=11, name="title", font_file=_font_for(title))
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
            plotter.view_vector(self._cut.direction, viewup=(0, 0, 1))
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
            if font := _font_for(title):
                self._chart.GetTitleProperties().SetFontFamily(VTK_FONT_FILE)
                self._chart.GetTitleProperties().SetFontFile(font)
            self._plotter.add_chart(self._chart)
        self._chart.clear()
        x, temperature = profile(grid, grid.temperature)
        breaks = np.flatnonzero(np.isnan(x))
        for positions, values in zip(np.split(x, breaks), np.split(temperature, breaks)):
            known = ~np.isnan(values)
            self._chart.line(positions[known] / self._scale, values[known], color=RED, width=3)
        low, high = self._limits
        self._chart.y_range, self._chart.title = (low - 0.05 * (high - low), high + 0.05 * (high - low)), title
