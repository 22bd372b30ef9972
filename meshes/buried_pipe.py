"""The section of a pipe in the ground."""

import femheat as fh


@fh.builder("2d")
def buried_pipe(sketch: fh.Sketch, radius: fh.Length, depth: fh.Length, reach: float = 100) -> None:
    """The region `soil`; boundaries `pipe` and `ground`, at y = 0. The soil extends `reach` depths from the pipe."""
    if depth <= radius or reach < 2:
        raise ValueError("the pipe must lie below the ground, and the soil reach at least two depths")
    draw, far = sketch.geometry, reach * depth
    sketch.solid("soil", draw.add_rectangle([-far, -far, 0], 2 * far, far))
    sketch.void("pipe", draw.add_disk([0, -depth, 0], radius))
    # The ground is drawn in pieces, because cells are graded towards corners and a short side gets short cells.
    points = [draw.add_point([x, 0, 0]) for x in (-far, -depth, 0, depth, far)]
    sketch.face("ground", [draw.add_line(points[k], points[k + 1]) for k in range(4)])
