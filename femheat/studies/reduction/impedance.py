"""The thermal impedance Zth(t): the rise of one temperature after a unit step in a power, as a sum of modes.

The modes are those of the linearised system in a rational Krylov space. The cells are made for the fastest time, and
the curve is found at two orders on them, whose difference is its error.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.geometry.sizing import unknowns_limit
from femheat.mesh.orders import at_order
from femheat.output.tables.model import TRUSTED
from femheat.problem.checks import refines_by_default
from femheat.problem.settings import Impedance
from femheat.simulation.accuracy.goal import unknowns_at
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.plan import Plan
from femheat.simulation.setup import set_up_on
from femheat.solvers.steady import solve_steady
from femheat.solvers.time.dynamics import Implicit
from femheat.studies.reduction.mesh_error import dynamics_about
from femheat.studies.reduction.networks import cauer_of, foster_of, step_response
from femheat.studies.reduction.projection import KrylovSpace, moves_held_faces
from femheat.values.expression import unknown_reading
from femheat.values.keys import path_of

_DECADES = (5.3, 9.0)  # below the slowest time constant, that the curve covers: at least, and at most
_SMALL = 0.01  # of the steady rise: the curve goes down to there
_SETTLED, _PER_DECADE = 10.0, 12  # it ends at so many times the slowest time constant; and its points
_MOMENTS = 4  # Krylov vectors at each shift, of which there is one to a decade
_FELT = 1e-4  # of the steady rise: a mode that adds less is not the slowest of this curve
_AIM = 0.004  # the error of the cells at which no higher order is tried
_LOOKS, _ELSEWHERE = 12, 0.03  # times at which an extreme is sought; and the part of its rise that says it has moved
_AFFORDABLE = {1: 1e6, 2: 400_000, 3: 250_000}  # unknowns, by dimension


@dataclass(frozen=True)
class Curve:
    """Zth(t) = Σ rise · (1 − exp(−t / time constant)). Both may be complex, where the system is not symmetric."""

    rises: Array
    time_constants: Array
    warnings: tuple[str, ...] = ()

    def __call__(self, times: Array) -> Array:
        return step_response(self.rises, self.time_constants, times).real

    @property
    def steady(self) -> float:
        return float(self.rises.sum().real)

    @property
    def slowest(self) -> tuple[float, float]:
        """The rise and the time constant of the slowest mode that shows."""
        index = np.argmax(self.time_constants.real * (np.abs(self.rises) > _FELT * abs(self.steady)))
        return float(self.rises[index].real), float(self.time_constants[index].real)


def networks_of(plan: Plan, linear: Linearisation, wanted: Impedance) -> tuple[dict[str, Any], list[str]]:
    """The keys `impedance`, `foster` and `cauer` of a model, and warnings. `linear` is on the model's own mesh."""
    fastest = plan.values.at("reduce").number("fastest")
    first = _curve(linear, wanted, fastest)
    if fastest is None:
        times = first.slowest[1] * np.logspace(-_DECADES[1], -_DECADES[0], 40)
        fastest = float(times[first(times) < _SMALL * first.steady].max(initial=times[0]))
    elif fastest >= first.slowest[1]:
        raise InputError("reduce.fastest", f"is above the slowest time constant, {first.slowest[1]:.3g} s", "Lower it.")
    last = _SETTLED * first.slowest[1]
    times = np.geomspace(fastest, last, round(_PER_DECADE * np.log10(last / fastest)) + 1)
    curve, of_cells = _checked(plan.for_dynamics(fastest), wanted, times)
    values = curve(times)
    resistances, time_constants = foster_of(times, values, curve.steady, curve.slowest)
    misfit = np.abs(step_response(resistances, time_constants, times) - values)
    impedance = {
        "input": wanted.input,
        "output": wanted.output,
        "steady": curve.steady,
        "times": times,
        "values": values,
    }
    impedance["error"] = misfit + of_cells if plan.problem.mesh.estimate else None
    foster = {
        "resistances": resistances,
        "time_constants": time_constants,
        "capacitances": time_constants / resistances,
    }
    cauer = dict(zip(("resistances", "capacitances"), cauer_of(resistances, time_constants)))
    warnings = [*curve.warnings, *_warnings(times, values, misfit, of_cells)]
    return {"impedance": impedance, "foster": foster, "cauer": cauer}, warnings


def _warnings(times: Array, values: Array, misfit: Array, of_cells: Array) -> list[str]:
    is_off = misfit + of_cells > TRUSTED * values
    if not is_off.any():
        return []
    holds = (
        f"within {100 * TRUSTED:g} % only from {times[min(np.flatnonzero(is_off)[-1] + 1, len(times) - 1)]:.3g} s on"
    )
    if (misfit > TRUSTED * values).any():
        return [
            "reduce.impedance: the output lags behind the input, which no network of positive elements can follow. "
            f"It is {holds}, and up to {100 * misfit.max() / values[-1]:.2g} % of the steady rise off. Take the "
            "output where the heat enters."
        ]
    return [f"reduce.impedance: the cells leave it {holds}. Use smaller ones where the heat enters, with mesh.local."]


def _checked(plan: Plan, wanted: Impedance, times: Array) -> tuple[Curve, Array]:
    """On cells for the first of the times; with its error at each."""
    cells, order = plan.build_cells(), plan.problem.mesh.order or 2

    def curve_at(order: int) -> Curve:
        setup = set_up_on(plan, at_order(cells, order))
        return _curve(Linearisation(setup, solve_steady(setup.system)), wanted, float(times[0]))

    def is_affordable(order: int) -> bool:
        return unknowns_at(cells, order) <= min(_AFFORDABLE[cells.dim], unknowns_limit())

    curve = curve_at(order)
    if not plan.problem.mesh.estimate:
        return curve, 0 * times
    if order > 1 and not is_affordable(order + 1):
        return curve, np.abs(curve_at(order - 1)(times) - curve(times))
    is_free = refines_by_default(plan.problem) and plan.problem.mesh.order is None
    while True:
        better = curve_at(order := order + 1)
        errors = np.abs(better(times) - curve(times))
        errors = np.maximum(errors, np.minimum(np.r_[errors[1:], 0], np.r_[0, errors[:-1]]))  # one may vanish by chance
        if not is_free:
            return curve, 1.5 * errors
        curve = better
        if (
            order == 4
            or (errors <= _AIM * np.maximum(curve(times), _FELT * curve.steady)).all()
            or not is_affordable(order + 1)
        ):
            return curve, errors


def _curve(linear: Linearisation, wanted: Impedance, fastest: float | None) -> Curve:
    unknowns, dynamics = linear.unknowns, dynamics_about(linear)
    field = linear.static(Variation(linear.setup, wanted.input))[0]
    if moves_held_faces(linear, field[:, None])[0]:
        raise InputError("reduce.impedance.input", "sets a held temperature", "Choose the parameter of a power.")
    weights, doubts = _output(linear, wanted, field), []
    if not weights @ field > _FELT**2 * np.abs(field).max():
        cause = f"{wanted.output} does not rise with {wanted.input}"
        raise InputError("reduce.impedance", cause, "Choose a power, and a temperature where it enters.")
    krylov = KrylovSpace(linear, dynamics.capacity(linear.temperature), field[:, None])
    krylov.basis.add(unknowns.of(field))
    krylov.extend(linear.solve, _MOMENTS)
    slowest = krylov.band(0.0)[0]
    # A first look need only say how far down the curve must go.
    spacing, fastest = (1, fastest) if fastest else (2, slowest / 10 ** _DECADES[1])
    for delay in np.geomspace(slowest / 10, fastest, max(round(np.log10(slowest / fastest) / spacing), 2)):
        krylov.extend(Implicit(dynamics, delay, 0.0).linearise(linear.temperature, exact=True).solve, _MOMENTS)
    shapes = krylov.shapes()
    capacity, conductance, drive = krylov.equations(shapes)
    # About the middle of the band, so that neither end loses all its digits.
    middle = np.sqrt(slowest * fastest)
    shares, vectors = np.linalg.eig(np.linalg.solve(capacity + middle * conductance, capacity))
    modes = vectors * np.linalg.solve(vectors, np.linalg.solve(capacity, drive[:, 0]))
    time_constants = middle * np.where(shares.real > 0, shares / (1 - shares), np.finfo(float).eps)
    if wanted.output.strip().endswith((".max", ".min")):
        times = np.geomspace(fastest, _SETTLED * slowest, _LOOKS)
        fields = (-np.expm1(-times[:, None] / time_constants) @ modes.T).real @ shapes.T
        doubts = _of_an_extreme(linear, wanted, weights, fields)
    return Curve(weights @ shapes @ modes, time_constants, tuple(doubts))


def _of_an_extreme(linear: Linearisation, wanted: Impedance, weights: Array, fields: Array) -> list[str]:
    """Warnings, if it does not stay at one point. The `fields` are the rises at some times, up to the steady one."""

    def is_elsewhere(shape: Array, rise: Array) -> bool:
        here, there = weights @ rise, _output(linear, wanted, shape) @ rise
        return bool(abs(there - here) > _ELSEWHERE * max(abs(here), _SMALL * abs(weights @ fields[-1])))

    start = f"reduce.impedance.output: the curve is for the point where {wanted.input} alone puts {wanted.output}"
    remedy = "Name a probe to choose the point."
    if any(is_elsewhere(rise, rise) for rise in fields):
        return [f"{start} in the end. On the way it lies elsewhere, and rises by another amount. {remedy}"]
    is_uniform = np.ptp(linear.temperature) <= 1e-9 * np.abs(linear.temperature).max()
    if not is_uniform and is_elsewhere(linear.temperature, fields[-1]):
        return [f"{start}. In the case as it stands, it lies elsewhere. {remedy}"]
    return []


def _output(linear: Linearisation, wanted: Impedance, shape: Array) -> Array:
    """The weight of each node. An extreme is taken where that field has it."""
    temperatures = linear.setup.readouts[0].weights(linear.system, shape)
    for key, own in temperatures.items():
        if wanted.output.strip() in (path_of(key), path_of(key).removesuffix(".mean") if key[0] == "regions" else None):
            return np.bincount(own.nodes, own.values, len(shape))
    error = unknown_reading(wanted.output, temperatures, "reduce.impedance.output")
    raise InputError(
        error.key, error.cause.replace("result", "temperature"), error.remedy.partition(" In a formula")[0]
    )
