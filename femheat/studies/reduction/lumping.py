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
_UNEVEN = 0.3  # the same for a body's response to heating: near its ambient it looks uniform, whatever its Biot number
_MOST_LEFT_OUT = 0.25  # the other regions' heat capacity over the bodies', above which the user is warned
_NEGLIGIBLE_LINK = 1e-7  # of a body's whole conductance: weaker links are not listed
_NEGATIVE_LINK = -0.01  # of the least such conductance: a link nearer to zero draws no warning
_SOLVE_TOLERANCE = 1e-10  # well below a negligible link


@dataclass(frozen=True)
class Lumped:
    matrices: tuple[Array, Array, Array, Array]
    by_state: Array
    by_input: Array
    network: dict[str, Any]
    warnings: list[str]


@dataclass(frozen=True)
class _Balance:
    """What a body is supplied with, and what it radiates."""

    supplied: float
    radiated: float  # to an ambient
    radiated_slope: float  # by the body's temperature
    effective_temperature: float | None  # the paper's (12); None if it does not radiate


def lump(linear: Linearisation, dynamics: Dynamics, bodies: Sequence[str], fields: Array, gain: Array) -> Lumped:
    """`fields` and `gain` are the steady responses to each input."""
    space, unknowns, temperature = linear.system.space, linear.unknowns, linear.temperature
    means = np.zeros((len(bodies), space.size))
    for row, (nodes, weights) in zip(means, map(space.volumes, bodies)):
        row[nodes] = weights / weights.sum()

    def responses(solve: Callable[[Array, float], Array]) -> Array:
        return np.column_stack([unknowns.expand(solve(unknowns.restrict(row), _SOLVE_TOLERANCE)) for row in means])

    heated = responses(linear.solve)
    coupling = np.linalg.inv(means @ heated)
    shapes, steady = heated @ coupling, means @ fields
    stored = {
        term.account.name: float(np.sum(term.domain.measure * term.slopes(term.state(temperature, 0.0))[0]))
        for term in dynamics.storage
    }
    capacities = np.array([stored[name] for name in bodies])
    a = -coupling / capacities[:, None]
    c, d = _output_matrices(linear, bodies, means, coupling, shapes, steady, gain)
    conducting = coupling
    if linear.system.cavities:  # without the exchange within enclosures, what still links two bodies is conduction
        solver = prepare(linear.equations.matrix.free, unknowns, linear.system.symmetric(True))
        conducting = np.linalg.inv(means @ responses(solver.solve))
    network = _network(linear, bodies, means @ temperature, capacities, coupling, conducting)
    left_out = sum(stored.values()) / capacities.sum() - 1
    warnings = _cautions(linear, network["bodies"], heated, left_out)
    if any(min(link["coefficients"]) < _NEGATIVE_LINK * coupling.diagonal().min() for link in network["links"]):
        warnings.append(
            "reduce.bodies: some links are negative, to make up for bodies that are not uniform. The links' powers are "
            "then no heat flows of the field."
        )
    return Lumped((a, -a @ steady, c, d), shapes, fields - shapes @ steady, network, warnings)


def _output_matrices(
    linear: Linearisation,
    bodies: Sequence[str],
    means: Array,
    coupling: Array,
    shapes: Array,
    steady: Array,
    gain: Array,
) -> tuple[Array, Array]:
    """C and D. A body's mean temperature is its state, exactly."""
    c = np.column_stack([linear.outputs_along(shape) for shape in shapes.T])
    # The heating that holds a shape stands for heat leaving storage, some of it straight into held faces.
    c -= np.column_stack([linear.outputs_of_storing(row) for row in means]) @ coupling
    d = gain - c @ steady
    for name, state in zip(bodies, np.eye(len(bodies))):
        output = linear.names.index(f"regions.{name}")
        c[output], d[output] = state, 0.0
    return c, d


def _on_body(linear: Linearisation, term: Exchange, name: str) -> Array:
    """The term's quadrature weights, where it acts on the body."""
    space, (kind, owner, patch) = linear.system.space, term.account
    if patch is None:
        return term.domain.measure * (owner == name and kind != "contact")
    tags = space.mesh.tags[space.mesh.face_cells(space.patches[patch][1])]
    return term.domain.measure * (tags == space.mesh.regions.index(name))[:, None]


def _balance(linear: Linearisation, name: str) -> _Balance:
    temperature, offset = linear.temperature, linear.system.values.scope.offset
    supplied = radiated = slope = emitted = emitting = 0.0
    for term in (term for term in linear.system.terms if isinstance(term, Supply | Radiation)):
        weights, state = _on_body(linear, term, name), term.state(temperature, 0.0)
        if isinstance(term, Supply):
            supplied -= np.sum(weights * term.outflow(state))
            continue
        grey = weights * term.emissivity(state)
        emitted += np.sum(grey * (state["T"] + offset) ** 4)
        emitting += np.sum(grey)
        if term.account.kind == "radiation":
            radiated += np.sum(weights * term.outflow(state))
            slope += np.sum(weights * term.slopes(state)[0])
    effective = (emitted / emitting) ** 0.25 - offset if emitting else None
    return _Balance(supplied, radiated, slope, effective)


def _network(
    linear: Linearisation, bodies: Sequence[str], means: Array, capacities: Array, coupling: Array, conducting: Array
) -> dict[str, Any]:
    """A link's two coefficients are the derivatives of its power by the temperatures at its two ends."""
    kelvin = means + linear.system.values.scope.offset
    links, passed = _links_between(bodies, means, kelvin, coupling, conducting)
    described = {}
    for index, name in enumerate(bodies):
        balance = _balance(linear, name)
        other_power = balance.supplied - passed[index] - balance.radiated
        other_slope = coupling[:, index].sum() - balance.radiated_slope
        for kind, power, coefficient in (
            ("radiation", balance.radiated, balance.radiated_slope),
            ("other losses", other_power, other_slope),
        ):
            if abs(coefficient) > _NEGLIGIBLE_LINK * coupling[index, index]:
                links.append({"from": name, "to": None, "kind": kind, "power": power, "coefficients": [coefficient]})
        nodes, _ = linear.system.space.volumes(name)
        described[name] = {
            "heat_capacity": capacities[index],
            "temperature": means[index],
            "spread": np.ptp(linear.temperature[nodes]) / kelvin[index],
            "power": balance.supplied,
            "effective_temperature": balance.effective_temperature,
        }
    return {"bodies": described, "links": links}


def _links_between(
    bodies: Sequence[str], means: Array, kelvin: Array, coupling: Array, conducting: Array
) -> tuple[list[dict[str, Any]], Array]:
    """The links from body to body, and the net power that each body passes to the others."""
    links, passed = [], np.zeros(len(bodies))
    for a, b in combinations(range(len(bodies)), 2):
        for kind, matrix in (("conduction", conducting), ("radiation", coupling - conducting)):
            near, far = -matrix[b, a], -matrix[a, b]
            if min(abs(near) / coupling[a, a], abs(far) / coupling[b, b]) > _NEGLIGIBLE_LINK:
                if kind == "conduction":
                    power = (near + far) / 2 * (means[a] - means[b])
                else:
                    power = (near * kelvin[a] - far * kelvin[b]) / 4
                links.append(
                    {"from": bodies[a], "to": bodies[b], "kind": kind, "power": power, "coefficients": [near, far]}
                )
                passed[[a, b]] += power, -power
    return links, passed


def _cautions(linear: Linearisation, bodies: dict[str, Any], heated: Array, left_out: float) -> list[str]:
    warnings, remedy = [], 'Use method = "projection".'
    for (name, body), response in zip(bodies.items(), heated.T):
        nodes, weights = linear.system.space.volumes(name)
        uneven = np.ptp(response[nodes]) * weights.sum() / (weights @ response[nodes])
        if body["spread"] > UNIFORM:
            warnings.append(
                f"reduce.bodies: {name!r} is not uniform within 10 %: its temperatures span "
                f"{100 * body['spread']:.0f} % of their mean in kelvin. {remedy}"
            )
        elif uneven > _UNEVEN:
            warnings.append(
                f"reduce.bodies: {name!r} does not warm uniformly: a change in it spans {100 * uneven:.0f} % "
                f"of its mean. {remedy}"
            )
    if left_out > _MOST_LEFT_OUT:
        warnings.append(
            f"reduce.bodies: the other regions hold {100 * left_out:.0f} % as much heat capacity as the "
            f"bodies, and it is left out. {remedy}"
        )
    return warnings
