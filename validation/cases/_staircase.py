"""States consecutive segments of Aliyev's staircase as one femheat problem in stages."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

import femheat as fh
from validation.exact import Array
from validation.exact.segment import Segment

_CAPACITY = 1.65e6  # of silicon, in J/m³K; the paper's equation is femheat's divided by it


def solve(segments: Sequence[Segment], every: float, size: float | None = None, step: float | None = None) -> fh.Result:
    """With the cell `size` and the `step`, by the net method. Without them, on the default mesh and adaptively."""
    return fh.solve(problem(segments, every, size, step))


def problem(
    segments: Sequence[Segment],
    every: float,
    size: float | None = None,
    step: float | None = None,
    width: float | None = None,
) -> fh.Problem:
    """With a `width`, the bar is a strip in 2d."""
    named = {f"segment{number}": segment for number, segment in enumerate(segments, 1)}
    across = {"y": [0, width]} if width else {}
    parts = [fh.Part(name, x=list(segment.span), **across) for name, segment in named.items()]
    return fh.Problem(
        geometry=fh.Composite(model="2d" if width else "1d", parts=parts),
        mesh=fh.MeshSettings(size=size, order=1 if step else 2, estimate=not step),
        regions={name: _region(each) for name, each in named.items()},
        time=fh.Time(every=every, step=step, scheme="explicit" if step else None),
        stages=[_stage(name, each) for name, each in named.items()],
    )


def sample(result: fh.Result, segment: Segment, x: Array) -> tuple[Array, Array]:
    """The output times after the segment's start and up to its end, and a row of temperatures for each."""
    assert result.times is not None
    start, end = np.multiply(segment.period, 1 + 1e-9)
    during = (result.times > start) & (result.times <= end)
    return result.times[during], result.at(x[:, None])[during]


def _region(segment: Segment) -> fh.Region:
    return fh.Region(
        conductivity=_CAPACITY * segment.diffusivity,
        heat_capacity=_CAPACITY,
        source=f"{_CAPACITY} * ({_formula(segment.in_space, 'x')} + {_formula(segment.in_time, 't')})",
        loss=fh.Loss(coefficient=_CAPACITY * segment.q, ambient=0),
    )


def _stage(name: str, segment: Segment) -> fh.Stage:
    ends = {side: fh.Boundary(temperature=_formula(end, "t")) for side, end in zip(("left", "right"), segment.ends)}
    return fh.Stage(end=segment.period[1], regions=[name], initial=_formula(segment.initial, "x"), boundaries=ends)


def _formula(polynomial: Polynomial, variable: str) -> str:
    """In Horner's form."""
    return f" + {variable}*(".join(map(repr, polynomial.coef.tolist())) + ")" * polynomial.degree()
