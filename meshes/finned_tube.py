"""A tube with annular fins, as an axisymmetric model."""

import femheat as fh


@fh.builder("axisymmetric")
def finned_tube(
    sketch: fh.Sketch,
    inner_radius: fh.Length,
    wall: fh.Length,
    fin_height: fh.Length,
    fin_thickness: fh.Length,
    pitch: fh.Length,
    fins: int = 3,
) -> None:
    """Regions `tube` and `fins`; boundaries `bore` and `air`. The ends lie halfway between two fins."""
    if fins < 1 or fin_thickness >= pitch:
        raise ValueError("there must be at least one fin, thinner than the pitch")
    draw, root, length = sketch.geometry, inner_radius + wall, fins * pitch
    sketch.void("bore", draw.add_rectangle([0, 0, 0], inner_radius, length))
    sketch.void("air", draw.add_rectangle([root, 0, 0], 2 * fin_height, length))
    sketch.solid("tube", draw.add_rectangle([inner_radius, 0, 0], wall, length))
    for index in range(fins):
        bottom = (index + 0.5) * pitch - fin_thickness / 2
        sketch.solid("fins", draw.add_rectangle([root, bottom, 0], fin_height, fin_thickness))
