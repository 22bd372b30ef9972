"""States an exact stack of layers as a femheat problem in any model, and compares the two."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import femheat as fh
from validation.cases._known import Known, probed
from validation.cases._routes import on_plain_route
from validation.exact import Array
from validation.exact.layered import Condition, Flux, Held, Shape, Stack
from validation.findings import FOUR_DIGITS, Curve, Value, pairs

MODELS: dict[Shape, tuple[str, ...]] = {
    "wall": ("1d", "2d", "3d"),
    "cylinder": ("1d", "2d", "axisymmetric", "3d"),
    "sphere": ("1d", "axisymmetric", "3d"),
}
# Multiples of irrational steps fill a cube evenly, and fall into step with no mesh.
_STEPS = np.sqrt([2.0, 3.0, 5.0])


@dataclass(frozen=True)
class Trial:
    """One solve of a stack. With no `size` it is on the default mesh."""

    exact: Stack
    model: str = "1d"
    size: float | None = None
    order: int | None = None
    plain_route: bool = False

    @cached_property
    def result(self) -> fh.Result:
        return fh.solve(on_plain_route(self.problem) if self.plain_route else self.problem)

    @property
    def problem(self) -> fh.Problem:
        stack = self.exact
        keys: dict[str, Any] = {"model": self.model, **self._lengths}
        if stack.shape != "wall":
            keys["inner_radius"] = stack.inner_radius
        shapes: dict[Shape, Any] = {"wall": fh.Wall, "cylinder": fh.Cylinder, "sphere": fh.Sphere}
        return fh.Problem(
            geometry=shapes[stack.shape](layers=[fh.Layer(each.name, each.thickness) for each in stack.layers], **keys),
            mesh=fh.MeshSettings(size=self.size, order=self.order, estimate=self.size is None),
            regions={
                each.name: fh.Region(conductivity=each.conductivity, source=each.source or None)
                for each in stack.layers
            },
            boundaries={face: as_boundary(condition) for face, (condition, _) in self._faces.items()},
        )

    @property
    def label(self) -> str:
        return f"{self.exact.shape} {self.model}"

    @property
    def extent(self) -> float:
        """The square metres of wall or metres of cylinder that the model's heat flows are for."""
        return float(np.prod(list(self._lengths.values())))

    @property
    def temperature_range(self) -> float:
        return float(np.ptp(self.exact.temperature(np.r_[self.exact.edges, self._samples[0]])))

    def four_digits(self, label: str | None = None) -> Iterator[Value]:
        """The worst temperature, at the nodes and between them, and the worse heat flow of the two faces."""
        label, (depths, points) = label or self.label, self._samples
        exact = self.exact.temperature(np.r_[depths, self._depths(self.result.points)])
        found = np.r_[self.result.at(points), self.result.temperature]
        yield Value.worst(f"{label}: worst temperature", exact, found, FOUR_DIGITS, self.temperature_range)
        yield self.heat_flow(f"{label}: heat flow, {self.result.heat_flow_unit}")

    def heat_flow(self, quantity: str = "heat flow") -> Value:
        exact = [flow * self.extent for _, flow in self._faces.values()]
        found = [self.result.heat_flow[face] for face in self._faces]
        return Value.worst(quantity, exact, found, FOUR_DIGITS, max(map(abs, exact)))

    def mean_error(self) -> float:
        """The root mean square error between the nodes, over the range: an L² norm."""
        depths, points = self._samples
        errors = self.result.at(points) - self.exact.temperature(depths)
        return float(np.sqrt(np.mean(errors**2))) / self.temperature_range

    def known(self, count: int) -> Known:
        """With so many probes."""
        depths, points = (samples[:count] for samples in self._samples)
        flows = {face: flow * self.extent for face, (_, flow) in self._faces.items()}
        return probed(self.problem, points, self.exact.temperature(depths), flows)

    def curve(self, figure: str) -> Curve:
        """The profile of a 1d model."""
        edges, nodes = self.exact.edges, self.result.points[:, 0]
        line = np.union1d(np.linspace(edges[0], edges[-1], 101), edges)
        axes = ("x, m" if self.exact.shape == "wall" else "r, m", "T, °C")
        computed = sorted(pairs(nodes, self.result.temperature))
        return Curve(figure, self.exact.shape, axes, pairs(line, self.exact.temperature(line)), computed)

    @property
    def _faces(self) -> dict[str, tuple[Condition, float]]:
        """The condition and the exact heat flow of each boundary."""
        stack = self.exact
        names = ("left", "right") if stack.shape == "wall" else ("inner", "outer")
        faces = list(zip(names, zip((stack.first, stack.last), stack.heat_flows)))
        return dict(faces[1:] if stack.solid else faces)

    @property
    def _lengths(self) -> dict[str, float]:
        """The sizes along the layers. They differ, so that a wrong one would show in the heat flow."""
        across = float(self.exact.edges[-1])
        if self.exact.shape == "wall":
            return dict([("height", 0.75 * across), ("depth", 0.5 * across)][: MODELS["wall"].index(self.model)])
        has_ends = self.exact.shape == "cylinder" and self.model in ("axisymmetric", "3d")
        return {"length": 0.5 * across} if has_ends else {}

    def _depths(self, points: Array) -> Array:
        """The coordinate across the layers."""
        return np.linalg.norm(points[:, : points.shape[1] - len(self._lengths)], axis=1)

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """Depths, as many in a skin as in a core, and points at those depths all round the body."""
        edges, count = self.exact.edges, 1000
        across, first, second = (np.arange(1, count + 1)[:, None] * _STEPS % 1).T
        depths = np.interp(across, np.linspace(0, 1, len(edges)), edges)
        turn, height = 2 * np.pi * second, 2 * first - 1
        ring = np.sqrt(1 - height**2)
        if self.exact.shape == "sphere" and self.model == "3d":
            direction = [ring * np.cos(turn), ring * np.sin(turn), height]
        elif self.exact.shape == "sphere" and self.model == "axisymmetric":
            direction = [ring, height]
        elif self.exact.shape == "cylinder" and self.model in ("2d", "3d"):
            direction = [np.cos(turn), np.sin(turn)]
        else:
            direction = [np.ones(count)]
        along = [length * fraction for length, fraction in zip(self._lengths.values(), (first, second))]
        return depths, np.column_stack([*(depths * part for part in direction), *along])


def as_boundary(condition: Condition) -> fh.Boundary:
    if isinstance(condition, Held):
        return fh.Boundary(temperature=condition.temperature)
    if isinstance(condition, Flux):
        return fh.Boundary(flux=condition.flux)
    return fh.Boundary(convection=fh.Convection(h=condition.h, ambient=condition.ambient))
