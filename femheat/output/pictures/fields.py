"""Pictures of a field: a profile in 1d, a filled section in 2d, and a cut-away in 3d."""

from collections.abc import Sequence
from typing import Any

from femheat.output.grid import FieldGrid
from femheat.output.pictures.figures import Target, title_of
from femheat.output.pictures.profiles import draw_profiles
from femheat.output.pictures.sections import draw_section
from femheat.output.pictures.solids import draw_solid
from femheat.output.pictures.views import View
from femheat.output.wording import Summary, moment


def draw_fields(grids: Sequence[FieldGrid], summary: Summary, view: View, target: Target) -> Any:
    """Several fields go into one picture in 1d alone."""
    title = title_of(summary, "Heat flux" if view.is_flux else "Temperature")
    if view.times and len(grids) == 1:
        title += f", at {moment(summary, view.times[-1])}"
        title += "" if view.times[-1] in summary["times"] else " (interpolated)"
    if grids[0].dim == 1:
        return draw_profiles(grids, summary, view, title, target)
    draw = draw_solid if len(summary["coordinates"]) == 3 else draw_section
    return draw(grids[-1], summary, view, title, target)
