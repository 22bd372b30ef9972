"""Elezaj and Elezaj: the Laplacian in each system of coordinates, by fields that it takes to zero or to a multiple.

The default mesh promises nothing where heat flows round a body. So each field must be neared at the theoretical order,
which is 3 in L² for cells of order 2, and be right to four digits when `mesh.tolerance` asks for them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import femheat as fh
from validation.cases._harmonic import as_probes, envelope, in_shell, in_space, rippled, scattered
from validation.cases._layered import Trial
from validation.exact import Array
from validation.exact.angular import Envelope, Rippled, Tube
from validation.exact.layered import Flux, Held, Layer, Stack
from validation.findings import FOUR_DIGITS, Curve, Finding, Misprint, Order, Value, pairs
from validation.registry import case
from validation.sources import ELEZAJ

_INNER, _MIDDLE, _OUTER, _LENGTH, _CONDUCTIVITY = 0.17, 0.47, 0.77, 0.3, 0.77
_WALL = [Layer("wall", _OUTER - _INNER, _CONDUCTIVITY)]
RING = Rippled("cylinder", _INNER, _WALL, inside=550, outside=120, ripple=100, degree=3)
TUBE = Tube(_LENGTH, level=300, a=120, b=20, c=10)
ZONAL = Rippled(
    "sphere", _MIDDLE, [Layer("wall", _OUTER - _MIDDLE, _CONDUCTIVITY)], inside=17, outside=400, ripple=150, degree=2
)
TESSERAL = replace(ZONAL, ripple=25, degree=3, order=2)
SKIN = Envelope(0.25, 0.003, conductivity=200, heat_capacity=2.4e6, h=10, ambient=20, flux=800, degree=3, order=2)
_SAMPLES = 1500


def _nears(
    label: str, problem: fh.Problem, exact: Callable[[Array], Array], points: Array, sizes: Sequence[float]
) -> Iterator[Finding]:
    model = str(problem.geometry.model)
    expected = exact(in_space(points, model))
    scale, errors = float(np.ptp(expected)), []
    for size in sizes:
        found = fh.solve(problem.replace(mesh=fh.MeshSettings(size=size))).at(points)
        errors.append(float(np.sqrt(np.mean((found - expected) ** 2))) / scale)
    yield Order(f"{label}: temperature", 3, sizes, errors)
    if model != "3d":  # in 3d, four digits take too long for a routine run
        mesh = fh.MeshSettings(tolerance=FOUR_DIGITS)
        probes = fh.solve(problem.replace(mesh=mesh, probes=as_probes(points[:8]))).probes
        yield Value.worst(f"{label}: worst of 8 probes", expected[:8], list(probes.values()), FOUR_DIGITS, scale)


def _round(label: str, exact: Rippled, model: str, sizes: Sequence[float]) -> Iterator[Finding]:
    points = in_shell(model, exact.edges[0], exact.edges[-1], _SAMPLES)
    yield from _nears(label, rippled(exact, model), exact.temperature, points, sizes)


@case(ELEZAJ, "(14)")
def plane_harmonics() -> Iterator[Finding]:
    """In ξ = ln r and φ the Laplacian is Cartesian, so that sinh(nξ) cos nφ is harmonic.

    A ring with radii 0.17 and 0.77 m and λ = 0.77 W/mK is at 550 °C inside and 120 + 100 cos nφ °C outside.
    """
    for degree in (1, 3):
        yield from _round(f"2d, n = {degree}", replace(RING, degree=degree), "2d", [0.06, 0.03])


@case(ELEZAJ, "(17)")
def cylindrical_harmonics() -> Iterator[Finding]:
    """T = 300 + 120 z ln r + 20 (r² − 2z²) + 10 z r² cos 2φ °C, with r and z in units of 0.3 m, has all terms of (17).

    A tube 0.3 m long, with radii 0.47 and 0.77 m and λ = 0.77 W/mK, has all its faces held at that field. The
    axisymmetric model leaves out the last term.
    """
    across, turn, along = scattered(_SAMPLES)
    r, z = _MIDDLE + (_OUTER - _MIDDLE) * across, _LENGTH * along
    trials = [
        ("axisymmetric", replace(TUBE, c=0), [r, z], [0.06, 0.03]),
        ("3d", TUBE, [r * np.cos(2 * np.pi * turn), r * np.sin(2 * np.pi * turn), z], [0.1, 0.05]),
    ]
    for model, exact, columns, sizes in trials:
        square, height = f"({'x^2 + y^2' if exact.c else 'r^2'})/{_LENGTH}^2", f"(z/{_LENGTH})"
        field = f"{exact.level} + {exact.a}*{height}*ln({square})/2 + {exact.b}*({square} - 2*{height}^2)"
        if exact.c:
            field += f" + {exact.c}*{height}*{square}*cos(2*atan2(y, x))"
        keys: dict[str, Any] = {"model": model, "inner_radius": _MIDDLE, "length": _LENGTH}
        problem = fh.Problem(
            geometry=fh.Cylinder(layers=[fh.Layer("wall", _OUTER - _MIDDLE)], **keys),
            regions={"wall": fh.Region(conductivity=_CONDUCTIVITY)},
            boundaries={face: fh.Boundary(temperature=field) for face in ("inner", "outer", "bottom", "top")},
        )
        yield from _nears(model, problem, exact.temperature, np.column_stack(columns), sizes)


@case(ELEZAJ, "(20)")
def spherical_harmonics() -> Iterator[Finding]:
    """A solid harmonic that varies with radius, latitude θ and longitude φ, in 3d.

    A shell with radii 0.47 and 0.77 m and λ = 0.77 W/mK is at 17 °C inside and 400 + 25 P₃²(sin θ) cos 2φ °C outside.
    """
    yield from _round("3d, l = 3, m = 2", TESSERAL, "3d", [0.15, 0.075])


@case(ELEZAJ, "(22)")
def zonal_harmonics() -> Iterator[Finding]:
    """Solid harmonics that vary with radius and latitude θ alone, in the axisymmetric model.

    A shell with radii 0.47 and 0.77 m and λ = 0.77 W/mK is at 17 °C inside and 400 + 150 Pₗ(sin θ) °C outside.
    """
    for degree in (1, 2):
        yield from _round(f"axisymmetric, l = {degree}", replace(ZONAL, degree=degree), "axisymmetric", [0.06, 0.03])


@case(ELEZAJ, "(21)")
def envelope_steady() -> Iterator[Finding]:
    """Within a thin spherical envelope, a surface harmonic Y has the eigenvalue −l(l + 1)/r².

    3 mm of aluminium, λ = 200 W/mK, form a sphere of radius 0.25 m. It takes in 800 Y W/m² and is cooled with
    h = 10 W/m²K by air at 20 °C. So it stands 800 Y / (h + λd l(l + 1)/r²) above the air.
    """
    points = in_shell("surface", SKIN.radius, SKIN.radius, _SAMPLES)
    # Degree 1 is linear in x, y and z, which curved cells hold exactly: it would show the error of the shape alone.
    for degree, order in ((2, 0), (3, 2)):
        exact = replace(SKIN, degree=degree, order=order)
        yield from _nears(f"l = {degree}, m = {order}", envelope(exact), exact.temperature, points, [0.04, 0.02])


@case(ELEZAJ, "(21)")
def envelope_transient() -> Iterator[Finding]:
    """The envelope nears its steady state with the time constant Cd / (h + λd l(l + 1)/r²).

    3 mm of aluminium, λ = 200 W/mK and C = 2.4 MJ/m³K, form a sphere of radius 0.25 m at 20 °C. From t = 0 it takes in
    800 Y W/m², for a surface harmonic Y, and is cooled with h = 10 W/m²K by air at 20 °C.
    """
    points = in_shell("surface", SKIN.radius, SKIN.radius, 200)
    for degree, order in ((1, 0), (2, 2)):
        exact, label = replace(SKIN, degree=degree, order=order), f"l = {degree}, m = {order}"
        times = exact.time_constant * np.array([0.25, 0.5, 1, 2, 3])
        time = fh.Time(end=times[-1], outputs=times.tolist(), initial=exact.ambient)
        result = fh.solve(envelope(exact).replace(time=time, mesh=fh.MeshSettings(size=0.025)))
        expected = np.array([exact.temperature(points, t) for t in times])
        found = np.array([result.at(points, time=t) for t in times])
        yield Value.worst(f"{label}: worst temperature", expected, found, FOUR_DIGITS, float(np.ptp(expected)))
        hottest, line = np.argmax(expected[-1]), np.linspace(0, times[-1], 61)
        history = [exact.temperature(points[hottest], t) for t in line]
        axes = ("t, s", "T, °C")
        yield Curve("Elezaj, (21) in time", label, axes, pairs(line, history), pairs(times, found[:, hottest]))


@case(ELEZAJ, "(3) and (5)")
def equations_3_and_5_misprint() -> Iterator[Finding]:
    """As printed, (3) and (5) lack the Jacobian J inside the derivative, and so lose the term (1/r) ∂t/∂r of (17).

    A cylinder has radii 0.17 and 0.77 m, λ = 0.77 W/mK and 17 °C outside. By (3), 1700 W/m² at the bore would not thin
    out on their way. By (5), the temperature would fall in a straight line from a bore at 550 °C.
    """
    flux, hot, cold = 1700, 550, 17
    heated = Trial(Stack("cylinder", _WALL, Flux(flux), Held(cold), _INNER), "2d")
    yield Misprint(
        "(3): temperature of the bore",
        float(heated.exact.temperature(_INNER)),
        heated.result.at([_INNER, 0]),
        FOUR_DIGITS,
        heated.temperature_range,
        printed="div q = (1/J) Σ ∂/∂ξᵢ (qᵢ / Hᵢ)",
        corrected="div q = (1/J) Σ ∂/∂ξᵢ (J qᵢ / Hᵢ)",
        printed_value=cold + flux * (_OUTER - _INNER) / _CONDUCTIVITY,
    )
    # The 2d model is Cartesian, and so takes no side on how the Laplacian reads in r.
    held = Trial(Stack("cylinder", _WALL, Held(hot), Held(cold), _INNER), "2d")
    yield Misprint(
        f"(5): temperature at r = {_MIDDLE:g} m",
        float(held.exact.temperature(_MIDDLE)),
        held.result.at([_MIDDLE, 0]),
        FOUR_DIGITS,
        hot - cold,
        printed="∇²t = (1/J) Σ ∂/∂ξᵢ ((1/Hᵢ²) ∂t/∂ξᵢ)",
        corrected="∇²t = (1/J) Σ ∂/∂ξᵢ ((J/Hᵢ²) ∂t/∂ξᵢ)",
        printed_value=(hot + cold) / 2,
    )


@case(ELEZAJ, "(26)")
def equation_26_misprint() -> Iterator[Finding]:
    """As printed, (26) has t for t₁ on its right. Then t cancels, and leaves the fall (t₁ − t₂) x/δ to be zero.

    A wall 0.6 m thick, with λ = 0.77 W/mK, has its faces at 550 and 17 °C.
    """
    hot, cold, x = 550, 17, 0.25
    wall = Trial(Stack("wall", _WALL, Held(hot), Held(cold)))
    yield Misprint(
        f"fall from the hot face to x = {x} m, K",
        (hot - cold) * x / _WALL[0].thickness,
        hot - wall.result.at([x]),
        FOUR_DIGITS,
        hot - cold,
        printed="t = t − (t₁ − t₂) x/δ",
        corrected="t = t₁ − (t₁ − t₂) x/δ",
        printed_value=0.0,
    )
