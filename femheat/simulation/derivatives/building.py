"""The derivatives of the results of [building]."""

from femheat.results.building import coldest_key, of_heat_flow, of_surface
from femheat.simulation.accuracy.comparison import Solution
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.values.keys import Flat


def building_slopes(solution: Solution, strict: Linearisation, variation: Variation, slopes: Flat) -> Flat:
    """They are formulas of the case's values, of the heat flows, whose `slopes` are given, and of the coldest point."""
    readings = solution.strict.readings
    key = coldest_key(solution.setup.system, readings)
    warming = strict.slopes(Variation(strict.setup, variation.name), readings)[key]
    sides = []
    for by, setup in variation.sides:
        flows = {own: flow + by * slopes[own] for own, flow in solution.group("heat_flow").items()}
        sides.append(of_heat_flow(setup.system, flows) | of_surface(setup.system, readings[key] + by * warming))
    (below, above), ((down, _), (up, _)) = sides, variation.sides
    return {own: (above[own] - below[own]) / (up - down) for own in above if own in below}
