"""Lacis, Muiznieks and Krauze: small deviations from one stationary solution."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import femheat as fh
from validation.cases._deviations import BODIES, LUMPED, Means, after_step, full, means
from validation.cases._plates import GRAPHITE, UNIFORM, Plate, facing
from validation.exact import Array
from validation.exact.radiation import SIGMA, step_response
from validation.findings import FOUR_DIGITS, Curve, Finding, Misprint, Order, Value, pairs
from validation.registry import case
from validation.sources import LACIS

# The paper puts no figure on its "acceptable precision". We take the 10 % that it allows a body's temperature to vary.
ACCEPTABLE = 0.1
# T goes as the fourth root of the power, so a change of 2 % leaves a linear model 3/8 · 2 % from the truth.
LINEAR = 0.01


def _network(model: fh.Model) -> dict[str, Any]:
    assert model.network
    return model.network


def _link(model: fh.Model, kind: str) -> dict[str, Any]:
    (link,) = (each for each in _network(model)["links"] if each["kind"] == kind)
    return link


@case(LACIS, "(7)")
def equation_7() -> Iterator[Finding]:
    """A pipe lies off centre in its insulation. P/ΔT of one solution gives δP when either surface changes."""
    problem = fh.Problem(
        parameters={"pipe": 300, "jacket": 40},
        geometry=fh.Cylinder(model="2d", inner_radius=0.05, eccentricity=0.02, layers=[fh.Layer("wool", 0.06)]),
        regions={"wool": fh.Region(conductivity=0.045, heat_capacity=1e5)},
        boundaries={"inner": fh.Boundary(temperature="pipe"), "outer": fh.Boundary(temperature="jacket")},
    )
    power = fh.solve(problem).heat_flow["inner"]
    model = fh.reduce(problem.replace(reduce=fh.Reduce(method="lumped", inputs=["pipe", "jacket"])))
    for first, second in ((6, 0), (0, 3), (-4, 5)):
        moved = fh.solve(problem.with_parameters(pipe=300 + first, jacket=40 + second)).heat_flow["inner"]
        label, expected = f"δT₁ = {first} K, δT₂ = {second} K", power / (300 - 40) * (first - second)
        yield Value(f"{label}: δP of a second solve, W/m", expected, moved - power, FOUR_DIGITS)
        gain = model.gain[model.outputs.index("heat_flow.inner")]
        yield Value(f"{label}: δP of the lumped model, W/m", expected, float(gain @ [first, second]), FOUR_DIGITS)


@case(LACIS, "(11)–(13)")
def equations_11_to_13() -> Iterator[Finding]:
    """A graphite billet, 100 mm long and wide, radiates 500 W to cold space. δT₁ is that of its surface's mean.

    (11) and (13) are a tangent: they meet a central difference of two solves, and leave out the square of the change.
    """
    power, emissivity, faces = 500, 0.8, ("outer", "bottom", "top")
    problem = fh.Problem(
        temperature_unit="K",
        parameters={"power": power},
        geometry=fh.Cylinder(model="axisymmetric", length=0.1, layers=[fh.Layer("billet", 0.05)]),
        regions={"billet": GRAPHITE.region("power")},
        boundaries=dict.fromkeys(faces, fh.Boundary(radiation=fh.Radiation(emissivity=emissivity, ambient=0))),
    )

    def surface(change: float) -> float:
        found = fh.solve(problem.with_parameters(power=power + change)).boundaries
        return float(
            np.average([found[face]["mean"] for face in faces], weights=[found[face]["area"] for face in faces])
        )

    effective = (power / (SIGMA * emissivity * 2 * math.pi * 0.05 * (0.05 + 0.1))) ** 0.25
    model, steady, slope = (
        fh.reduce(problem.replace(reduce=fh.Reduce(method="lumped"))),
        surface(0),
        4 * power / effective,
    )
    reported = _network(model)["bodies"]["billet"]["effective_temperature"]
    yield Value("(12): the effective temperature, K", effective, reported, FOUR_DIGITS)
    difference = 5 / (surface(2.5) - surface(-2.5))
    yield Value("(11): δP/δT of two solves, W/K", 4 * power / steady, difference, FOUR_DIGITS)
    yield Value("(13): δP/δT of two solves, W/K", slope, difference, FOUR_DIGITS)
    yield Value("(13): the lumped model's link, W/K", slope, _link(model, "radiation")["coefficients"][0], FOUR_DIGITS)
    changes = [40, 20]
    errors = [abs(slope * (surface(change) - steady) - change) for change in changes]
    yield Order("(13): error against the change of power", 2, changes, errors)


def _heater() -> fh.Problem:
    """Small and full models share the mesh, so a coarse one compares them as well as a fine one."""
    return fh.example("heater").replace(mesh=fh.MeshSettings(size=10))


@cache
def _heater_models() -> dict[str, fh.Model]:
    return {"projected": fh.reduce(_heater()), "lumped": fh.reduce(_heater().replace(reduce=LUMPED))}


def _compare(figure: str, method: str, times: Array, reference: Means, small: Means) -> Iterator[Finding]:
    tolerance = LINEAR if method == "projected" else ACCEPTABLE
    for name, expected in reference.items():
        swing, label = float(np.abs(expected).max()), f"{name}, {method}"
        yield Value.worst(f"{label}: worst δT, K", expected, small[name], tolerance, swing)
        yield Curve(figure, label, ("t, s", "δT, K"), pairs(times, expected), pairs(times, small[name]))


@case(LACIS, "section 3")
def heater_step() -> Iterator[Finding]:
    """The shipped example, an insulated heater radiating to an object, after a step of 2 % in its 400 W.

    The full nonlinear transient is the reference. The projected model must be within 1 % of each body's rise, and the
    lumped one within 10 %. The projected model lacks only the nonlinearity, so its error falls with the step's square.
    """
    models = _heater_models()
    times = after_step(models["projected"])
    references = {watts: full(_heater(), str(watts), times) for watts in (16, 8)}
    for method, model in models.items():
        small = means(model.step("power", 8, times).outputs)
        yield from _compare("Lacis, a step in power", method, times, references[8], small)
    unit = means(models["projected"].step("power", 1, times).outputs)
    for name in BODIES:
        errors = [float(np.abs(watts * unit[name] - own[name]).max()) for watts, own in references.items()]
        yield Order(f"{name}, projected: error against the step", 2, list(references), errors)


@case(LACIS, "section 3")
def heater_oscillation() -> Iterator[Finding]:
    """The same heater when its power swings by 2 % with a period of an hour, to the same tolerances."""
    omega, fine = 2 * math.pi / 3600, np.linspace(0, 7200, 961)
    shown = slice(20, None, 20)
    reference = full(_heater(), f"8 * sin({omega} * t)", fine[shown])
    for method, model in _heater_models().items():
        outputs = model.simulate(fine, {"power": 8 * np.sin(omega * fine)}).outputs
        small = {name: own[shown] for name, own in means(outputs).items()}
        yield from _compare("Lacis, an oscillating power", method, fine[shown], reference, small)


@case(LACIS, "(15) and (17)–(19)")
def heat_balance_misprints() -> Iterator[Finding]:
    """A thin graphite heater faces a copper plate, and its 20 kW/m² rise by 0.5 %. Both plates are nearly uniform.

    The full transient must side with the corrected balances, within 1 %: room for the nonlinearity, 0.2 %, and the
    heater's Biot number, 0.6 %. As printed, the object has the heater's specific heat; radiation has one coefficient
    for both directions; and what a body loses to the room is driven by the other body, so that neither ever settles.
    """
    copper, step, times = Plate(0.005, 400, 8900, 385), 0.005 * UNIFORM.power, np.array([150.0, 2000.0])
    found, capacities = full(facing(copper), str(step), times), [GRAPHITE.capacity, copper.capacity]
    hot, cold = UNIFORM.steady
    passed = UNIFORM.between * (hot**4 - cold**4)
    link, behind, away = 4 * passed / hot, UNIFORM.insulation, 4 * UNIFORM.away * cold**3

    def misprint(body: int, when: int, stored: list[float], slopes: Array, printed: str, corrected: str) -> Misprint:
        t = times[when]
        return Misprint(
            f"δT of the {BODIES[body]} at {t:g} s, K",
            float(step_response(capacities, UNIFORM.slopes, [step, 0], t)[body]),
            float(found[BODIES[body]][when]),
            LINEAR,
            printed=printed,
            corrected=corrected,
            printed_value=float(step_response(stored, slopes, [step, 0], t)[body]),
        )

    borrowed = [GRAPHITE.capacity, copper.capacity * GRAPHITE.specific_heat / copper.specific_heat]
    yield misprint(1, 0, borrowed, UNIFORM.slopes, "(15), (17), (19): c_p,h m_o ∂δT_o/∂t", "c_p,o m_o ∂δT_o/∂t")
    one_way = np.array([[-link - behind, link], [link, -link - away]])
    yield misprint(0, 1, capacities, one_way, "(18), (19): δP = (4P/T)(δT_h − δT_o)", "δP = 4kT_h³ δT_h − 4kT_o³ δT_o")
    # Each row of (18) and (19) sums to zero.
    lossless = np.outer(np.diag(UNIFORM.slopes), [1, -1]) * [[1], [-1]]
    yield misprint(1, 1, capacities, lossless, "(18), (19): a loss is G (δT_o − δT_h)", "a loss to the room is G δT_o")


@case(LACIS, "the conclusions")
def ten_percent_rule() -> Iterator[Finding]:
    """The heater faces a plate of 20 mm, from steel to firebrick in conductivity, and its power rises by 0.5 %.

    The rule holds for such a radiating body, with room to spare. Each body's mean follows the full transient within
    0.5 % of its rise while the spread is under 10 %, and within 4 % at a spread of 50 %. About 0.2 % of that is the
    step's nonlinearity. The rule can fail for a body near its ambient: see the next case.
    """
    spreads, errors = [], []
    for conductivity in (45, 7, 4.2, 2.5, 1.2, 0.6):
        problem = facing(Plate(0.02, conductivity, 3000, 1000))
        model, step = fh.reduce(problem.replace(reduce=LUMPED)), 0.005 * UNIFORM.power
        times = after_step(model)
        reference, small = full(problem, str(step), times), means(model.step("power", step, times).outputs)
        spread = max(body["spread"] for body in _network(model)["bodies"].values())
        error = max(float(np.abs(small[name] - own).max() / own.max()) for name, own in reference.items())
        label = f"λ = {conductivity:g}, spread {100 * spread:.1f} %"
        if spread <= 0.1:
            yield Value(f"{label}: error over the rise", 0, error, ACCEPTABLE, 1)
        warned = any("not uniform within 10 %" in warning for warning in model.warnings)
        yield Value(f"{label}: warnings of the rule", float(spread > 0.1), float(warned), 0, 1)
        spreads.append(100 * spread)
        errors.append(100 * error)
    axes = ("spread of the object's temperature, %", "error of the lumped model, %")
    rule = pairs([0, 10, 10], [100 * ACCEPTABLE, 100 * ACCEPTABLE, 0])
    yield Curve("Lacis, the 10 % rule", "the line bounds what the rule allows", axes, rule, pairs(spreads, errors))


@case(LACIS, "the conclusions")
def ten_percent_rule_near_ambient() -> Iterator[Finding]:
    """The rule is not enough: a concrete slab at 20 °C throughout obeys it, and still does not warm as one body.

    One face is insulated and the other is raised by 1 K. At a Fourier number of 0.05 the mean has risen by 2√(Fo/π),
    and the lumped one by 1 − exp(−3 Fo): an error of 11 % of the final rise, and 45 % of the rise so far. femheat must
    warn of it.
    """
    fourier = 0.05
    problem = fh.Problem(
        parameters={"face": 20},
        geometry=fh.Wall(layers=[fh.Layer("slab", 0.2)]),
        regions={"slab": fh.Region(conductivity=1.8, heat_capacity=2.4e6)},
        boundaries={"left": fh.Boundary(temperature="face")},
    )
    t = fourier * 0.2**2 * 2.4e6 / 1.8
    projected, lumped = fh.reduce(problem), fh.reduce(problem.replace(reduce=fh.Reduce(method="lumped")))
    for label, model, exact in (
        ("projected, against the exact rise, K", projected, 2 * math.sqrt(fourier / math.pi)),
        ("lumped, against one body's rise, K", lumped, -math.expm1(-3 * fourier)),
    ):
        yield Value(label, exact, float(model.step("face", 1, [t]).outputs["regions.slab"][0]), FOUR_DIGITS, 1)
    warned = any("does not warm uniformly" in warning for warning in lumped.warnings)
    yield Value("warnings that it does not warm uniformly", 1, float(warned), 0)
