"""Which pictures a run has, for `--plot` and for its report."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from femheat.output import files
from femheat.problem.settings import Output
from femheat.results.result import Result


class Drawing(NamedTuple):
    caption: str
    draw: Callable[[Any, Path], Any]  # from the result


def pictures_of(output: Output, has_lines: bool, is_transient: bool, has_elasticities: bool) -> dict[str, Drawing]:
    """By the names of their files."""
    found = {files.PICTURE: Drawing("The temperatures", Result.plot)}
    if output.zoom:
        found[files.ZOOM_PICTURE] = Drawing("A closer look", lambda result, path: result.plot(path, zoom=output.zoom))
    if output.heat_flux:
        caption = "The heat flux, from the gradient. The heat flows in the tables are more accurate"
        found[files.FLUX_PICTURE] = Drawing(caption, lambda result, path: result.plot(path, quantity="heat_flux"))
    if has_lines:
        found[files.LINES_PICTURE] = Drawing("The temperatures along the lines", Result.plot_lines)
    if is_transient:
        found[files.HISTORY_PICTURE] = Drawing("The history", Result.plot_history)
    if has_elasticities:
        found[files.TORNADO] = Drawing("Which parameters matter", Result.plot_elasticities)
    return found
