"""Each paper's main results once more, meshed by pygmsh and assembled by scikit-fem.

A 1d model needs no mesher, so the walls and bars are strips here. The cells have one size, chosen for four digits.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import femheat as fh
from validation.cases import _staircase
from validation.cases._deviations import LUMPED, after_step, full, means
from validation.cases._laminate import Run
from validation.cases._layered import Trial
from validation.cases._routes import on_plain_route
from validation.cases.abdunabiyev import FURNACE, PIPE
from validation.cases.aliyev import STAIRCASE
from validation.cases.elezaj import CYLINDER, METHODS, SPHERE
from validation.cases.faydaoglu import ROCK, SLABS, SOIL
from validation.cases.lacis import ACCEPTABLE, LINEAR
from validation.exact.bonded import HalfSpaces
from validation.exact.layered import Film
from validation.exact.linear_conductivity import LinearWall
from validation.findings import FOUR_DIGITS, Finding, Value
from validation.registry import case
from validation.sources import ABDUNABIYEV, ALIYEV, ELEZAJ, FAYDAOGLU, LACIS


@case(ELEZAJ, "(24) and Figure 1")
def radial_conduction() -> Iterator[Finding]:
    """The cylinder and the sphere of Figure 1."""
    yield from Trial(CYLINDER, "2d", size=0.012, plain_route=True).four_digits()
    yield from Trial(SPHERE, "axisymmetric", size=0.009, plain_route=True).four_digits()


@case(ELEZAJ, "(28) and Figure 2")
def rising_conductivity() -> Iterator[Finding]:
    """The wall of Figure 2, with λ = 0.77 (1 + 0.340306 T) W/mK, by Picard and by Newton."""
    wall, x = LinearWall(conductivity=0.77, b=0.340306, surface=100, flux=1700), np.linspace(0, 0.4, 201)
    for method in METHODS:
        problem = fh.Problem(
            geometry=fh.Wall(model="2d", height=0.05, layers=[fh.Layer("wall", 0.4)]),
            regions={"wall": fh.Region(conductivity=f"{wall.conductivity} * (1 + {wall.b}*T)")},
            boundaries={"left": fh.Boundary(temperature=wall.surface), "right": fh.Boundary(flux=-wall.flux)},
            solver=fh.Solver(nonlinear=method),
        )
        exact, found = wall.temperature(x), fh.solve(on_plain_route(problem)).at(np.column_stack([x, x / 8]))
        yield Value.worst(f"{method}: worst temperature", exact, found, FOUR_DIGITS, float(np.ptp(exact)))


@case(ABDUNABIYEV, "sections 1 and 4")
def layers() -> Iterator[Finding]:
    """The furnace wall and the lagged pipe, with convection on both sides."""
    furnace, pipe = (
        replace(FURNACE, first=Film(35, 1000), last=Film(12, 25)),
        replace(PIPE, first=Film(900, 330), last=Film(9, 15)),
    )
    for trial in (
        Trial(furnace, "2d", plain_route=True),
        Trial(furnace, "3d", plain_route=True),
        Trial(pipe, "2d", size=0.004, plain_route=True),
        Trial(pipe, "axisymmetric", size=0.004, plain_route=True),
    ):
        yield from trial.four_digits()
        yield Value(f"{trial.label}: U-value", trial.exact.u_value or 0.0, trial.result.u_value, FOUR_DIGITS)


@case(FAYDAOGLU, "(19) to (22), (38) and (39)")
def bonded_bodies() -> Iterator[Finding]:
    """Steel on concrete, and the contact with α = 1.7, in strips that are longer than heat travels."""
    slab, contact = SLABS["steel on concrete"], HalfSpaces(ROCK, SOIL, 1.7, 30, 80)
    for label, exact in (("steel on concrete", slab), ("α = 1.7", contact)):
        yield Run(exact.laminate.cut(0.07), exact.temperature, [30, 60], "2d", 0.0007, plain_route=True).four_digits(
            label
        )


@case(ALIYEV, "(1) to (3)")
def three_stages() -> Iterator[Finding]:
    """The three segments, one after another, at the end of each period."""
    problem = _staircase.problem(STAIRCASE, every=1, size=0.001, width=0.002)
    result = fh.solve(on_plain_route(problem))
    for number, segment in enumerate(STAIRCASE, 1):
        x, end = np.linspace(*segment.span, 101), segment.period[1]
        exact, found = segment.temperature(x, end), result.at(np.column_stack([x, np.full(len(x), 0.0007)]), time=end)
        yield Value.worst(f"stage {number}: worst temperature", exact, found, FOUR_DIGITS, float(np.ptp(exact)))


@case(LACIS, "section 3")
def small_models() -> Iterator[Finding]:
    """The heater after a step of 2 % in its power: both small models against the full transient."""
    heater = on_plain_route(fh.example("heater").replace(mesh=fh.MeshSettings(size=10)))
    projected, lumped = fh.reduce(heater), fh.reduce(heater.replace(reduce=LUMPED))
    times = after_step(projected)
    reference = full(heater, "8", times)
    for model, tolerance in ((projected, LINEAR), (lumped, ACCEPTABLE)):
        small = means(model.step("power", 8, times).outputs)
        for name, expected in reference.items():
            swing = float(np.abs(expected).max())
            yield Value.worst(f"{name}, {model.method}: worst δT, K", expected, small[name], tolerance, swing)
