"""Short ways to state the problems that many tests use."""

import numpy as np

import femheat as fh

SIGMA = 5.670374419e-8
WALL_SIZES = {"1d": {}, "2d": {"height": 0.05}, "3d": {"height": 0.05, "depth": 0.04}}
WALL_AREAS = {"1d": 1, "2d": 0.05, "3d": 0.002}


def held(temperature):
    return fh.Boundary(temperature=temperature)


def cooled(h, ambient):
    return fh.Boundary(convection=fh.Convection(h=h, ambient=ambient))


def region(material):
    return fh.Region(**material) if isinstance(material, dict) else fh.Region(conductivity=material)


def wall(layers, left=None, right=None, model="1d", sides=None, **keys):
    """`layers` maps each name to its thickness, and its conductivity or the keys of its region."""
    stack = [fh.Layer(name, thickness) for name, (thickness, _) in layers.items()]
    boundaries = {name: own for name, own in {"left": left, "right": right, **(sides or {})}.items() if own is not None}
    return fh.Problem(
        geometry=fh.Wall(model=model, layers=stack, **WALL_SIZES[model]),
        regions={name: region(material) for name, (_, material) in layers.items()},
        boundaries=boundaries,
        **keys,
    )


def across(x, model):
    """A point of such a wall."""
    return [x, 0.013, 0.021][: int(model[0])]


def composite(model, parts, materials, boundaries, **keys):
    regions = {name: region(material) for name, material in materials.items()}
    return fh.Problem(geometry=fh.Composite(model=model, parts=parts), regions=regions, boundaries=boundaries, **keys)


def order_of(errors):
    """The order of convergence between the last two of some errors, each on cells or steps half as large."""
    return float(np.log2(abs(errors[-2] / errors[-1])))
