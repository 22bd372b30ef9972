"""A section once more, with the larger inside resistance for which ISO 13788 judges its coldest point."""

from dataclasses import replace

from femheat.fem.system import System, conditions
from femheat.problem.physics import Boundary, Convection
from femheat.problem.resolving import resolve
from femheat.results.readings import Readout
from femheat.simulation.setup import Setup
from femheat.solvers.time.transient import Phase


def strict_setup(setup: Setup) -> Setup:
    """On the same cells. The extremes of the inside are held to the tolerance."""
    system, building = setup.system, setup.system.problem.building
    assert building
    boundaries = dict(system.problem.boundaries)
    for name in building.inside:
        own = boundaries[name]
        air = own.convection.ambient if own.convection else own.temperature
        boundaries[name] = Boundary(
            convection=Convection(resistance=building.inside_resistance, ambient=air), on=own.on
        )
    problem = system.problem.replace(boundaries=boundaries, building=None, readings={}, probes={}, fit=None)
    values = resolve(problem)
    strict = System(problem, values, system.space, conditions(boundaries, values), system.assembly)
    readout = Readout(problem, values, system.space)
    readout.name(("boundaries", name, end) for name in building.inside for end in ("min", "max"))
    return replace(setup, phases=[Phase(strict, {})], readouts=[readout])
