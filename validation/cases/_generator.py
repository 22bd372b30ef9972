"""Draws problems with exact answers at random. Every size and coefficient spans decades."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

import femheat as fh
from validation.cases._known import Known, edge, insert, notch, probed, rippled_shell
from validation.cases._layered import Trial
from validation.exact.angular import Rippled
from validation.exact.corners import Quadrant, Wedge
from validation.exact.kirchhoff import KirchhoffLayer, exponential_law, power_law, stepped_law
from validation.exact.layered import CENTRE, Condition, Film, Flux, Held, Layer, Shape, Stack
from validation.exact.narrow import HeatedFace, HeatedWall, LateLoss, Profile

Choice = TypeVar("Choice")
_SHAPES: tuple[Shape, ...] = ("wall", "cylinder", "sphere")
_SECTIONS = {"wall": "2d", "cylinder": "2d", "sphere": "axisymmetric"}
_CLEARANCE = 7  # widths from the middle of a bell to any face, which leaves 1e-22 of it outside


class Dice:
    def __init__(self, *seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        return float(self._random.uniform(low, high))

    def decades(self, low: float, high: float) -> float:
        return math.exp(self.between(math.log(low), math.log(high)))

    def one_of(self, choices: Sequence[Choice]) -> Choice:
        return choices[int(self._random.integers(len(choices)))]

    def conductivity(self) -> float:
        """From foam to copper."""
        return self.decades(0.02, 400)

    def profile(self, length: float, narrowest: float, kinds: Sequence[Literal["band", "bell"]]) -> Profile:
        width = length * self.decades(narrowest, 0.05)
        return Profile(self.one_of(kinds), self.between(_CLEARANCE * width, length - _CLEARANCE * width), width)


def layers(dice: Dice, model: str = "1d") -> Known:
    """Up to five, some with sources, between any two conditions."""
    shape, size, stack = dice.one_of(_SHAPES), dice.decades(1e-4, 10), []
    for index in range(dice.one_of(range(1, 6))):
        thickness, conductivity = size * dice.decades(1e-3, 1), dice.conductivity()
        source = dice.one_of([0, dice.decades(0.1, 100) * conductivity / (thickness * size)])
        stack.append(Layer(f"layer{index}", thickness, conductivity, source))
    across = sum(layer.thickness for layer in stack)
    conductance = 1 / sum(layer.thickness / layer.conductivity for layer in stack)

    def anchors(temperature: float) -> list[Condition]:
        return [Held(temperature), Film(conductance * dice.decades(0.05, 1e3), temperature)]

    first = dice.one_of([*anchors(dice.between(100, 600)), Flux(conductance * dice.between(20, 300))])
    bore = 0.0 if shape == "wall" else across * dice.decades(0.02, 20)
    if stack[0].source and dice.one_of([True, False]):
        first, bore = CENTRE, 0.0
    exact = Stack(shape, stack, first, dice.one_of(anchors(dice.between(-30, 40))), bore)
    summaries = {
        ("regions", layer.name, key): value
        for index, layer in enumerate(stack)
        for key, value in exact.summary(index).items()
    }
    return replace(Trial(exact, _SECTIONS[shape] if model == "section" else model).known(4), summaries=summaries)


def law_of_temperature(dice: Dice, model: str = "1d") -> Known:
    """A power or an exponential that spans up to three decades, or a step."""
    hot, conductivity = dice.between(300, 1500), dice.conductivity()
    cold = hot * dice.decades(0.03, 0.9)
    law = dice.one_of(
        [
            power_law(conductivity, hot, dice.one_of([-1.4, 0.5, 1.0, 2.0])),
            exponential_law(conductivity, hot, (hot - cold) / dice.between(1, 7) * dice.one_of([-1, 1])),
            stepped_law(conductivity, conductivity * dice.decades(0.05, 20), dice.between(cold, hot)),
        ]
    )
    shape, thickness = dice.one_of(_SHAPES if model == "1d" else ("wall",)), dice.decades(1e-3, 1)
    bore = 0.0 if shape == "wall" else thickness * dice.decades(0.1, 10)
    exact = KirchhoffLayer(shape, bore, thickness, law, *dice.one_of([(hot, cold), (cold, hot)]))
    trial = Trial(Stack(shape, [Layer("body", thickness, 1)], Held(exact.first), Held(exact.last), bore), model)
    problem = trial.problem.replace(temperature_unit="K", regions={"body": fh.Region(conductivity=law.formula)})
    depths = bore + thickness * np.array([dice.decades(1e-3, 0.1), dice.between(0.1, 0.9), 1 - dice.decades(1e-3, 0.1)])
    points = np.column_stack([depths, np.full(3, thickness / 3)])[:, : int(model[0])]
    flows = dict(zip(problem.boundaries, exact.heat_flow * trial.extent * np.array([1, -1])))
    return probed(problem, points, exact.temperature(depths), flows)


def _wall(thickness: float, region: fh.Region, boundaries: dict[str, fh.Boundary], **sides: Any) -> fh.Problem:
    geometry = fh.Wall(model=("1d", "2d", "3d")[len(sides)], layers=[fh.Layer("body", thickness)], **sides)
    return fh.Problem(geometry=geometry, regions={"body": region}, boundaries=boundaries)


def _cooled(h: float, ambient: float) -> fh.Boundary:
    return fh.Boundary(convection=fh.Convection(h=h, ambient=ambient))


def narrow_source(dice: Dice) -> Known:
    """A band or a bell within a wall, down to a millionth of its thickness."""
    thickness, conductivity = dice.decades(1e-3, 3), dice.conductivity()
    profile, conductance = dice.profile(thickness, 1e-6, ["band", "bell"]), conductivity / thickness
    power, h = conductance * dice.between(30, 900), conductance * dice.decades(0.05, 100)
    exact = HeatedWall(thickness, conductivity, profile, power, dice.between(0, 90), h, dice.between(-20, 40))
    region = fh.Region(conductivity=conductivity, source=f"{power!r} * {profile.formula('x')}")
    problem = _wall(
        thickness, region, {"left": fh.Boundary(temperature=exact.held), "right": _cooled(h, exact.ambient)}
    )
    x = np.array([profile.centre, profile.centre + 0.7 * profile.width, dice.between(0, thickness)])
    return probed(
        problem, x[:, None], exact.temperature(x), {"left": exact.heat_flow, "right": -exact.heat_flow - power}
    )


def late_loss(dice: Dice) -> Known:
    """A loss that is switched on within a wall, with a skin down to 1e-5 of its thickness."""
    thickness, conductivity = dice.decades(0.01, 10), dice.conductivity()
    start, skin = thickness * dice.decades(1e-4, 0.8), thickness * dice.decades(1e-5, 1)
    exact = LateLoss(thickness, conductivity, start, conductivity / skin**2, dice.between(50, 900), dice.between(0, 30))
    loss = fh.Loss(coefficient=f"{exact.loss!r} if x > {start!r} else 0", ambient=exact.ambient)
    problem = _wall(
        thickness, fh.Region(conductivity=conductivity, loss=loss), {"left": fh.Boundary(temperature=exact.held)}
    )
    x = np.array([start / 2, start, min(start + 1.3 * skin, thickness)])
    return probed(problem, x[:, None], exact.temperature(x), {"left": exact.heat_flow})


def heated_face(dice: Dice, axes: str = "y") -> Known:
    """A strip or a spot of flux on a plate, down to 1e-4 of its width in 2d, and 1e-2 in 3d."""
    thickness, conductivity = dice.decades(1e-3, 1), dice.conductivity()
    sides = tuple(thickness * dice.decades(0.5, 10) for _ in axes)
    # On the face, the series for a band converges too slowly in 3d.
    profiles = tuple(
        dice.profile(side, 1e-4, ["band", "bell"]) if axes == "y" else dice.profile(side, 1e-2, ["bell"])
        for side in sides
    )
    power = conductivity * dice.between(10, 100) * math.prod(profile.width for profile in profiles[1:])
    h = conductivity / thickness * dice.decades(0.1, 100)
    exact = HeatedFace(thickness, sides, conductivity, profiles, power, h, dice.between(0, 40))
    flux = " * ".join([repr(power), *(profile.formula(axis) for profile, axis in zip(profiles, axes))])
    boundaries = {"left": fh.Boundary(flux=flux), "right": _cooled(h, exact.ambient)}
    problem = _wall(
        thickness, fh.Region(conductivity=conductivity), boundaries, **dict(zip(("height", "depth"), sides))
    )
    middle = [profile.centre for profile in profiles]
    anywhere = [dice.between(0.1, 0.9) * size for size in (thickness, *sides)]
    points = np.array([[0, *middle], [min(2 * profiles[0].width, thickness), *middle], anywhere])
    means = {("regions", "body", "mean"): exact.mean(thickness / 2), ("boundaries", "left", "mean"): exact.mean(0)}
    return replace(
        probed(problem, points, exact.temperature(points), {"left": power, "right": -power}), summaries=means
    )


def corner(dice: Dice) -> Known:
    """A re-entrant corner, the end of a held strip, or the corner of a better conductor."""
    level, rise, side, conductivity = (
        dice.between(0, 60),
        dice.between(5, 40),
        dice.decades(1e-3, 10),
        dice.conductivity(),
    )
    if dice.one_of([True, False, False]):
        contrast = dice.decades(2, 1e4)
        return insert(Quadrant(level, rise / contrast, side, conductivity * contrast, conductivity))
    build, exponent = dice.one_of([(notch, 2 / 3), (edge, 1 / 2)])
    return build(Wedge(level, rise, side, conductivity, exponent))


def ripple(dice: Dice) -> Known:
    """Round layers whose outside varies as a harmonic."""
    bore, count = dice.decades(1e-3, 3), dice.one_of([1, 2, 3])
    stack = [Layer(f"layer{index}", bore * dice.decades(0.01, 2), dice.conductivity()) for index in range(count)]
    temperatures = dice.between(100, 400), dice.between(0, 50), dice.between(5, 60)
    if dice.one_of([True, False]):
        return rippled_shell(Rippled("cylinder", bore, stack, *temperatures, dice.one_of(range(1, 8))), "2d")
    return rippled_shell(Rippled("sphere", bore, stack, *temperatures, dice.one_of([1, 2])), "axisymmetric")


# Each family, with how many problems it gives.
FAMILIES: dict[str, tuple[Callable[[Dice], Known], int]] = {
    "layers, 1d": (layers, 50),
    "layers, in section": (lambda dice: layers(dice, "section"), 30),
    "layers, 3d": (lambda dice: layers(dice, "3d"), 6),
    "λ(T), 1d": (law_of_temperature, 50),
    "λ(T), 2d": (lambda dice: law_of_temperature(dice, "2d"), 12),
    "narrow source": (narrow_source, 50),
    "late loss": (late_loss, 30),
    "heated strip": (heated_face, 36),
    "heated spot": (lambda dice: heated_face(dice, "yz"), 4),
    "corner": (corner, 30),
    "ripple": (ripple, 22),
}


def drawn(family: str, seed: int = 1) -> Iterator[Known]:
    """Each problem has dice of its own, so that a change to one family leaves the others as they are."""
    draw, count = FAMILIES[family]
    return (draw(Dice(seed, list(FAMILIES).index(family), index)) for index in range(count))
