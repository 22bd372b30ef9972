"""Fits to seeded noisy data from exact solutions: the 95 % intervals must hold the true values as often as they say."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy.stats import binom, chi2

import femheat as fh
from validation.exact.laminate import Laminate, Material, Ply
from validation.exact.layered import Flux, Held
from validation.findings import Bound, Finding, Value
from validation.registry import case
from validation.sources import CLOSED_FORM

_BY_CHANCE = 1e-3  # how often right intervals would miss one of these checks, over all seeds


def _coverage(
    problem_of: Callable[[np.random.Generator], fh.Problem], truths: Mapping[str, float], count: int
) -> Iterator[Finding]:
    fits = [fh.fit(problem_of(np.random.default_rng([15, seed]))) for seed in range(count)]
    for name, truth in truths.items():
        found = [fit.parameters[name] for fit in fits]
        inside = np.mean([own["low"] <= truth <= own["high"] for own in found])
        slack = 0.95 - binom.ppf(_BY_CHANCE / 2, count, 0.95) / count
        yield Value(f"{name}: part of {count} intervals that hold the true value", 0.95, float(inside), slack, 1)
        # Intervals that are too wide would pass that, but not this.
        scatter = np.sqrt(
            np.mean([(own["value"] - truth) ** 2 for own in found]) / np.mean([own["std"] ** 2 for own in found])
        )
        slack = np.sqrt(chi2.isf(_BY_CHANCE / 2, count) / count) - 1
        yield Value(f"{name}: scatter of the values over their std", 1, float(scatter), slack)
    doubted = np.mean([any("fit.data" in warning for warning in fit.warnings) for fit in fits])
    yield Bound("part of the fits whose residuals draw a warning", float(doubted), 0.05)


@case(CLOSED_FORM, "a slab, by Laplace inversion")
def two_thermocouples() -> Iterator[Finding]:
    """The conductivity and the capacity of a heated slab, from two series with a noise of 0.1 K that is not stated."""
    slab, times = (
        Laminate([0, 0.03], [Ply("slab", Material(0.8, 1.6e6), 20)], [], Flux(2000), Held(20)),
        np.arange(40.0, 801, 40),
    )
    exact = {
        name: np.array([slab.temperature(x, time, 0) for time in times]) for name, x in (("face", 0), ("deep", 0.01))
    }

    def problem_of(dice: np.random.Generator) -> fh.Problem:
        data = [
            fh.Data(result=f"probes.{name}", t=times.tolist(), value=dice.normal(own, 0.1).tolist())
            for name, own in exact.items()
        ]
        return fh.Problem(
            parameters={"k": 1, "c": 2e6},
            geometry=fh.Wall(layers=[fh.Layer("slab", 0.03)]),
            regions={"slab": fh.Region(conductivity="k", heat_capacity="c")},
            boundaries={"left": fh.Boundary(flux=2000), "right": fh.Boundary(temperature=20)},
            probes={"face": [0], "deep": [0.01]},
            time=fh.Time(initial=20, end=800),
            mesh=fh.MeshSettings(size=0.003, order=3, estimate=False),
            fit=fh.Fit(parameters={"k": [0.1, 10], "c": [2e5, 1e7]}, data=data),
        )

    yield from _coverage(problem_of, {"k": 0.8, "c": 1.6e6}, 100)


@case(CLOSED_FORM, "a fin")
def few_points_of_a_fin() -> Iterator[Finding]:
    """The loss of a rod from five noisy points of its steady profile. With so few, the interval needs Student's t."""
    places = np.linspace(0.04, 0.2, 5)
    exact = 20 + 80 * np.cosh(np.sqrt(4000 / 50) * (0.2 - places)) / np.cosh(np.sqrt(4000 / 50) * 0.2)

    def problem_of(dice: np.random.Generator) -> fh.Problem:
        measured = {f"probes.p{index}": value for index, value in enumerate(exact + dice.normal(0, 0.3, len(places)))}
        return fh.Problem(
            parameters={"q": 3000},
            geometry=fh.Wall(layers=[fh.Layer("rod", 0.2)]),
            regions={"rod": fh.Region(conductivity=50, loss=fh.Loss(coefficient="q", ambient=20))},
            boundaries={"left": fh.Boundary(temperature=100)},
            probes={f"p{index}": [x] for index, x in enumerate(places)},
            mesh=fh.MeshSettings(size=0.02, order=3, estimate=False),
            fit=fh.Fit(parameters={"q": [100, 1e5]}, targets=measured),
        )

    yield from _coverage(problem_of, {"q": 4000}, 200)
