"""One step of Aliyev's staircase: u_t = a² u_xx − q u + f(x, t) between held ends, with polynomial data."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from validation.exact import Array


@dataclass(frozen=True)
class Segment:
    """It is active in `span` during `period`. f = in_space(x) + in_time(t), and `ends` are polynomials of t."""

    span: tuple[float, float]
    period: tuple[float, float]
    diffusivity: float
    q: float
    in_space: Polynomial
    in_time: Polynomial
    initial: Polynomial
    ends: tuple[Polynomial, Polynomial]

    def temperature(self, x: ArrayLike, t: float, terms: int = 4000) -> Array:
        """The straight line between the ends, and a sine series for the rest.

        After the start the terms fall as 1/n³, so the tail is of the order of (L²/a²) max|f| / (π³ terms²).
        """
        (left, right), start = self.span, self.period[0]
        waves = np.pi * np.arange(1, terms + 1) / (right - left)
        rates = self.diffusivity * waves**2 + self.q
        share = Polynomial([-left, 1]) / (right - left)
        line, one = list(zip((1 - share, share), self.ends)), Polynomial([1])
        drives = [(self.in_space, one), (one, self.in_time)]
        drives += [(shape, -end.deriv() - self.q * end) for shape, end in line]

        def driven(time: float) -> Array:
            """The polynomial b(t) with b′ + rate · b = drive, for each mode."""
            total = np.zeros(terms)
            for shape, course in drives:
                lagged = sum(course.deriv(k)(time) / (-rates) ** k for k in range(len(course)))
                total += self._sines(shape, waves) * lagged / rates
            return total

        first = self._sines(self.initial - sum(shape * end(start) for shape, end in line), waves)
        amplitudes = driven(t) + (first - driven(start)) * np.exp(-rates * (t - start))
        at = np.asarray(x, float)
        return sum(shape(at) * end(t) for shape, end in line) + np.sin((at[..., None] - left) * waves) @ amplitudes

    def _sines(self, shape: Polynomial, waves: Array) -> Array:
        """The sine coefficients of a polynomial, by parts."""
        (left, right), signs, total = self.span, (-1.0) ** np.arange(1, len(waves) + 1), np.zeros(len(waves))
        for k in range(0, len(shape), 2):
            total += (-1) ** (k // 2) * (shape.deriv(k)(left) - signs * shape.deriv(k)(right)) / waves ** (k + 1)
        return 2 * total / (right - left)
