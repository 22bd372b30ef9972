"""Draws transient problems with exact answers at random, some with parameters to differentiate by."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import femheat as fh
from validation.cases._generator import Dice
from validation.exact import Array
from validation.exact.laminate import Joint, Laminate, Material, Ply
from validation.exact.layered import Condition, Film, Flux, Held
from validation.exact.neumann import Freezing

Readings = dict[tuple[str, str], Array]  # such as ("probes", "core"), along the outputs
_SHIFT = 1e-4  # of a parameter, for the central difference of an exact solution


@dataclass(frozen=True)
class KnownHistory:
    """`exact` gives the readings for any values of the problem's parameters. `sizes` stand in for those that are 0."""

    problem: fh.Problem
    exact: Callable[..., Readings]
    sizes: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.problem.parameters.items()}

    def readings(self, result: fh.Result) -> Iterator[tuple[Array, Array, float]]:
        """The true errors and the estimates of each history, and the size of its kind."""
        assert result.error
        exact = self.exact(**self.values)
        extremes = [region[end] for region in result.regions.values() for end in ("min", "max")]
        sizes = {"probes": float(np.ptp(extremes)), "heat_flow": _largest(exact, "heat_flow")}
        for (group, name), history in exact.items():
            yield np.abs(getattr(result, group)[name] - history), result.error[group][name], sizes[group]

    def derivatives(self, result: fh.Result) -> Iterator[tuple[Array, Array, float]]:
        """The same. The size is that of the readings over the parameter's, or of the derivatives if that is more."""
        assert result.error and result.derivative
        sizes = dict(zip(self.exact(**self.values), (size for *_, size in self.readings(result))))
        for parameter, value in self.values.items():
            size = abs(value) or self.sizes[parameter]
            below, above = (self.exact(**self.values | {parameter: value + side * _SHIFT * size}) for side in (-1, 1))
            slopes = {key: (above[key] - below[key]) / (2 * _SHIFT * size) for key in above}
            for (group, name), slope in slopes.items():
                found, estimate = (
                    tree[group][name][parameter] for tree in (result.derivative, result.error["derivative"])
                )
                yield np.abs(found - slope), estimate, max(_largest(slopes, group), sizes[group, name] / size)


def _largest(readings: Readings, group: str) -> float:
    return max((float(np.abs(history).max()) for key, history in readings.items() if key[0] == group), default=0.0)


def _material(dice: Dice) -> Material:
    """From foam to copper."""
    return Material(dice.conductivity(), dice.decades(3e4, 4e6))


def _outputs(dice: Dice, end: float) -> Array:
    """One alone, or several over up to four decades, or evenly spaced."""
    count = dice.one_of([1, 3, 6])
    return end * dice.one_of([np.geomspace(1, dice.decades(1e-4, 0.1), count)[::-1], np.arange(1, count + 1) / count])


def _one_condition(dice: Dice, *conditions: Condition) -> Condition:
    return dice.one_of(conditions)


def _boundary(condition: Condition, level: Any = None) -> fh.Boundary:
    """With `level` in place of its temperature or flux."""
    if isinstance(condition, Held):
        return fh.Boundary(temperature=level or condition.temperature)
    if isinstance(condition, Flux):
        return fh.Boundary(flux=level or condition.flux)
    return fh.Boundary(convection=fh.Convection(h=condition.h, ambient=level or condition.ambient))


def _at(condition: Condition, level: float) -> Condition:
    return Film(condition.h, level) if isinstance(condition, Film) else type(condition)(level)


def _read(exact: Laminate, probes: Mapping[str, tuple[float, int]], times: Array) -> Readings:
    """Before it starts, a laminate is at 0."""
    flows = np.array([exact.heat_flows(t) if t > 0 else [0, 0] for t in times]).T
    found = {("heat_flow", "left"): flows[0], ("heat_flow", "right"): flows[1]}
    for name, (x, ply) in probes.items():
        found["probes", name] = np.array([exact.temperature(x, t, ply) if t > 0 else 0 for t in times], float)
    return found


def laminate(dice: Dice, model: str = "1d", is_stepped: bool = False, is_given: bool = False) -> KnownHistory:
    """Up to three plies that start apart, with resistances and sources, between any two conditions.

    A conductivity that mentions T keeps a problem that `is_stepped` from its modes.
    """
    size, count = dice.decades(1e-4, 1), dice.one_of([1, 2, 3])
    widths, materials = [size * dice.decades(0.03, 1) for _ in range(count)], [_material(dice) for _ in range(count)]
    conductance = 1 / sum(width / own.conductivity for width, own in zip(widths, materials))
    end = sum(width * own.capacity for width, own in zip(widths, materials)) / conductance * dice.decades(0.003, 1)
    starts = [dice.one_of([20.0, dice.between(0, 300)]) for _ in widths]
    joints = [Joint(resistance=dice.one_of([0, dice.decades(0.01, 1) / conductance])) for _ in widths[1:]]
    film = conductance * dice.decades(0.3, 300)
    first = _one_condition(dice, Held(0), Film(film, 0), Flux(0))
    last = _one_condition(dice, Held(dice.between(0, 100)), Film(film, 0), Flux(0))
    drive = dice.between(350, 900) * (conductance if isinstance(first, Flux) else 1)
    source_size = 100 * conductance / widths[-1]
    values = {"k": materials[0].conductivity, "c": materials[-1].capacity, "d": widths[-1], "drive": drive}
    values |= {"q": dice.one_of([0, source_size]), "start": starts[0]}
    edges, times = np.cumsum([0, *widths]), _outputs(dice, end)
    probes = {f"p{ply}": (edges[ply] + widths[ply] * dice.decades(0.01, 0.9), ply) for ply in range(count)}

    def exact(k: float, c: float, d: float, drive: float, q: float, start: float) -> Readings:
        own = [replace(materials[0], conductivity=k), *materials[1:]]
        own[-1] = replace(own[-1], capacity=c)
        plies = [Ply("", material, level) for material, level in zip(own, [start, *starts[1:]])]
        plies[-1] = replace(plies[-1], source=q)
        found = _read(Laminate([*edges[:-1], edges[-2] + d], plies, joints, _at(first, drive), last), probes, times)
        return {
            key: history * (size ** (int(model[0]) - 1) if key[0] == "heat_flow" else 1)
            for key, history in found.items()
        }

    regions: list[dict[str, Any]] = [
        {"conductivity": own.conductivity, "heat_capacity": own.capacity, "initial": level}
        for own, level in zip(materials, starts)
    ]
    regions[0] |= {"conductivity": "k + 0*T" if is_stepped else "k", "initial": "start"}
    regions[-1] |= {"heat_capacity": "c", "source": "q"}
    layers = [fh.Layer(f"ply{ply}", "d" if ply == count - 1 else width) for ply, width in enumerate(widths)]
    across = {"1d": {}, "2d": {"height": size}, "3d": {"height": size, "depth": size}}[model]
    time: dict[str, Any] = {"end": end, "outputs": times.tolist()}
    if is_given:
        time |= {"step": times[0] / dice.one_of([5, 20]) if len(times) < 2 or times[0] > end / 7 else end / 100}
    problem = fh.Problem(
        parameters=values,
        geometry=fh.Wall(model=model, layers=layers, **across),  # type: ignore[arg-type]
        regions={layer.name: fh.Region(**region) for layer, region in zip(layers, regions)},
        contacts=[
            fh.Contact(between=[f"ply{ply}", f"ply{ply + 1}"], resistance=joint.resistance)
            for ply, joint in enumerate(joints)
            if joint.resistance
        ],
        boundaries={"left": _boundary(first, "drive"), "right": _boundary(last)},
        probes={name: [x, *[size / 3] * len(across)] for name, (x, _) in probes.items()},
        time=fh.Time(**time),
    )
    return KnownHistory(problem, exact, {"q": source_size})


def pulses(dice: Dice, is_stepped: bool = False) -> KnownHistory:
    """A train of pulses, down to 1e-5 of their period, of flux or of the ambient temperature."""
    width, material = dice.decades(1e-4, 0.3), _material(dice)
    period, conductance = width**2 / material.diffusivity * dice.decades(0.01, 3), material.conductivity / width
    length, count = period * dice.decades(1e-5, 0.5), dice.one_of([2, 4] if is_stepped else [3, 11])
    first = _one_condition(dice, Flux(0), Film(conductance * dice.decades(1, 100), 0))
    height = 100 * (conductance if isinstance(first, Flux) else 1) * math.sqrt(period / length)
    times = np.sort(
        [
            (count - 1) * period + length * dice.between(0.2, 0.9),
            *(period * count * dice.between(0.1, 1) for _ in range(3)),
        ]
    )
    probes = {"face": (0.0, 0), "within": (width * dice.between(0.05, 1), 0)}

    def exact(height: float, length: float, k: float) -> Readings:
        ply = Ply("", replace(material, conductivity=k), 0)
        step = Laminate([0, width], [ply], [], _at(first, height), Held(0))
        parts = [
            (sign, _read(step, probes, times - pulse * period - delay))
            for pulse in range(count)
            for sign, delay in ((1, 0), (-1, length))
        ]
        return {key: np.sum([sign * part[key] for sign, part in parts], axis=0) for key in parts[0][1]}

    problem = fh.Problem(
        parameters={"height": height, "length": length, "k": material.conductivity},
        geometry=fh.Wall(layers=[fh.Layer("plate", width)]),
        regions={"plate": fh.Region(conductivity="k + 0*T" if is_stepped else "k", heat_capacity=material.capacity)},
        boundaries={"left": _boundary(first, f"height if t % {period!r} < length else 0"), "right": _boundary(Held(0))},
        probes={name: [x] for name, (x, _) in probes.items()},
        time=fh.Time(initial=0, end=times[-1], outputs=times.tolist()),
    )
    return KnownHistory(problem, exact)


def power_laws(dice: Dice) -> KnownHistory:
    """λ and C both go with Tⁿ, so that T^(n+1) obeys the linear equation. It starts as low as 4 K."""
    width, material = dice.decades(1e-3, 0.3), _material(dice)
    times = _outputs(dice, width**2 / material.diffusivity * dice.decades(0.01, 0.5))
    cold, probes = dice.decades(4, 200), {"near": (width * dice.between(0.002, 0.1), 0)}

    def exact(hot: float, n: float, k: float) -> Readings:
        def theta(temperature: float) -> float:
            return 300 / (n + 1) * (temperature / 300) ** (n + 1)

        ply = Ply("", replace(material, conductivity=k), theta(cold))
        found = _read(Laminate([0, width], [ply], [], Held(theta(hot)), Held(theta(cold))), probes, times)
        return found | {("probes", "near"): 300 * (found["probes", "near"] * (n + 1) / 300) ** (1 / (n + 1))}

    problem = fh.Problem(
        temperature_unit="K",
        parameters={"hot": dice.between(250, 900), "n": dice.between(-0.5, 1.2), "k": material.conductivity},
        geometry=fh.Wall(layers=[fh.Layer("rod", width)]),
        regions={"rod": fh.Region(conductivity="k * (T/300)^n", heat_capacity=f"{material.capacity!r} * (T/300)^n")},
        boundaries={"left": fh.Boundary(temperature="hot"), "right": fh.Boundary(temperature=cold)},
        probes={"near": [probes["near"][0]]},
        time=fh.Time(initial=cold, end=times[-1], outputs=times.tolist()),
    )
    return KnownHistory(problem, exact)


def block(dice: Dice, model: str = "2d") -> KnownHistory:
    """A block that is quenched on one side of each axis. Its field is the product of those of slabs."""
    material, size, axes = _material(dice), dice.decades(1e-3, 1), "xyz"[: int(model[0])]
    widths = [size * dice.decades(0.2, 1) for _ in axes]
    times = size**2 / material.diffusivity * dice.decades(0.003, 0.1) * np.array(dice.one_of([[1], [0.1, 0.4, 1]]))
    points = {f"p{index}": [width * dice.decades(0.01, 1) for width in widths] for index in range(3)}

    def exact(h: float, k: float) -> Readings:
        slabs = [
            Laminate([0, width], [Ply("", replace(material, conductivity=k), 1)], [], Film(h, 0)) for width in widths
        ]
        return {
            ("probes", name): 30
            + 800 * np.array([math.prod(slab.temperature(x, t, 0) for slab, x in zip(slabs, point)) for t in times])
            for name, point in points.items()
        }

    quenched = fh.Boundary(convection=fh.Convection(h="h", ambient=30))
    spans: dict[str, Any] = {axis: [0, width] for axis, width in zip(axes, widths)}
    problem = fh.Problem(
        parameters={"h": material.conductivity / size * dice.decades(0.5, 50), "k": material.conductivity},
        geometry=fh.Composite(model=model, parts=[fh.Part("block", **spans)]),  # type: ignore[arg-type]
        regions={"block": fh.Region(conductivity="k", heat_capacity=material.capacity)},
        boundaries=dict.fromkeys(["left", "bottom", "front"][: len(axes)], quenched),
        probes=points,
        time=fh.Time(initial=830, end=times[-1], outputs=times.tolist()),
    )
    return KnownHistory(problem, exact)


def freezing(dice: Dice) -> KnownHistory:
    """Neumann's problem, with a sharp melting point at which λ and C may jump, and Stefan numbers from 0.03 to 3."""
    solid, point, under = _material(dice), dice.one_of([0.0, dice.between(20, 1500)]), dice.decades(3, 200)
    liquid = dice.one_of(
        [solid, Material(solid.conductivity * dice.between(0.25, 1), solid.capacity * dice.between(1, 2))]
    )
    start, end = point + under * dice.one_of([0, dice.decades(0.1, 2)]), dice.decades(1, 1e6)
    times = end * np.arange(1, (count := dice.one_of([1, 4, 10])) + 1) / count
    values = {"face": point - under, "latent": solid.capacity * under / dice.decades(0.03, 3) / 1000}
    front = Freezing(solid, liquid, 1000 * values["latent"], values["face"], point, start).front(end)
    probes = {"frozen": front * dice.between(0.1, 0.28), "beyond": front * dice.between(1.1, 2)}

    def exact(face: float, latent: float) -> Readings:
        own = Freezing(solid, liquid, 1000 * latent, face, point, start)
        found = {("probes", name): np.array([own.temperature(x, t) for t in times]) for name, x in probes.items()}
        return found | {("heat_flow", "left"): np.array([own.heat_flow(t) for t in times])}

    def by_phase(below: float, above: float) -> float | str:
        return below if below == above else f"{below!r} if T < {point!r} else {above!r}"

    region = fh.Region(
        conductivity=by_phase(solid.conductivity, liquid.conductivity),
        specific_heat=by_phase(solid.capacity / 1000, liquid.capacity / 1000),
        density=1000,
        melting=fh.Melting(latent_heat="latent", solidus=point, liquidus=point, start="liquid"),
    )
    problem = fh.Problem(
        parameters=values,
        geometry=fh.Wall(layers=[fh.Layer("melt", math.inf)]),
        regions={"melt": region},
        boundaries={"left": fh.Boundary(temperature="face")},
        probes={name: [x] for name, x in probes.items()},
        time=fh.Time(initial=start, end=end, outputs=times.tolist()),
    )
    return KnownHistory(problem, exact)


# Each family, with how many problems it gives, and how many of those are differentiated too.
FAMILIES: dict[str, tuple[Callable[[Dice], KnownHistory], int, int]] = {
    "laminates, 1d": (laminate, 40, 12),
    "laminates, stepped": (lambda dice: laminate(dice, is_stepped=True), 10, 4),
    "laminates, fixed steps": (lambda dice: laminate(dice, is_given=True), 10, 4),
    "laminates, 2d": (lambda dice: laminate(dice, "2d"), 6, 1),
    "pulses": (pulses, 16, 6),
    "pulses, stepped": (lambda dice: pulses(dice, is_stepped=True), 3, 1),
    "power laws": (power_laws, 8, 3),
    "blocks, 2d": (block, 8, 3),
    "blocks, 3d": (lambda dice: block(dice, "3d"), 2, 0),
    "freezing": (freezing, 10, 4),
}


def drawn(family: str, seed: int = 1) -> Iterator[KnownHistory]:
    draw, count, _ = FAMILIES[family]
    return (draw(Dice(seed, 100 + list(FAMILIES).index(family), index)) for index in range(count))
