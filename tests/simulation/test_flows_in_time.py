"""Heat flows into a board that follows a slow swing of its face, and whose λ(T) rules out the exact modes."""

import numpy as np
import pytest
from problems import held, wall
from pytest import approx

import femheat as fh

THICKNESS, CONDUCTIVITY, CAPACITY, AMPLITUDE, RISE = 0.002, 0.3, 2e6, 90.0, 3e-3


def swinging(depths, periods, **keys):
    """The problem, its angular frequency, and the complex amplitude of its flow. The wave reaches `depths` boards.

    λ and C rise alike, so Kirchhoff's θ obeys the linear equation: θ = Im(A e^(iωt) cosh m(L − x) / cosh mL).
    """
    depth = depths * THICKNESS
    omega, m = 2 * CONDUCTIVITY / CAPACITY / depth**2, (1 + 1j) / depth
    half, back = AMPLITUDE / np.cosh(m * THICKNESS) / 2, f"({THICKNESS} - x) / {depth}"
    start = " + ".join(f"{abs(half)} * exp({s} * {back}) * sin({np.angle(half)} + {s} * {back})" for s in (1, -1))

    def temperature(theta):
        return f"20 + 2 * ({theta}) / (1 + sqrt(1 + 2 * {RISE} * ({theta})))"

    law = f"(1 + {RISE} * (T - 20))"
    board = {"conductivity": f"{CONDUCTIVITY} * {law}", "heat_capacity": f"{CAPACITY} * {law}"}
    end = periods * 2 * np.pi / omega
    time = {"initial": temperature(start), "end": end, "outputs": [end]}
    face = held(temperature(f"{AMPLITUDE} * sin({omega} * t)"))
    problem = wall({"board": (THICKNESS, board)}, face, time=time, **keys)
    return problem, omega, AMPLITUDE * CONDUCTIVITY * m * np.tanh(m * THICKNESS)


@pytest.mark.parametrize(("depths", "periods"), [(26, 0.5), (12, 0.6), (3, 0.45)])
def test_the_flow_at_an_output_is_within_its_bar(depths, periods):
    problem, omega, flow = swinging(depths, periods)
    result = fh.solve(problem)
    missed = abs(result.heat_flow["left"][-1] - np.imag(flow * np.exp(1j * omega * result.times[-1])))
    assert missed < 2 * result.error["heat_flow"]["left"][-1] < 2e-4 * abs(flow) and not result.warnings


def test_so_is_its_peak_between_the_outputs():
    problem, _, flow = swinging(29, 0.6, readings={"given_off": "-heat_flow.left"})
    summary = fh.solve(problem).summary()
    peak, bar = (own["peaks"]["readings"]["given_off"]["max"] for own in (summary, summary["error"]))
    assert abs(peak - abs(flow)) < 2 * bar < 2e-3 * abs(flow)


def test_long_steps_of_a_nonlinear_run_keep_the_energy_balance():
    problem, *_ = swinging(29, 1.1, mesh={"estimate": False})
    assert fh.solve(problem).imbalance == approx(0, abs=1e-5)
