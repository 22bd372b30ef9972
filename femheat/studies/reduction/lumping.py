"""The model of Lacis, Muiznieks and Krauze: one heat balance for each body, C_a dδT_a/dt = δP_a − Σ G_ab δT_b.

G comes from the tangent of the stationary field. Heating body b evenly by one watt raises the mean of body a by R_ab,
and G = R⁻¹. For uniform bodies that is their (7), P/ΔT, and their (11), 4P/T; unlike those it is defined at ΔT = 0 and
for any number of bodies. Regions that are no bodies conduct, and store nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.exchange import Exchange, Supply
from femheat.fem.terms.radiation import Radiation
from femheat.linalg.solvers import prepare
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.solvers.time.dynamics import Dynamics

UNIFORM = 0.1  # the paper's rule: a body's spread of temperatures over its mean, in kelvin


@dataclass(frozen=True)
class Lumped:
    matrices: tuple[Array, Array, Array, Array]
    by_state: Array
    by_input: Array
    network: dict[str, Any]
    warnings: list[str]


def lump(linear: Linearisation, dynamics: Dynamics, bodies: Sequence[str], fields: Array, gain: Array) -> Lumped:
    """`fields` and `gain` are the steady responses to each input."""
    space, unknowns, temperature = linear.system.space, linear.unknowns, linear.temperature
    means = np.zeros((len(bodies), space.size))
    for row, (nodes, weights) in zip(means, map(space.volumes, bodies)):
        row[nodes] = weights / weights.sum()

    def responses(solve: Callable[[Array, float], Array]) -> Array:
        return np.column_stack([unknowns.expand(solve(unknowns.restrict(row), 1e-10)) for row in means])

    heated = responses(linear.solve)
    coupling = np.linalg.inv(means @ heated)
    shapes, steady = heated @ coupling, means @ fields
    stored = {
        term.account.name: float(np.sum(term.domain.measure * term.slopes(term.state(temperature, 0.0))[0]))
        for term in dynamics.storage
    }
    capacities = np.array([stored[name] for name in bodies])
    a = -coupling / capacities[:, None]
    # The heating that holds a shape stands for heat leaving storage, some of it straight into held faces.
    c = np.column_stack([linear.outputs_along(shape) for shape in shapes.T])
    c -= np.column_stack([linear.outputs_of_storing(row) for row in means]) @ coupling
    d = gain - c @ steady
    for index, name in enumerate(bodies):
        own = linear.names.index(f"regions.{name}")
        c[own], d[own] = np.eye(len(bodies))[index], 0.0
    conducting = coupling
    if linear.system.cavities:  # without the exchange within enclosures, what still links two bodies is conduction
        solver = prepare(linear.equations.matrix.free, unknowns, linear.system.symmetric(True))
        conducting = np.linalg.inv(means @ responses(solver.solve))
    network = _network(linear, bodies, means @ temperature, capacities, coupling, conducting)
    warnings = _cautions(linear, network["bodies"], heated, sum(stored.values()) / capacities.sum() - 1)
    if any(min(link["coefficients"]) < -0.01 * coupling.diagonal().min() for link in network["links"]):
        warnings.append(
            "reduce.bodies: some links are negative, to make up for bodies that are not uniform. The links' powers are "
            "then no heat flows of the field."
        )
    return Lumped((a, -a @ steady, c, d), shapes, fields - shapes @ steady, network, warnings)


def _on_body(linear: Linearisation, term: Exchange, name: str) -> Array:
    """The term's quadrature weights, where it acts on the body."""
    space, (kind, owner, patch) = linear.system.space, term.account
    if patch is None:
        return term.domain.measure * (owner == name and kind != "contact")
    tags = space.mesh.tags[space.mesh.face_cells(space.patches[patch][1])]
    return term.domain.measure * (tags == space.mesh.regions.index(name))[:, None]


def _describe(linear: Linearisation, name: str) -> dict[str, Any]:
    """The power supplied to a body, its radiation to an ambient, and its effective temperature (12)."""
    temperature, offset = linear.temperature, linear.system.values.scope.offset
    supplied = radiated = slope = emitted = emitting = 0.0
    for term in (term for term in linear.system.terms if isinstance(term, Supply | Radiation)):
        weights, state = _on_body(linear, term, name), term.state(temperature, 0.0)
        if isinstance(term, Supply):
            supplied -= np.sum(weights * term.outflow(state))
            continue
        grey = weights * term.emissivity(state)
        emitted, emitting = emitted + np.sum(grey * (state["T"] + offset) ** 4), emitting + np.sum(grey)
        if term.account.kind == "radiation":
            radiated, slope = (
                radiated + np.sum(weights * term.outflow(state)),
                slope + np.sum(weights * term.slopes(state)[0]),
            )
    effective = (emitted / emitting) ** 0.25 - offset if emitting else None
    return {"power": supplied, "effective_temperature": effective, "radiated": radiated, "slope": slope}


def _network(
    linear: Linearisation, bodies: Sequence[str], means: Array, capacities: Array, coupling: Array, conducting: Array
) -> dict[str, Any]:
    """A link's two coefficients are the derivatives of its power by the temperatures at its two ends."""
    kelvin = means + linear.system.values.scope.offset
    links, passed = [], np.zeros(len(bodies))
    for a, b in combinations(range(len(bodies)), 2):
        for kind, matrix in (("conduction", conducting), ("radiation", coupling - conducting)):
            near, far = -matrix[b, a], -matrix[a, b]
            if min(abs(near) / coupling[a, a], abs(far) / coupling[b, b]) > 1e-7:
                power = (
                    (near + far) / 2 * (means[a] - means[b])
                    if kind == "conduction"
                    else (near * kelvin[a] - far * kelvin[b]) / 4
                )
                links.append(
                    {"from": bodies[a], "to": bodies[b], "kind": kind, "power": power, "coefficients": [near, far]}
                )
                passed[[a, b]] += power, -power
    described = {}
    for index, name in enumerate(bodies):
        own, field = _describe(linear, name), linear.temperature[linear.system.space.volumes(name)[0]]
        radiated, slope = own.pop("radiated"), own.pop("slope")
        rest = own["power"] - passed[index] - radiated, coupling[:, index].sum() - slope
        for kind, (power, coefficient) in (("radiation", (radiated, slope)), ("other losses", rest)):
            if abs(coefficient) > 1e-7 * coupling[index, index]:
                links.append({"from": name, "to": None, "kind": kind, "power": power, "coefficients": [coefficient]})
        described[name] = {
            "heat_capacity": capacities[index],
            "temperature": means[index],
            "spread": np.ptp(field) / kelvin[index],
            **own,
        }
    return {"bodies": described, "links": links}


def _cautions(linear: Linearisation, bodies: dict[str, Any], heated: Array, left_out: float) -> list[str]:
    warnings, remedy = [], 'Use method = "projection".'
    for (name, own), response in zip(bodies.items(), heated.T):
        nodes, weights = linear.system.space.volumes(name)
        uneven = np.ptp(response[nodes]) * weights.sum() / (weights @ response[nodes])
        if own["spread"] > UNIFORM:
            warnings.append(
                f"reduce.bodies: {name!r} is not uniform within 10 %: its temperatures span "
                f"{100 * own['spread']:.0f} % of their mean in kelvin. {remedy}"
            )
        elif uneven > 0.3:  # a body near its ambient looks uniform, whatever its Biot number
            warnings.append(
                f"reduce.bodies: {name!r} does not warm uniformly: a change in it spans {100 * uneven:.0f} % "
                f"of its mean. {remedy}"
            )
    if left_out > 0.25:
        warnings.append(
            f"reduce.bodies: the other regions hold {100 * left_out:.0f} % as much heat capacity as the "
            f"bodies, and it is left out. {remedy}"
        )
    return warnings
