"""Elezaj and Elezaj: radial conduction, and a conductivity that varies with the temperature."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

import femheat as fh
from validation.cases._layered import MODELS, Trial
from validation.exact.layered import Held, Layer, Stack
from validation.exact.linear_conductivity import LinearWall
from validation.findings import FOUR_DIGITS, Curve, Finding, Misprint, Refusal, Value, pairs
from validation.registry import case
from validation.sources import ELEZAJ

Method = Literal["picard", "newton"]
METHODS: tuple[Method, ...] = ("picard", "newton")

# Figure 1 needs no conductivity. That of Figure 2 gives it heat flows.
_WALL = [Layer("wall", 0.77 - 0.17, 0.77)]
CYLINDER = Stack("cylinder", _WALL, Held(550), Held(17), inner_radius=0.17)
SPHERE = Stack("sphere", _WALL, Held(17), Held(550), inner_radius=0.17)


def _figure_1(stack: Stack) -> Iterator[Finding]:
    for model in MODELS[stack.shape]:
        trial = Trial(stack, model)
        yield from trial.four_digits()
        if model == "1d":
            yield trial.curve("Elezaj, Figure 1")


@case(ELEZAJ, "(24) and Figure 1")
def figure_1_cylinder() -> Iterator[Finding]:
    """A cylinder with radii 0.17 and 0.77 m, at 550 °C inside and 17 °C outside, in every model."""
    yield from _figure_1(CYLINDER)


@case(ELEZAJ, "(24) and Figure 1")
def figure_1_sphere() -> Iterator[Finding]:
    """A sphere with radii 0.17 and 0.77 m, at 17 °C inside and 550 °C outside, in every model."""
    yield from _figure_1(SPHERE)


def _figure_2_wall(b: float) -> LinearWall:
    return LinearWall(conductivity=0.77, b=b, surface=100, flux=1700)


def _solve(wall: LinearWall, thickness: float, method: Method = "picard") -> fh.Result:
    problem = fh.Problem(
        parameters={"k0": wall.conductivity, "b": wall.b},
        geometry=fh.Wall(layers=[fh.Layer("wall", thickness)]),
        regions={"wall": fh.Region(conductivity="k0 * (1 + b*T)")},
        boundaries={"left": fh.Boundary(temperature=wall.surface), "right": fh.Boundary(flux=-wall.flux)},
        solver=fh.Solver(nonlinear=method),
    )
    return fh.solve(problem)


def _profiles(slopes: list[float], thickness: float, figure: str) -> Iterator[Finding]:
    x = np.linspace(0, thickness, 201)
    for b in slopes:
        wall = _figure_2_wall(b)
        exact = wall.temperature(x)
        for method in METHODS:
            result, label = _solve(wall, thickness, method), f"b = {b:g}, {method}"
            found = result.at(x[:, None])
            yield Value.worst(f"{label}: worst temperature", exact, found, FOUR_DIGITS, float(np.ptp(exact)))
            yield Value(f"{label}: heat flow, W/m²", wall.flux, result.heat_flow["left"], FOUR_DIGITS)
            if method == "picard":
                yield Curve(figure, f"b = {b:g}", ("x, m", "T, °C"), pairs(x, exact), pairs(x[::10], found[::10]))


@case(ELEZAJ, "(28) and Figure 2")
def figure_2() -> Iterator[Finding]:
    """A wall with λ = 0.77 (1 + bT) W/mK carries 1700 W/m² from a face at 100 °C, by Picard and by Newton.

    The text gives neither b nor the thickness. The wall is 0.4 m thick, the depth at which the paper reads an
    elasticity of −0.5, and the values of b lie round 0.340306 /K, for which that reading holds.
    """
    yield from _profiles([0.2, 0.340306, 0.5, 1.0], 0.4, "Elezaj, Figure 2")


@case(ELEZAJ, "(28)")
def figure_2_real_materials() -> Iterator[Finding]:
    """The wall of Figure 2, 40 mm thick, with values of b that real solids have: falling, constant and rising λ."""
    yield from _profiles([-0.002, 0.0, 0.002, 0.01], 0.04, "Elezaj, (28) for real materials")


@case(ELEZAJ, "(28)")
def equation_28_misprint() -> Iterator[Finding]:
    """As printed, (28) lacks λ₀ in its denominator, and so puts the face that is held at 100 °C at 77 °C."""
    wall = _figure_2_wall(0.340306)
    result = _solve(wall, 0.4)
    k, b, q, t = wall.conductivity, wall.b, wall.flux, wall.surface
    numerator = "−λ₀ + √(λ₀² − 2λ₀bqx + λ₀²bt₁(2 + bt₁))"
    for x in (0.0, 0.4):
        yield Misprint(
            f"temperature at x = {x:g} m",
            float(wall.temperature(x)),
            result.at([x]),
            FOUR_DIGITS,
            float(t - wall.temperature(0.4)),
            printed=f"t = ({numerator}) / b",
            corrected=f"t = ({numerator}) / (λ₀b)",
            printed_value=(-k + (k**2 - 2 * k * b * q * x + k**2 * b * t * (2 + b * t)) ** 0.5) / b,
        )


@case(ELEZAJ, "(28)")
def figure_2_limit() -> Iterator[Finding]:
    """The root in (28) vanishes, with λ, at x = λ₀(1 + bt₁)²/(2bq). A thicker wall has no solution.

    Just short of that depth the wall must be solved. Past it, it must be refused for its conductivity.
    """
    for b in (0.01, 0.340306):
        wall = _figure_2_wall(b)
        for method in METHODS:
            label, thickness = f"b = {b:g}, {method}", 0.95 * wall.limit
            exact, found = float(wall.temperature(thickness)), _solve(wall, thickness, method).at([thickness])
            yield Value(f"{label}: cold face at 0.95 of the limit", exact, found, FOUR_DIGITS, wall.surface - exact)
            for factor in (1.01, 2):
                message = None
                try:
                    _solve(wall, factor * wall.limit, method)
                except fh.SolveError as error:
                    message = str(error)
                yield Refusal(f"{label}: {factor:g} times the limit", "regions.wall.conductivity", message)
