"""Small mesh and CAD files, made by gmsh as another program would make them."""

import numpy as np

from femheat.geometry.drawn.worker import in_gmsh


def _bar(geometry, path, dim, cells, order, joined, options):
    """A bar of 100 × 10 × 10 in two halves, `near` and `far`, with the ends `hot` and `cold`."""
    import gmsh

    occ, model = geometry.env, gmsh.model
    for x in (0, 50):
        occ.addBox(x, 0, 0, 50, 10, 10) if dim == 3 else occ.addRectangle(x, 0, 0, 50, 10)
    if joined:
        occ.removeAllDuplicates()
    occ.synchronize()

    def within(own, low, high):
        return [tag for _, tag in model.getEntitiesInBoundingBox(low - 1, -1, -1, high + 1, 11, 11, own)]

    # The same numbers in two dimensions, and a group that overlaps the others.
    groups = [(dim, 1, "near", 0, 50), (dim, 2, "far", 50, 100), (dim, 3, "all", 0, 100)]
    for own, tag, name, low, high in [
        *groups,
        (dim - 1, 1, "hot", 0, 0),
        (dim - 1, 2, "cold", 100, 100),
        (dim - 1, 7, "", 50, 50),
    ]:
        model.addPhysicalGroup(own, within(own, low, high), tag, name)
    if cells != "simplices":
        for _, tag in model.getEntities(1):
            model.mesh.setTransfiniteCurve(tag, 3)
        for _, tag in model.getEntities(2):
            model.mesh.setTransfiniteSurface(tag)
            along_x = np.ptp(np.reshape(model.getBoundingBox(2, tag), (2, 3))[:, 0]) > 1
            if cells == "boxes" or (cells == "wedges" and along_x) or (cells == "mixed" and tag in within(2, 0, 50)):
                model.mesh.setRecombine(2, tag)
        for _, tag in model.getEntities(3)[: 1 if cells == "mixed" else 2] if cells != "wedges" else ():
            model.mesh.setTransfiniteVolume(tag)
    for name, value in {"MeshSizeMax": 12, **options}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(dim)
    model.mesh.setOrder(order)
    gmsh.write(path)


def bar(path, dim=3, cells="simplices", order=1, joined=True, **options):
    in_gmsh(_bar, str(path), dim, cells, order, joined, options, timeout=60)
    return path


def _tube(geometry, path, recombine, options):
    """A quarter of a tube, of radii 1 and 2 and length 0.5, in a few curved wedges or hexahedra."""
    import gmsh

    occ, model = geometry.env, gmsh.model
    line = occ.addLine(occ.addPoint(1, 0, 0), occ.addPoint(2, 0, 0))
    sector = occ.revolve([(1, line)], 0, 0, 0, 0, 0, 1, np.pi / 2, [8], recombine=recombine)[1]
    occ.extrude([sector], 0, 0, 0.5, [2], recombine=True)
    occ.synchronize()
    model.mesh.setTransfiniteCurve(line, 7)
    curved = sorted(
        (tag for _, tag in model.getEntities(2) if model.getType(2, tag) != "Plane"),
        key=lambda tag: occ.getMass(2, tag),
    )
    for dim, tag, name in ((3, 1, "tube"), (2, curved[0], "inner"), (2, curved[1], "outer")):
        model.addPhysicalGroup(dim, [tag], name=name)
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(3)
    model.mesh.setOrder(2)
    gmsh.write(path)


def tube(path, recombine, **options):
    in_gmsh(_tube, str(path), recombine, options, timeout=60)
    return path


def _clashing(geometry, path):
    """Two boxes, of which the second covers a fifth of the first, and a sheet beside them."""
    import gmsh

    for x in (0, 40):
        geometry.env.addBox(x, 0, 0, 50, 10, 10)
    geometry.env.addRectangle(0, 20, 0, 50, 10)
    geometry.env.synchronize()
    gmsh.write(path)


def clashing(path):
    in_gmsh(_clashing, str(path), timeout=60)
    return path
