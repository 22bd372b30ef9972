"""The error of each reading of a steady solution, and the cells that it comes from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from femheat.fem.flows import is_still
from femheat.fem.resolution import Miss
from femheat.fem.terms.film import Film
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.linalg.solvers import is_small
from femheat.results.extremes import Weights
from femheat.simulation.accuracy.allowances import with_allowances, with_floor
from femheat.simulation.accuracy.comparison import Comparison
from femheat.simulation.accuracy.reading import ROUND_OFF, Reading
from femheat.values.keys import ASKED_FOR, OF_LAYERS, Flat, is_extreme, is_of_held_faces, kind_of
from femheat.values.statement import Key

_LEAST_FLOW = 1e-3  # of the gross heat: where sources and losses cancel, flows are judged beside those
_LEAST_RANGE = 1e-6  # of the temperatures' level
_AT_EDGES = 10.0  # times the tolerance, for readings that lie on singular edges and are seldom what is asked for
_ADJOINTS = 16  # for the readings that are furthest from their tolerance
_ADJOINT_TOLERANCES = (1e-5, 3e-3)  # of the linear solves, which only tell where an error comes from
_UNEXPLAINED = 0.3  # if conduction accounts for less of a change, it comes from the shape, the data or radiation
_BRIDGED = 3.0  # times what one order adds round the rim of a contact: about a tenfold change of the cells there
_OF_THE_FACES = 0.1  # of the change on the faces that a fluid wets: its own counts as no less
_OF_THE_WHOLE, _OF_THE_BOUNDARIES = 0.3, 0.1  # the same for a part of a heat flow, and for one between regions
_LOCAL = 0.25  # of a temperature's error, that is put down to the cells where it is read


def estimate(comparison: Comparison, misses: Sequence[Miss], tolerance: float | None) -> list[Reading]:
    """Probes, heat flows and readings near the `tolerance` are traced to their cells, at the cost of a solve each."""
    rough, better = comparison.rough.readings, comparison.better.readings
    readings = [*_temperatures(comparison, rough, better), *_flows(comparison, rough, better)]
    readings = [with_floor(reading, comparison.rough) for reading in readings]
    # Under Kirchhoff's transform, T has kinks within cells that the equations do not see, so they would be blamed.
    is_traceable = not any(isinstance(term, KirchhoffConduction) for term in comparison.better.setup.system.terms)
    if is_traceable and (tolerance is not None or comparison.linearisation.is_cheap):
        is_free = is_small(comparison.linearisation.unknowns)
        worst = sorted(range(len(readings)), key=lambda index: -readings[index].relative)
        for index in [index for index in worst if _is_worth_tracing(readings[index], tolerance, is_free)][:_ADJOINTS]:
            readings[index] = with_floor(_traced(readings[index], comparison), comparison.rough)
    readings = with_allowances(readings, comparison, misses)
    return readings + list(_of_layers(comparison, rough, better, readings))


def _is_worth_tracing(reading: Reading, tolerance: float | None, is_free: bool) -> bool:
    is_asked_for = (is_free or reading.key[0] in ASKED_FOR) and reading.relative > 10 * ROUND_OFF
    return is_asked_for or reading.relative > (tolerance or np.inf) / 2


def _temperatures(comparison: Comparison, rough: Flat, better: Flat) -> Iterator[Reading]:
    system, temperature = comparison.better.setup.system, comparison.temperature
    level = float(np.abs(temperature).max())
    scale = max(float(np.ptp(temperature)), _LEAST_RANGE * level) if np.ptp(temperature) > 1e-12 * level else np.inf
    has_jump = bool(system.unknowns.unbounded(0.0))
    extremes = [key for key in better if key[0] == "regions" and is_extreme(key)]
    overall = [pick(extremes, key=lambda key: better[key]) for pick in (min, max)]
    for key, weights in comparison.better.weights.items():
        change, here = (
            abs(better[key] - rough[key]),
            abs(weights.values @ comparison.change[weights.nodes]),
        )
        if comparison.keeps_better:  # an extreme of the rough solution may be an overshoot elsewhere
            change = float(here) if key[0] != "probes" else change
        elif change > 2 * here and weights.cell >= 0 and key[0] != "probes":
            weights = _where_it_changes(comparison, comparison.rough.weights[key].cell)
        left = comparison.left_overall if weights.cell < 0 else comparison.left_within(weights.cell)
        nearby = left * _change_nearby(comparison, weights, is_extreme(key))
        error = comparison.error(change, max(nearby, change * max(left, comparison.left_overall)))
        is_at_jump = has_jump or (weights.cell >= 0 and comparison.bridging[weights.cell])
        readout = comparison.better.setup.readouts[0]
        own = leeway(key, is_at_jump, key in overall, bool(readout.names), readout.is_named(key))
        yield Reading(key, change, error, scale * own, weights)


def _where_it_changes(comparison: Comparison, cell: int) -> Weights:
    """The node of a cell at which the two solutions differ most."""
    nodes = comparison.mesh.cells[cell]
    return Weights(nodes, np.eye(len(nodes))[np.argmax(np.abs(comparison.change[nodes]))], cell)


def _change_nearby(comparison: Comparison, weights: Weights, may_move: bool) -> float:
    """The change may vanish by chance at one point, or cancel in a mean, but not all round."""
    changes = np.abs(comparison.change[weights.nodes])
    if weights.cell < 0:
        if len(changes) == 1:  # of a fluid, which follows the faces that it wets
            films = [
                term for term in comparison.system.terms if isinstance(term, Film) and term.node == weights.nodes[0]
            ]
            nearby = (
                np.average(np.abs(film.domain.interpolate(comparison.change)), weights=film.domain.measure)
                for film in films
            )
            return float(max([changes[0], *(_OF_THE_FACES * change for change in nearby)]))
        return float(np.abs(weights.values) @ changes) / 2
    if np.abs(weights.values[~comparison.better.setup.system.unknowns.is_held[weights.nodes]]).sum() < 1e-9:
        return 0.0
    if may_move:  # only nodes that are nearly as extreme could take its place
        gaps = np.abs(comparison.temperature[weights.nodes] - weights.of(comparison.temperature))
        changes = changes - gaps / comparison.left_within(weights.cell)
    return max(float(changes.max()), 0.0)


def leeway(key: Key, has_jump: bool, is_overall: bool, has_probes: bool, is_named: bool) -> float:
    """How many times the tolerance a temperature may be off. A probe holds any point to the tolerance itself."""
    if is_named and not (has_jump and is_extreme(key)):
        return 1.0
    if is_extreme(key) and (has_jump or key[0] == "boundaries"):
        return np.inf  # a boundary's lie on its singular edges; and beside a jump in temperature, all overshoot
    if is_extreme(key) and not is_overall:
        return np.inf if has_probes else _AT_EDGES  # probes say where it matters
    return _AT_EDGES if key[0] == "boundaries" else 1.0


def _flows(comparison: Comparison, rough: Flat, better: Flat) -> Iterator[Reading]:
    unknowns, residual = comparison.better.setup.system.unknowns, comparison.better.steady.residual
    unbounded = unknowns.unbounded(0.0)
    gross = max(max(heat.gross for heat in residual.heats), np.abs(unknowns.reactions(residual.nodal)).sum())
    flows, sources = (comparison.better.group(name) for name in ("heat_flow", "sources"))
    largest = max(map(abs, [0.0, *flows.values(), *sources.values()]))
    scale = max([*map(abs, flows.values()), _LEAST_FLOW * gross, 1e-300])
    if is_still(comparison.better.setup.system, comparison.temperature):
        scale = np.inf
    changes = {key: abs(flow - rough[key]) for key, flow in better.items() if kind_of(key) == "flow"}
    of_boundaries = max([0.0, *(changes[key] for key in flows if key[1] not in unbounded)])
    for key, change in changes.items():
        if is_of_held_faces(key, unbounded):  # it has no limit, and so no error
            yield Reading(key, change, np.nan, np.inf)
            continue
        if key[0] == "heat_flow_parts" and better[key] and key[1] not in unbounded:
            change = max(change, _OF_THE_WHOLE * changes["heat_flow", key[1]])
        if key[0] == "interface_flow":
            change = max(change, _OF_THE_BOUNDARIES * of_boundaries)
        error = comparison.error(change, change * comparison.left_overall)
        # The others balance the heat flows, or are parts of them, and so need no tolerance of their own.
        is_held_to_it = key[0] == "heat_flow" or comparison.better.setup.readouts[0].is_named(key)
        yield Reading(
            key, change, max(error, ROUND_OFF * largest * bool(better[key])), scale if is_held_to_it else np.inf
        )


def _traced(reading: Reading, comparison: Comparison) -> Reading:
    """The cells' parts cannot cancel by chance as their sum can, and each has its own rate of convergence."""
    linear, weights = comparison.linearisation, reading.weights
    # What the lower order cannot hold of an adjoint is about the root of the reading's error, and must stand out.
    adjoint, tolerance = None, float(np.clip(0.1 * np.sqrt(reading.relative), *_ADJOINT_TOLERANCES))
    if weights:
        adjoint = linear.adjoint_of(np.bincount(weights.nodes, weights.values, len(comparison.temperature)), tolerance)
    elif reading.key[0] == "heat_flow":
        adjoint = linear.adjoint(linear.names.index(f"heat_flow.{reading.key[1]}"), tolerance)
    if adjoint is None:
        return reading
    parts = comparison.shares(adjoint)
    bridged = float(parts[comparison.bridging].sum())
    parts[comparison.bridging] = 0
    if parts.sum() + bridged < _UNEXPLAINED * reading.change or not parts.any():
        return reading
    left, change = float(parts @ comparison.left), reading.change * parts.sum() / (parts.sum() + bridged)
    error = comparison.error(change, max(left, change * left / parts.sum()))
    if weights and weights.cell >= 0:
        here = float(abs(weights.values @ comparison.change[weights.nodes]))
        nearby = max(here, _change_nearby(comparison, weights, False) / 2) if reading.key[0] == "probes" else here
        error = max(error, comparison.error(here, nearby * comparison.left_within(weights.cell)))
    shares = parts * (1 + comparison.left) / (parts.sum() + left)
    if weights and weights.cell >= 0 and len(reading.key) == 3:  # an extreme may also move within its cell
        shares = (1 - _LOCAL) * shares + _LOCAL * (np.arange(len(shares)) == weights.cell)
    return replace(reading, error=error, shares=shares, lasting=_BRIDGED * max(bridged, reading.change - change))


def _of_layers(comparison: Comparison, rough: Flat, better: Flat, others: list[Reading]) -> Iterator[Reading]:
    """They follow from the other readings, and are at least as uncertain as the heat flows."""
    factor = comparison.error(1, comparison.left_overall)
    of_flows = max((reading.relative for reading in others if reading.key[0] == "heat_flow"), default=0.0)
    of_means = max(reading.error for reading in others if reading.key[0] == "regions" and reading.key[-1] == "mean")
    for key in (key for key in rough if key in better):
        if key[0] == "layers" and key[2] == "temperatures":
            change = abs(better[key] - rough[key])
            yield Reading(key, change, max(factor * change, of_means), np.inf)
        elif key[0] in OF_LAYERS:
            change = abs(better[key] - rough[key])
            yield Reading(key, change, max(factor * change, of_flows * abs(rough[key])), np.inf)
