"""The weak forms of heat conduction, in plain scikit-fem. The coordinate weight is in the measure of their basis."""

from typing import Any

from skfem import BilinearForm, LinearForm
from skfem.helpers import dot, grad, mul


@BilinearForm
def conduction(u: Any, v: Any, w: Any) -> Any:
    """∫ (λ grad u) · grad v, with the matrix λ in W/mK: Picard's matrix."""
    return dot(mul(w.conductivity, grad(u)), grad(v))


@BilinearForm
def conduction_slope(u: Any, v: Any, w: Any) -> Any:
    """∫ u (dλ/dT grad T) · grad v: what Newton's tangent has beyond Picard's."""
    return u * dot(mul(w.slope, grad(w.T)), grad(v))


@LinearForm
def conducted(v: Any, w: Any) -> Any:
    """∫ (λ grad T) · grad v: the heat that conduction takes from each node."""
    return dot(mul(w.conductivity, grad(w.T)), grad(v))


@BilinearForm
def exchange(u: Any, v: Any, w: Any) -> Any:
    """∫ c u v: heat capacity, loss, convection, radiation and contact conductance."""
    return w.coefficient * u * v


@LinearForm
def exchanged(v: Any, w: Any) -> Any:
    """∫ g v, for an outflow g in W/m³ or W/m², or a stored heat in J/m³."""
    return w.outflow * v
