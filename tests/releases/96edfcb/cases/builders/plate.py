import femheat as fh


@fh.builder("2d")
def plate(sketch: fh.Sketch, width: fh.Length) -> None:
    sketch.solid("a", sketch.geometry.add_rectangle([0, 0, 0], width, width, mesh_size=width / 60))
    sketch.void("hole", sketch.geometry.add_disk([width / 2, width / 2, 0], width / 8))
