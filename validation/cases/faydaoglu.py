"""Faydaoğlu: bonded bodies that start at different temperatures, and the contact that keeps a ratio α."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from validation.cases._laminate import Run
from validation.exact.bonded import HalfSpaces, SlabOnHalfSpace
from validation.exact.laminate import Joint, Laminate, Material, Ply
from validation.exact.layered import Film, Flux, Held
from validation.findings import FOUR_DIGITS, Curve, Finding, Misprint, Order, Value, pairs
from validation.registry import case
from validation.sources import FAYDAOGLU

COPPER, STEEL = Material(400, 3.43e6), Material(15, 3.8e6)
CONCRETE, BRICK, PLASTER = Material(1.8, 2.4e6), Material(0.77, 1.5e6), Material(0.5, 1.3e6)
WOOD, FOAM = Material(0.15, 1.1e6), Material(0.03, 4.2e4)
# In section 5 one K is both conductivity and diffusivity, which needs equal capacities. These give β = 2.
ROCK, SOIL = Material(2.0, 2e6), Material(0.5, 2e6)

# For each of the paper's initial states: the temperatures of x < 0 and x > 0, and its equations.
STATES = {1: (0, 80, "(34), (35)"), 2: (80, 0, "(36), (37)"), 3: (30, 80, "(38), (39)")}

SLABS = {
    "steel on concrete": SlabOnHalfSpace(0.02, STEEL, CONCRETE, 300, 20),
    "wood on concrete": SlabOnHalfSpace(0.02, WOOD, CONCRETE, 60, 5),
    "copper on foam": SlabOnHalfSpace(0.02, COPPER, FOAM, 90, 20),
    "foam on copper": SlabOnHalfSpace(0.02, FOAM, COPPER, 20, 90),
}
HEATED_JOINT = Laminate(
    [0, 0.02, 0.05],
    [
        Ply("wood", WOOD, 15, source=2e4, fading=1 / 900, loss=400, ambient=25),
        Ply("steel", STEEL, 60, source=5e4, loss=1500, ambient=25),
    ],
    [Joint(ratio=1.2, source=800)],
    Held(40),
    Film(25, 10),
)
WALL = Laminate(
    [0, 0.02, 0.12, 0.18],
    [Ply("plaster", PLASTER, 12), Ply("brick", BRICK, 8), Ply("foam", FOAM, 2)],
    [Joint(), Joint()],
    Film(7.7, 21),
    Film(25, -10),
)
PRESS = Laminate(
    [0, 0.01, 0.03, 0.04, 0.06, 0.1],
    [
        Ply("copper", COPPER, 150),
        Ply("steel", STEEL, 120),
        Ply("wood", WOOD, 20, source=3e4, fading=1 / 300),
        Ply("plaster", PLASTER, 25),
        Ply("concrete", CONCRETE, 15),
    ],
    [Joint(resistance=2e-4, source=3000), Joint(ratio=0.8), Joint(ratio=1.3, resistance=0.01), Joint()],
    Flux(2000),
    Held(15),
)


def _run(exact: SlabOnHalfSpace | HalfSpaces, times: Sequence[float]) -> Run:
    return Run(exact.laminate, exact.temperature, times)


def _contact(state: int, alpha: float = 1.7) -> HalfSpaces:
    return HalfSpaces(ROCK, SOIL, alpha, *STATES[state][:2])


@case(FAYDAOGLU, "(19) to (22)")
def slab_on_half_space() -> Iterator[Finding]:
    """A 20 mm slab, insulated behind, touches a half-space. The series' ratio λ takes both signs, and nears ±1.

    The series are summed until a bound on their tails is below 1e-14 of the initial difference.
    """
    for name, exact in SLABS.items():
        run = _run(exact, [10, 100, 1000, 10_000])
        yield run.four_digits(f"{name}, λ = {exact.ratio:+.3f}")
        yield from run.curves(f"Faydaoğlu, (19) and (20): {name}")
    yield _run(replace(SLABS["steel on concrete"], base_initial=0), [10, 1000]).four_digits("base at 0, (21) and (22)")


@case(FAYDAOGLU, "(19) and (20)")
def slab_orders() -> Iterator[Finding]:
    """Orders of convergence for 20 mm of wood on concrete, ten minutes after they touch."""
    yield from _run(SLABS["wood on concrete"], [600]).orders([0.005, 0.0025], reach=0.26)


@case(FAYDAOGLU, "(26)")
def equation_26_misprint() -> Iterator[Finding]:
    """As printed, (26) lacks the thickness a. Summed in its place in (22), it leaves the base far too hot."""
    exact, t = replace(SLABS["steel on concrete"], base_initial=0), 100
    a, ratio, depth = exact.thickness, exact.ratio, 2 * math.sqrt(STEEL.diffusivity * t)
    series = sum(
        ratio**n * (math.erfc(2 * n * a / depth) - math.erfc((2 * n + 2) / depth)) for n in range(exact.terms(t))
    )
    yield Misprint(
        "temperature of the contact",
        float(exact.temperature(a, t, 1)),
        float(_run(exact, [t]).at(a, 1)[-1]),
        FOUR_DIGITS,
        exact.slab_initial,
        printed="Σ λⁿ erfc(((2n + 2) + μ(x − a)) / (2√(k₁t)))",
        corrected="Σ λⁿ erfc(((2n + 2)a + μ(x − a)) / (2√(k₁t)))",
        printed_value=exact.slab_initial * (1 + ratio) / 2 * series,
    )


@case(FAYDAOGLU, "(34) to (39)")
def half_spaces() -> Iterator[Finding]:
    """Rock and soil meet with u(+0) = α u(−0): from all three initial states, with α below, at and above 1."""
    for state, (*_, equations) in STATES.items():
        for alpha in (0.6, 1.0, 1.7):
            run = _run(_contact(state, alpha), [60, 600, 3600])
            yield run.four_digits(f"{equations}, α = {alpha:g}")
            if alpha > 1:
                yield from run.curves(f"Faydaoğlu, {equations}: α = {alpha:g}")


@case(FAYDAOGLU, "(38) and (39)")
def half_space_orders() -> Iterator[Finding]:
    """Orders of convergence for the third initial state and α = 1.7, after ten minutes."""
    yield from _run(_contact(3), [600]).orders([0.01, 0.005], reach=0.25)


@case(FAYDAOGLU, "(38) and (39)")
def half_spaces_in_2d_and_3d() -> Iterator[Finding]:
    """The contact with α = 1.7 across a strip and a bar, which are longer than heat travels in a minute.

    The whole field is held to four digits, where a default mesh would be refined for its readings alone.
    """
    exact = _contact(3)
    run = Run(exact.laminate.cut(0.07), exact.temperature, [20, 60])
    yield replace(run, model="2d", size=0.001).four_digits("2d, cells of 1 mm")
    yield replace(run, model="3d", size=0.001).four_digits("3d, cells of 1 mm")


def _ratio_scale(run: Run, ratio: float, below: float) -> float:
    """The most that R = above / below moves, to first order, if each temperature moves by the whole range."""
    return run.temperature_range * (1 + abs(ratio)) / abs(below)


@case(FAYDAOGLU, "(33), (40) to (42) and Figure 4")
def figure_4() -> Iterator[Finding]:
    """The ratio R of the temperatures 2 mm to either side tends to α = 1.7, as 1/√t, from all three initial states."""
    x, times, line = 0.002, np.logspace(0.5, 5, 10), np.logspace(0.5, 5, 91)
    for state in STATES:
        exact, label = _contact(state), f"state {state}"
        run = _run(exact, times.tolist())
        below, above = np.array([[exact.temperature(-x, t, 0), exact.temperature(x, t, 1)] for t in line]).T
        ratios, found = above / below, run.at(x, 1) / run.at(-x, 0)
        checks = [
            Value(f"{label}: worst R", ratio, result, FOUR_DIGITS, _ratio_scale(run, ratio, divisor))
            for ratio, divisor, result in zip(ratios[::10].tolist(), below[::10].tolist(), found.tolist())
        ]
        yield checks[np.argmax([check.error for check in checks])]
        yield Order(f"{label}: R − α against 1/t", 0.5, (1 / times).tolist(), np.abs(found - exact.alpha).tolist())
        on_contact = run.at(0, 1) / run.at(0, 0)
        yield Value.worst(f"{label}: R on the contact", np.full(len(times), exact.alpha), on_contact, 1e-12, 1)
        yield Curve("Faydaoğlu, Figure 4", label, ("t, s", "R"), pairs(line, ratios), pairs(times, found))


@case(FAYDAOGLU, "(35), (36), (41) and (42)")
def half_space_misprints() -> Iterator[Finding]:
    """(35), (36) and (41) have erfc for erf, and (42) divides by its erfc factors. Here α = 1.7 and β = 2."""
    x, t, exact = 0.002, 60, {state: _contact(state) for state in STATES}
    runs = {state: _run(each, [t]) for state, each in exact.items()}
    alpha, beta, v0, u0 = exact[3].alpha, exact[3].beta, exact[3].left_initial, exact[3].right_initial
    left, right = (math.erfc(x / (2 * math.sqrt(side.diffusivity * t))) for side in (ROCK, SOIL))
    total, xi1, xi2 = alpha + beta, "(−x/(2√(K₁t)))", "(x/(2√(K₂t)))"

    for name, state, at, ply, form, value in (
        ("(35)", 1, x, 1, f"u = u₀ (α + β erfc{xi2}) / (α + β)", u0 * (alpha + beta * right) / total),
        ("(36)", 2, -x, 0, f"u = u₀ (β + α erfc{xi1}) / (α + β)", u0 * (beta + alpha * left) / total),
    ):
        yield Misprint(
            f"{name}: temperature at x = {at:g} m",
            float(exact[state].temperature(at, t, ply)),
            float(runs[state].at(at, ply)[-1]),
            FOUR_DIGITS,
            runs[state].temperature_range,
            printed=form,
            corrected=form.replace("erfc", "erf"),
            printed_value=value,
        )

    for name, state, printed, corrected, value in (
        (
            "(41)",
            2,
            f"R = αβ erfc{xi2} / (β + α erfc{xi1})",
            f"R = αβ erfc{xi2} / (β + α erf{xi1})",
            alpha * beta * right / (beta + alpha * left),
        ),
        (
            "(42)",
            3,
            f"R = (u₀ − βc / erfc{xi2}) / (v₀ + c / erfc{xi1}), with c = (u₀ − αv₀)/(α + β)",
            f"R = (u₀ − βc erfc{xi2}) / (v₀ + c erfc{xi1}), with c = (u₀ − αv₀)/(α + β)",
            (u0 - beta * (u0 - alpha * v0) / (total * right)) / (v0 + (u0 - alpha * v0) / (total * left)),
        ),
    ):
        run, below = runs[state], float(exact[state].temperature(-x, t, 0))
        ratio = float(exact[state].temperature(x, t, 1)) / below
        yield Misprint(
            f"{name}: R at x = ±{x:g} m",
            ratio,
            float(run.at(x, 1)[-1] / run.at(-x, 0)[-1]),
            FOUR_DIGITS,
            _ratio_scale(run, ratio, below),
            printed=printed,
            corrected=corrected,
            printed_value=value,
        )


@case(FAYDAOGLU, "(1)")
def source_and_loss() -> Iterator[Finding]:
    """Wood on steel, each with a source and a loss, and a joint that has a ratio and releases heat.

    The paper states this model and does not solve it. The reference is its Laplace transform, inverted numerically.
    """
    run = Run(HEATED_JOINT, HEATED_JOINT.temperature, [30, 300, 1800])
    yield run.four_digits("wood on steel")
    yield from run.curves("Faydaoğlu, (1)")
    yield from run.orders([0.005, 0.0025])


@case(FAYDAOGLU, "section 6")
def many_layers() -> Iterator[Finding]:
    """More than two layers, which the paper leaves to numerical methods, against numerical Laplace inversion.

    A wall of three layers warms up on a winter's day. A stack of five has ratios, resistances and a heated joint.
    """
    wall = Run(WALL, WALL.temperature, [600, 3600, 14_400])
    yield wall.four_digits("three layers")
    yield from wall.curves("Three layers")
    yield from wall.orders([0.02, 0.01])
    yield Run(PRESS, PRESS.temperature, [5, 60, 600, 3600]).four_digits("five layers")
