"""States an exact laminate as a transient femheat problem, and compares the two."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

import femheat as fh
from validation.cases._layered import as_boundary
from validation.cases._routes import on_plain_route
from validation.exact import Array
from validation.exact.laminate import INSULATED, Joint, Laminate, Ply
from validation.findings import FOUR_DIGITS, Curve, Order, Value, pairs

_WIDTHS = {"y": 0.004, "z": 0.002}
# Multiples of irrational steps fill a cube evenly, and fall into step with no mesh.
_SPREAD = np.arange(1, 401)[:, None] * np.sqrt([2.0, 3.0, 5.0]) % 1


@dataclass(frozen=True)
class Run:
    """One solve, by default on the default mesh with the default steps. `exact` takes x, t and the ply's index."""

    body: Laminate
    exact: Callable[[Array, float, int], Array]
    times: Sequence[float]
    model: Literal["1d", "2d", "3d"] = "1d"
    size: float | None = None
    order: int = 2
    tolerance: float | None = None
    step: float | None = None
    plain_route: bool = False

    @cached_property
    def result(self) -> fh.Result:
        body, names = self.body, [ply.name for ply in self.body.plies]
        across = {axis: [0, width] for axis, width in self._widths.items()}
        parts = [fh.Part(name, x=list(body.edges[k : k + 2]), **across) for k, name in enumerate(names)]
        faces = {"left": body.first, "right": body.last}
        problem = fh.Problem(
            temperature_unit="C",
            geometry=fh.Composite(model=self.model, parts=parts),
            mesh=fh.MeshSettings(size=self.size, order=self.order),
            regions={ply.name: _region(ply) for ply in body.plies},
            contacts=[_contact(joint, names[k : k + 2]) for k, joint in enumerate(body.joints) if joint != Joint()],
            boundaries={face: as_boundary(condition) for face, condition in faces.items() if condition != INSULATED},
            time=fh.Time(
                end=self.times[-1],
                outputs=list(self.times),
                tolerance=self.tolerance,
                step=self.step,
                scheme="backward-euler" if self.step else None,
            ),
        )
        return fh.solve(on_plain_route(problem) if self.plain_route else problem)

    def at(self, x: float, ply: int) -> Array:
        """The history of a point in a 1d model."""
        return self.result.at([x], self.body.plies[ply].name)

    @property
    def temperature_range(self) -> float:
        return float(np.ptp(np.r_[self._samples[0].ravel(), [ply.initial for ply in self.body.plies]]))

    def four_digits(self, label: str) -> Value:
        """The worst of all the outputs, on both sides of every joint and within the plies."""
        exact, found = self._samples
        return Value.worst(f"{label}: worst temperature", exact, found, FOUR_DIGITS, self.temperature_range)

    def mean_error(self) -> float:
        """The root mean square error at the end, over the range: an L² norm."""
        exact, found = self._samples
        return float(np.sqrt(np.mean((found[-1] - exact[-1]) ** 2))) / self.temperature_range

    def orders(self, sizes: Sequence[float], reach: float = np.inf) -> Iterator[Order]:
        """At the last time: in space with the steps made negligible, and in time on the default mesh.

        Cells of one size cannot fill an infinite ply, so it is cut off at `reach`.
        """
        last = replace(self, times=self.times[-1:])
        uniform = replace(last, body=self.body.cut(reach), tolerance=1e-7)
        for order in (1, 2):
            errors = [replace(uniform, size=size, order=order).mean_error() for size in sizes]
            yield Order(f"in space, cells of order {order}", order + 1, sizes, errors)
        steps = [self.times[-1] / count for count in (40, 80)]
        yield Order("in time, backward Euler", 1, steps, [replace(last, step=step).mean_error() for step in steps])

    def curves(self, figure: str) -> Iterator[Curve]:
        """The profiles of a 1d model."""
        for t in self.times:
            exact, computed = [], []
            for index, ply in enumerate(self.body.plies):
                x = np.linspace(*self._span(index, t), 61)
                exact += pairs(x, self.exact(x, t, index))
                computed += pairs(x[::6], self.result.at(x[::6, None], ply.name, time=t))
            yield Curve(figure, f"t = {t:g} s", ("x, m", "T, °C"), exact, computed)

    @property
    def _widths(self) -> dict[str, float]:
        return dict(list(_WIDTHS.items())[: int(self.model[0]) - 1])

    def _span(self, index: int, t: float) -> tuple[float, float]:
        """The ply; or of an infinite one, the part that heat has reached."""
        left, right = self.body.edges[index : index + 2]
        reach = 8 * np.sqrt(self.body.plies[index].material.diffusivity * t)
        return right - reach if np.isinf(left) else left, left + reach if np.isinf(right) else right

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """Exact and computed temperatures, with a row for each time."""
        spread = np.vstack([[0, 0, 0], [1, 1, 1], _SPREAD])
        exact, found = np.empty((2, len(self.times), len(self.body.plies), len(spread)))
        across = [width * shares for width, shares in zip(self._widths.values(), spread.T[1:])]
        for row, t in enumerate(self.times):
            for index, ply in enumerate(self.body.plies):
                x = np.interp(spread[:, 0], (0, 1), self._span(index, t))
                exact[row, index] = self.exact(x, t, index)
                found[row, index] = self.result.at(np.column_stack([x, *across]), ply.name, time=t)
        return exact, found


def _region(ply: Ply) -> fh.Region:
    return fh.Region(
        conductivity=ply.material.conductivity,
        heat_capacity=ply.material.capacity,
        initial=ply.initial,
        source=f"{ply.source} * exp(-{ply.fading} * t)" if ply.fading else ply.source or None,
        loss=fh.Loss(coefficient=ply.loss, ambient=ply.ambient) if ply.loss else None,
    )


def _contact(joint: Joint, between: list[str]) -> fh.Contact:
    return fh.Contact(
        between=between, ratio=joint.ratio, resistance=joint.resistance or None, source=joint.source or None
    )
