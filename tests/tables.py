"""Reads a table as a case would, without solving anything."""

import femheat as fh
from femheat.problem.resolving import scope_of
from femheat.values.quantities import ANYTHING, TEMPERATURE, Quantity

WALL = fh.Problem(geometry=fh.Wall(layers=[fh.Layer("a", 0.1)]))


def series(path, t, value, kind=TEMPERATURE, **keys):
    """The points, the values and the warnings."""
    scope = scope_of(WALL)
    table = fh.Table(file=str(path), value=value, **({"t": t} if t else {}), **keys)
    (curve,) = scope.bind(table, ANYTHING if kind is None else Quantity(kind, varies="Ttx"), "key").curves
    return list(curve.points), list(curve.values), scope.remarks()
