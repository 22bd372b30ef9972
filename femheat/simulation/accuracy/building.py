"""The errors of the results of [building], from those of the heat flows and of the coldest point."""

from collections.abc import Sequence
from dataclasses import replace

from femheat.fem.resolution import Miss
from femheat.results.building import coldest_key, of_heat_flow, of_surface
from femheat.simulation.accuracy.comparison import Comparison
from femheat.simulation.accuracy.estimate import estimate
from femheat.simulation.accuracy.reading import ROUND_OFF, Reading
from femheat.values.keys import Flat

COLDEST = "building", "coldest"
_OF_SLICES = 1e-5  # of what follows from a flank's layers, where their λ varies and is summed over slices
_OF_THE_SHAPE = 2.0  # times what the other order changes of that, since it has an error of its own


def coldest_reading(comparison: Comparison, misses: Sequence[Miss], tolerance: float | None) -> Reading:
    """It takes part in the refinement as any other reading does, since both solutions share their cells."""
    strict = Comparison(comparison.rough.strict, comparison.better.strict, comparison.keeps_better)
    key = coldest_key(comparison.system, strict.kept.readings)
    found = next(reading for reading in estimate(strict, misses, tolerance) if reading.key == key)
    return replace(found, key=COLDEST)


def building_errors(comparison: Comparison, errors: Flat) -> Flat:
    """`errors` holds that of the coldest point, even where the result has no such key."""
    solution = comparison.kept
    system, readings = solution.setup.system, solution.readings
    coldest = solution.strict.readings[coldest_key(system, solution.strict.readings)]
    flows = {key: readings[key] + errors[key] for key in solution.group("heat_flow")}
    moved = of_heat_flow(system, flows) | of_surface(system, coldest + errors[COLDEST])
    is_sliced = any(not law.constant for own in system.conductivities.values() for law in own.coefficients)
    least = _OF_SLICES if is_sliced else ROUND_OFF
    sizes = moved | {("building", name): moved["building", "coupling"] for name in ("psi", "chi")}
    # The layers of a curved flank are only as thick as the cells have them, which differs between the orders.
    reshaped = moved | of_heat_flow(comparison.other.setup.system, flows)
    return {
        key: float(abs(value - readings[key]) + _OF_THE_SHAPE * abs(reshaped[key] - value) + least * abs(sizes[key]))
        for key, value in moved.items()
        if key in readings
    }
