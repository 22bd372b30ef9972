"""The error that the steps in time make, on meshes so fine that they add nothing to it."""

from collections.abc import Iterator

from validation.cases import _t3
from validation.cases._t3 import DEPTHS, END, EXACT
from validation.findings import Finding, Order, Value
from validation.registry import case
from validation.sources import CLOSED_FORM

_FINE = 1e-4


@case(CLOSED_FORM, "a wall with a sinusoidal face")
def fixed_steps() -> Iterator[Finding]:
    """On the wall of NAFEMS T3, backward Euler is of order 1 and Crank–Nicolson of order 2."""
    steps = [1, 0.5, 0.25]
    for scheme, order in (("backward-euler", 1), ("crank-nicolson", 2)):
        errors = [_t3.mean_error(_t3.solve(_FINE, step=step, scheme=scheme)) for step in steps]
        yield Order(scheme, order, steps, errors)


@case(CLOSED_FORM, "a wall with a sinusoidal face")
def adaptive_steps() -> Iterator[Finding]:
    """On the wall of NAFEMS T3, the error stays within time.tolerance and falls in proportion to it.

    A step's error is estimated at order 2, so its length goes as the cube root of the tolerance. The answer that is
    kept has order 3.
    """
    tolerances, errors, exact = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7], [], EXACT.temperature(DEPTHS, END)
    for tolerance in tolerances:
        result = _t3.solve(_FINE, tolerance=tolerance)
        found = result.at(DEPTHS[:, None], time=END)
        yield Value.worst(f"tolerance {tolerance:g}: worst temperature", exact, found, tolerance, EXACT.amplitude)
        errors.append(_t3.mean_error(result))
    # Two decades apart, because the length changes by leaps, to keep its factorisation.
    yield Order("in the tolerance", 1, tolerances[::2], errors[::2])
