"""`mesh.tolerance`: the error bars against the true errors, and what refining by them saves."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import femheat as fh
from validation.cases._harmonic import as_probes
from validation.cases._known import OVERSTATEMENT, UNDERSTATEMENT, Known, edge, insert, notch, probed, rippled_shell
from validation.exact.angular import Rippled
from validation.exact.corners import Quadrant, Wedge
from validation.exact.layered import Layer
from validation.exact.linear_conductivity import LinearWall
from validation.exact.parametric import fin
from validation.findings import FOUR_DIGITS, Bound, Curve, Finding, Order, pairs
from validation.registry import case
from validation.sources import CLOSED_FORM

_SIDE = 0.2
NOTCH = Wedge(level=5, rise=40, length=_SIDE, conductivity=1.7, exponent=2 / 3)
EDGE = replace(NOTCH, exponent=1 / 2)
INSERT = Quadrant(level=20, rise=0.05, length=_SIDE, inside=200, outside=0.2)
_STEEL, _WOOL = Layer("steel", 0.01, 45), Layer("wool", 0.04, 0.045)
LAGGED = Rippled("cylinder", 0.05, [_STEEL, _WOOL], inside=180, outside=30, ripple=15, degree=3)
GAPPED = replace(LAGGED, layers=[_STEEL, Layer("air", 5e-5, 0.026), Layer("sleeve", 0.02, 16)])
JOINED = replace(LAGGED, layers=[Layer("lining", 0.02, 1.1), Layer("casing", 0.03, 16)], ratio=0.8)
VESSEL = Rippled("sphere", 0.1, [Layer("lining", 0.08, 1.1)], inside=180, outside=30, ripple=15, degree=2)
WALL = LinearWall(conductivity=0.77, b=0.01, surface=100, flux=1700)
FIN = {"length": 0.12, "k": 16.0, "source": 2e5, "loss": 2.5e4, "air": 20.0, "base": 95.0, "flux": 4e3}


def _wall() -> Known:
    thickness, x = 0.08, np.array([0.013, 0.047, 0.077])
    problem = fh.Problem(
        geometry=fh.Wall(layers=[fh.Layer("wall", thickness)]),
        regions={"wall": fh.Region(conductivity=f"{WALL.conductivity} * (1 + {WALL.b}*T)")},
        boundaries={
            "left": fh.Boundary(temperature=WALL.surface),
            "right": fh.Boundary(temperature=float(WALL.temperature(thickness))),
        },
    )
    return probed(problem, x[:, None], WALL.temperature(x), {"left": WALL.flux, "right": -WALL.flux})


def _fin() -> Known:
    exact, loss = fin(**FIN), fh.Loss(coefficient="loss", ambient="air")
    problem = fh.Problem(
        parameters=FIN,
        geometry=fh.Wall(layers=[fh.Layer("fin", "length")]),
        regions={"fin": fh.Region(conductivity="k", source="source", loss=loss)},
        boundaries={"left": fh.Boundary(temperature="base"), "right": fh.Boundary(flux="flux")},
        probes=as_probes(np.array([[FIN["length"]]])),
    )
    return Known(problem, {"p0": exact["tip"]}, {"left": exact["left"]})


def _trials() -> Iterator[tuple[str, Known, float, int]]:
    """Each problem with its tolerance and the order of its cells."""
    singular = {
        "re-entrant corner": notch(NOTCH),
        "edge of a held strip": edge(EDGE),
        "corner at 1000:1": insert(INSERT),
    }
    for name, known in singular.items():
        for tolerance in (1e-3, 1e-5):
            yield name, known, tolerance, 2
    yield "re-entrant corner, order 1", notch(NOTCH), 1e-3, 1
    # The first mesh nearly suffices for a smooth field, so these ask for enough to make it refine.
    yield "layers at 1000:1", rippled_shell(LAGGED, "2d"), 1e-5, 2
    yield "thin gap", rippled_shell(GAPPED, "2d"), 1e-4, 2
    yield "ratio contact", rippled_shell(JOINED, "2d"), 1e-5, 2
    yield "ratio contact, order 1", rippled_shell(JOINED, "2d"), 1e-3, 1
    yield "axisymmetric vessel", rippled_shell(VESSEL, "axisymmetric"), 1e-6, 2
    yield "λ(T)", _wall(), 1e-6, 2
    yield "fin", _fin(), 1e-8, 2
    yield "3d vessel", rippled_shell(replace(VESSEL, ripple=5, order=2), "3d"), 1e-3, 2


@case(CLOSED_FORM, "singular and harmonic fields")
def true_errors() -> Iterator[Finding]:
    """Ten problems, refined to a tolerance: it must be met, and the error bars must be neither short nor idle.

    No probe or heat flow may be off by more than twice its estimate, and the median estimate may be at most ten times
    the true error. Conductivities are in W/mK.

    Three bodies 0.4 m wide have their rims held at a singular field: concrete (1.7) with a re-entrant corner at 5 °C;
    the same with half of a flat face at 5 °C and half insulated; and a corner of aluminium (200) in resin (0.2).

    Three pipes have a bore of radius 50 mm at 180 °C, and 30 + 15 cos 3φ °C outside: 10 mm of steel (45) in 40 mm of
    wool (0.045); that steel, 0.05 mm of air (0.026) and a 20 mm sleeve (16); and 20 mm (1.1) joined to 30 mm (16) with
    a ratio of 0.8. A spherical vessel (1.1), with radii 0.1 and 0.18 m, is at 180 °C inside and 30 °C with a harmonic
    of degree 2 outside: a zonal one when axisymmetric, and a sectoral one in 3d.

    An 80 mm wall with λ = 0.77 (1 + 0.01 T) carries 1700 W/m² from a face at 100 °C. A fin (16), 0.12 m long, has its
    base at 95 °C, takes in 200 kW/m³ and 4 kW/m² at its tip, and loses 25 kW/m³K to air at 20 °C.
    """
    ratios = []
    for name, known, tolerance, order in _trials():
        result, label = known.solve(tolerance=tolerance, order=order), f"{name}, to {tolerance:g}"
        errors, estimates = known.errors(result), known.estimates(result)
        ratios.append(errors / estimates)
        yield Bound(f"{label}: worst true error", known.worst(result), tolerance)
        yield Bound(f"{label}: worst estimate", float(np.max(estimates / known.scales(result))), tolerance)
        yield Bound(f"{label}: worst true error over its estimate", float(ratios[-1].max()), UNDERSTATEMENT)
    readings = np.concatenate(ratios)
    typical = float(1 / np.median(readings))
    yield Bound(f"median estimate over true error, of {len(readings)} readings", typical, OVERSTATEMENT)


@case(CLOSED_FORM, "T = r^(2/3) sin(2θ/3)")
def corner_saving() -> Iterator[Finding]:
    """Refining by the error bars beats refining everywhere, at a re-entrant corner.

    Three quarters of a 0.4 m square of concrete, λ = 1.7 W/mK, have the corner's faces at 5 °C and the rim at the exact
    field, up to 55 °C. On even meshes the error falls as h^(4/3), whatever the order of the cells. Refining to a
    tolerance must need fewer unknowns than that law does for the same true error.
    """
    known, sizes = notch(NOTCH), [_SIDE / count for count in (8, 16, 32, 64)]
    even = [known.solve(size=size) for size in sizes]
    adapted = [known.solve(size=sizes[0], tolerance=tolerance) for tolerance in (1e-3, FOUR_DIGITS, 1e-5)]
    errors, rate = [known.worst(result) for result in even], 2 * NOTCH.exponent
    yield Order("even meshes: worst reading", rate, sizes, errors)
    for result in adapted[1:]:
        needed = even[-1].unknowns * (errors[-1] / known.worst(result)) ** (2 / rate)
        label = f"unknowns for a true error of {known.worst(result):.1e}, against even meshes"
        yield Bound(label, result.unknowns, math.floor(needed))
    # Each line is the slope that theory gives, through the last point: a smooth field's is h⁴, or 1 / unknowns².
    for label, results, power in (("even meshes", even, rate / 2), ("refined to a tolerance", adapted, 2)):
        x, y = np.log10([[result.unknowns, known.worst(result)] for result in results]).T
        axes = ("log₁₀ of the unknowns", "log₁₀ of the true error")
        yield Curve(
            "Refinement at a re-entrant corner", label, axes, pairs(x, y[-1] - power * (x - x[-1])), pairs(x, y)
        )
