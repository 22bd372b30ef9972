"""A chip under a heat sink with straight fins."""

import femheat as fh


@fh.builder("3d")
def heat_sink(
    sketch: fh.Sketch,
    width: fh.Length,
    base: fh.Length,
    fin_height: fh.Length,
    fin_thickness: fh.Length,
    chip_width: fh.Length,
    chip_thickness: fh.Length,
    fins: int = 6,
) -> None:
    """Regions `chip` and `sink`; the boundary `air` is all above the square base, which starts at z = 0."""
    if fins < 2 or fins * fin_thickness >= width or chip_width > width:
        raise ValueError("the base must hold the chip, and at least two fins with gaps between them")
    draw, edge = sketch.geometry, -width / 2
    sketch.void("air", draw.add_box([-width, -width, base], [2 * width, 2 * width, 2 * fin_height]))
    sketch.solid("sink", draw.add_box([edge, edge, 0], [width, width, base]))
    for index in range(fins):
        left = edge + index * (width - fin_thickness) / (fins - 1)
        sketch.solid("sink", draw.add_box([left, edge, base], [fin_thickness, width, fin_height]))
    corner = [-chip_width / 2, -chip_width / 2, -chip_thickness]
    sketch.solid("chip", draw.add_box(corner, [chip_width, chip_width, chip_thickness]))
