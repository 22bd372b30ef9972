"""PyVista's pictures of solids as pixels, round which Matplotlib writes. This runs in the viewer's child process."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyvista

from femheat.arrays import Array
from femheat.output.grid import FieldGrid
from femheat.output.pictures.cutaway import Cut, contours, cut_away, cut_through, surface
from femheat.output.pictures.viewer import Still
from femheat.output.pictures.views import View, colour_range, flux_ceiling, heart, isotherms, outside

_PIXELS = (1700, 1400)  # about twice what is shown, so that lines come out smooth
_LIGHT = {"ambient": 0.5, "diffuse": 0.55}
_QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]  # the flat triangles of a quadratic one
_EIGHTHS = [
    [0, 4, 6, 7],
    [4, 1, 5, 8],
    [6, 5, 2, 9],
    [7, 8, 9, 3],
    [6, 4, 5, 8],
    [6, 5, 9, 8],
    [6, 9, 7, 8],
    [6, 7, 4, 8],
]
_LIFT = 1.5e-3  # of the body's size, by which lines come towards the eye, lest they sink into their surface
_MOST_TURNED = 150_000  # triangles in a web page
_MOST_MESH_LINES = 30_000  # faces; a finer mesh would be black
_BORDER = 70  # pixels round the body, for labels
_HIDDEN = 5e-3  # of the body's size: a point that is so far behind the surface is not seen


def _plotter() -> Any:
    plotter = pyvista.Plotter(off_screen=True, window_size=list(_PIXELS))
    plotter.disable_anti_aliasing()
    plotter.enable_parallel_projection()
    return plotter


def _add_lines(plotter: Any, lines: Any, width: float, colour: str = "black") -> None:
    if lines.n_cells:
        plotter.add_mesh(lines, color=colour, line_width=width, lighting=False)


def _field(plotter: Any, grid: FieldGrid, view: View, line_width: float) -> tuple[Any, Cut, tuple[float, float]]:
    limits = view.limits(grid)
    if np.isfinite(view.window).any() and grid.cells.shape[1] == 10:  # VTK leaves cracks where it clips quadratic cells
        grid = replace(grid, cells=grid.cells[:, _EIGHTHS].reshape(-1, 4), region=np.repeat(grid.region, 8))
    body = grid.to_pyvista()
    body.point_data["shown"] = view.values(grid)
    is_seen = ((grid.points >= view.window[:, 0]) & (grid.points <= view.window[:, 1])).all(axis=1)
    middle = heart(grid.points[is_seen], grid.temperature[is_seen]) if is_seen.any() else limits.mean(axis=1)
    cut = cut_through(middle, limits)
    skin, edges = cut_away(body, cut, view.window) if grid.dim == 3 else surface(body, 2)
    if not skin.n_cells:
        raise outside()
    low, high = colour_range(np.r_[skin["shown"], body["shown"][is_seen]])
    if view.is_flux:
        areas = skin.compute_cell_sizes(length=False, volume=False).cell_data["Area"]
        low, high = 0.0, flux_ceiling(skin.point_data_to_cell_data()["shown"], areas) or 1.0
    levels = np.zeros(0) if view.is_flux else isotherms(skin["shown"], low, high)
    lines = contours(skin, "shown", levels)
    plotter.add_mesh(skin, scalars="shown", cmap=view.colours, clim=(low, high), show_scalar_bar=False, **_LIGHT)
    _add_lines(plotter, lines, line_width, "#404040")
    _add_lines(plotter, edges, 1.5 * line_width)
    return skin, cut, (low, high)


def field_still(grid: FieldGrid, view: View, points: Array) -> tuple[Still, tuple[float, float]]:
    """With the ends of its colour scale. Its pixels tell their regions."""
    plotter = _plotter()
    skin, cut, limits = _field(plotter, grid, view, 2)
    return _still(plotter, skin, "region", cut.direction, points), limits


def field_page(grid: FieldGrid, view: View) -> tuple[str, tuple[float, float]]:
    """A web page in which the field can be turned, and the ends of its colour scale."""
    plotter = pyvista.Plotter(off_screen=True)
    skin, cut, limits = _field(plotter, grid, view, 1)
    if skin.n_cells > _MOST_TURNED:
        skin.copy_from(skin.triangulate().decimate_pro(1 - _MOST_TURNED / skin.n_cells, preserve_topology=True))
    for data in (skin.point_data, skin.cell_data, skin.field_data):  # the page would carry them all, and the names
        for name in [name for name in data if name != "shown"]:
            del data[name]
    plotter.view_vector(cut.direction, viewup=(0, 0, 1))
    plotter.camera.zoom(1.4)
    page = plotter.trame.export_html(None).read()
    return page.replace("https://kitware.github.io/vtk-js/icon/", "data:,"), limits  # it would fetch its icons


def region_still(grid: FieldGrid, colours: Array, through: Array, points: Array) -> Still:
    """Cut open, with a colour for each region."""
    plotter, body = _plotter(), grid.to_pyvista()
    cut = cut_through(through, np.reshape(body.bounds, (3, 2)))
    skin, edges = cut_away(body, cut) if grid.dim == 3 else surface(body, 2)
    plotter.add_mesh(skin, scalars=colours[skin.cell_data["region"]], rgb=True, preference="cell", **_LIGHT)
    _add_lines(plotter, edges, 3)
    return _still(plotter, skin, "region", cut.direction, points)


def face_stills(points: Array, faces: Array, groups: Array, colours: Array, directions: Sequence[Any]) -> list[Still]:
    """Of triangles, each in a group and of a colour, with the mesh and the outline of each group."""
    is_curved, stills = faces.shape[1] == 6, []
    skin = pyvista.PolyData.from_regular_faces(points, faces[:, _QUARTERS].reshape(-1, 3) if is_curved else faces)
    skin.cell_data["group"] = np.repeat(groups, 4 if is_curved else 1)
    sides = faces[:, [[0, 3, 1], [1, 4, 2], [2, 5, 0]] if is_curved else [[0, 1], [1, 2], [2, 0]]].reshape(
        3 * len(faces), -1
    )
    keys = np.column_stack([np.sort(sides[:, [0, -1]], axis=1), np.repeat(groups, 3)])
    _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)

    def lines(rows: Array) -> Any:
        return (
            pyvista.PolyData(points, lines=np.column_stack([np.full(len(rows), sides.shape[1]), sides[rows]]).ravel())
            if len(rows)
            else pyvista.PolyData()
        )

    for direction in directions:
        plotter = _plotter()
        plotter.add_mesh(
            skin, scalars=np.repeat(colours, 4 if is_curved else 1, axis=0), rgb=True, preference="cell", **_LIGHT
        )
        _add_lines(plotter, lines(firsts[: len(firsts) * (len(faces) < _MOST_MESH_LINES)]), 1, "#8a8a8a")
        _add_lines(plotter, lines(firsts[counts == 1]), 3)
        stills.append(_still(plotter, skin, "group", direction, np.zeros((0, 3))))
    return stills


def _still(plotter: Any, skin: Any, array: str, direction: Any, points: Array) -> Still:
    """A second picture, in flat colours that are numbers, tells what each pixel shows."""
    forward = np.array(direction) / np.linalg.norm(direction)
    right = np.cross([0, 0, 1], forward) / np.linalg.norm(forward[:2])
    axes = np.array([right, np.cross(forward, right), forward])
    reach = skin.points[np.unique(skin.triangulate().regular_faces)] @ axes.T
    centre, spans = (reach.max(axis=0) + reach.min(axis=0)) / 2, np.ptp(reach, axis=0)
    per_pixel = max(spans[:2] / (np.array(_PIXELS) - 2 * _BORDER))
    plotter.camera_position = [centre @ axes + 2 * skin.length * forward, centre @ axes, axes[1]]
    plotter.camera.parallel_scale = per_pixel * _PIXELS[1] / 2
    for actor in list(plotter.actors.values())[1:]:
        actor.position = _LIFT * skin.length * forward
    plotter.reset_camera_clipping_range()
    picture = plotter.screenshot(return_img=True)
    plotter.clear_actors()
    numbers = np.asarray(skin.cell_data[array]).astype(int)[:, None] >> [0, 8, 16]
    plotter.add_mesh(
        skin.copy(),
        scalars=(numbers % 256).astype(np.uint8),
        rgb=True,
        preference="cell",
        lighting=False,
        reset_camera=False,
    )
    plotter.render()
    shown = plotter.screenshot(return_img=True).astype(int) @ [1, 2**8, 2**16]
    plotter.close()
    top = max(int(_PIXELS[1] / 2 - spans[1] / per_pixel / 2) - _BORDER, 0)
    left = max(int(_PIXELS[0] / 2 - spans[0] / per_pixel / 2) - 3 * _BORDER, 0)
    kept = np.s_[top : _PIXELS[1] - top, left : _PIXELS[0] - left]
    places = (points @ axes.T - centre)[:, :2] / per_pixel * [1, -1] + np.array(_PIXELS) / 2 - [left, top]
    rays = (
        skin.ray_trace(point + _HIDDEN * skin.length * forward, point + 2 * skin.length * forward, first_point=True)
        for point in points
    )
    is_seen = np.array([not np.size(hits) for hits, _ in rays], bool)
    if len(points):  # one in the quarter that is cut away has nothing before it either
        nearest = np.atleast_2d(skin.find_closest_cell(points, return_closest_point=True)[1])
        is_seen &= np.linalg.norm(nearest - points, axis=1) < _HIDDEN * skin.length
    return Still(picture[kept], np.where(shown == 2**24 - 1, -1, shown)[kept], places, is_seen, axes[:2].T * [1, -1])
