"""The weak forms that define femheat's operators, in plain scikit-fem.

The solver takes a faster route to the same matrices (see conduction.py and domain.py), and tests hold it equal to
these. `w.weight` is the coordinate weight: 1, 2πr or 4πr².
"""

from typing import Any

from skfem import BilinearForm, LinearForm
from skfem.helpers import dot, grad, mul


@BilinearForm
def conduction(u: Any, v: Any, w: Any) -> Any:
    """∫ (λ grad u) · grad v, with the matrix λ in W/mK."""
    return dot(mul(w.conductivity, grad(u)), grad(v)) * w.weight


@BilinearForm
def conduction_slope(u: Any, v: Any, w: Any) -> Any:
    """∫ u (dλ/dT grad T) · grad v: what Newton's tangent has beyond Picard's."""
    return u * dot(mul(w.slope, grad(w.temperature)), grad(v)) * w.weight


@BilinearForm
def exchange(u: Any, v: Any, w: Any) -> Any:
    """∫ c u v: heat capacity, loss, convection and contact conductance."""
    return w.coefficient * u * v * w.weight


@LinearForm
def supply(v: Any, w: Any) -> Any:
    """∫ f v: sources and fluxes, positive into the body."""
    return w.density * v * w.weight
