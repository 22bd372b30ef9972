"""Problems whose probes and heat flows are known exactly, to hold error bars against."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import femheat as fh
from validation.cases._harmonic import as_probes, in_shell, in_space, rippled
from validation.exact import Array
from validation.exact.angular import Rippled
from validation.exact.corners import Quadrant, Singular, Wedge

UNDERSTATEMENT = 2  # the most by which any true error may pass its estimate
OVERSTATEMENT = 10  # the most by which the typical estimate may pass the true error
_GROUPS = ("probes", "heat_flow", "regions", "boundaries")


@dataclass(frozen=True)
class Known:
    """A problem with the exact value of each of its probes and heat flows.

    `summaries` holds some means and extremes, under keys such as ("regions", "core", "max").
    """

    problem: fh.Problem
    probes: Mapping[str, float]
    heat_flow: Mapping[str, float]
    summaries: Mapping[tuple[str, str, str], float] = field(default_factory=dict)

    def solve(self, **mesh: Any) -> fh.Result:
        return fh.solve(self.problem.replace(mesh=fh.MeshSettings(**mesh)))

    def errors(self, result: fh.Result) -> Array:
        exact = [*self.probes.values(), *self.summaries.values(), *self.heat_flow.values()]
        return np.abs(self._row({group: getattr(result, group) for group in _GROUPS}) - exact)

    def estimates(self, result: fh.Result) -> Array:
        assert result.error
        return self._row(result.error)

    def scales(self, result: fh.Result) -> Array:
        """What a tolerance is a fraction of: the range of temperatures, or the largest heat flow."""
        sizes = np.ptp(result.temperature), max(map(abs, self.heat_flow.values()))
        return np.repeat(sizes, [len(self.probes) + len(self.summaries), len(self.heat_flow)])

    def worst(self, result: fh.Result) -> float:
        return float(np.max(self.errors(result) / self.scales(result)))

    def _row(self, tree: Mapping[str, Any]) -> Array:
        probes, flows = (
            [tree["probes"][name] for name in self.probes],
            [tree["heat_flow"][name] for name in self.heat_flow],
        )
        return np.array([*probes, *(tree[group][name][key] for group, name, key in self.summaries), *flows], float)


def probed(problem: fh.Problem, points: Array, temperatures: Array, flows: Mapping[str, float]) -> Known:
    probes = as_probes(points)
    return Known(problem.replace(probes=probes), dict(zip(probes, temperatures)), flows)


def _singular(exact: Singular, problem: fh.Problem, flows: Mapping[str, float]) -> Known:
    # From close by the singular point to close by the rim.
    points = exact.length * np.array([[-0.04, 0.03], [0.23, 0.17], [-0.57, 0.41], [0.11, 0.87]])
    return probed(problem, points, exact.temperature(points), flows)


def _wedge(exact: Wedge, parts: list[fh.Part], cold: dict[str, Any], end: tuple[float, float]) -> Known:
    """The rim runs anticlockwise from the x axis to `end`, and is held at the exact field."""
    side = exact.length
    # atan2 is turned so that its cut lies outside the body.
    angle = "(atan2(-x - y, y - x) + 3*pi/4)"
    formula = (
        f"{exact.level} + {exact.rise} * (sqrt(x^2 + y^2)/{side})^{exact.exponent} * sin({exact.exponent}*{angle})"
    )
    sides = [fh.Place(x=side), fh.Place(y=side), fh.Place(x=-side), *([fh.Place(y=-side)] if end[1] else [])]
    problem = fh.Problem(
        geometry=fh.Composite(model="2d", parts=parts),
        regions={"concrete": fh.Region(conductivity=exact.conductivity)},
        boundaries={
            "rim": fh.Boundary(temperature=formula, on=sides),
            "cold": fh.Boundary(temperature=exact.level, **cold),
        },
    )
    flow = exact.heat_flow((side, 0), end)
    return _singular(exact, problem, {"rim": flow, "cold": -flow})


def notch(exact: Wedge) -> Known:
    side = exact.length
    parts = [
        fh.Part("concrete", x=[-side, side], y=[-side, side]),
        fh.Part("cold", x=[0, side], y=[-side, 0], void=True),
    ]
    return _wedge(exact, parts, {}, (0, -side))


def edge(exact: Wedge) -> Known:
    side = exact.length
    parts = [fh.Part("concrete", x=[-side, side], y=[0, side])]
    return _wedge(exact, parts, {"on": [fh.Place(x=[0, side], y=0)]}, (-side, 0))


def insert(exact: Quadrant) -> Known:
    side, nu = exact.length, exact.exponent
    within, without = f"cos({nu}*atan2(y - x, x + y))", f"{exact.gain} * cos({nu}*atan2(x - y, -x - y))"
    shape = f"(sqrt(x^2 + y^2)/{side})^{nu} * where(min(x, y) > 0, {within}, {without})"
    parts = [fh.Part("resin", x=[-side, side], y=[-side, side]), fh.Part("metal", x=[0, side], y=[0, side])]
    corners = side * np.array([[1, -1], [1, 1], [-1, 1], [-1, -1], [1, -1]])
    flows = {name: exact.heat_flow(*corners[k : k + 2]) for k, name in enumerate(("right", "top", "left", "bottom"))}
    problem = fh.Problem(
        geometry=fh.Composite(model="2d", parts=parts),
        regions={"resin": fh.Region(conductivity=exact.outside), "metal": fh.Region(conductivity=exact.inside)},
        boundaries={name: fh.Boundary(temperature=f"{exact.level} + {exact.rise} * {shape}") for name in flows},
    )
    return _singular(exact, problem, flows)


def rippled_shell(exact: Rippled, model: str) -> Known:
    spans = zip(exact.edges, exact.edges[1:])
    points = np.vstack([in_shell(model, inner, outer, 3) for inner, outer in spans])
    flows = {"inner": exact.heat_flow, "outer": -exact.heat_flow}
    return probed(rippled(exact, model), points, exact.temperature(in_space(points, model)), flows)
