"""Heat that is carried faster than it is conducted across a cell makes Galerkin's solution oscillate."""

from collections.abc import Sequence

import numpy as np

from femheat.arrays import Array
from femheat.fem.space import Space
from femheat.fem.terms.term import Term
from femheat.fem.terms.user_forms import UserTerm

# The skew part of a row over its symmetric diagonal. Between nodes in 1d it is a quarter of the Péclet number u h / a,
# and oscillation sets in at 2.
_MOST_SKEW = 0.5
_FELT = 1e-3  # of the range of T: a field that bends less than this there has nothing to oscillate with


def oscillation_warnings(space: Space, terms: Sequence[Term], temperature: Array, time: float) -> list[str]:
    forms = [term for term in terms if isinstance(term, UserTerm) and not term.definite]
    if not forms:
        return []
    matrix = space.assemble(block for term in terms for block in term.tangent(temperature, time, exact=False))
    carried = space.assemble(block for term in forms for block in term.tangent(temperature, time, exact=False))
    skew = abs(carried - carried.T).max(axis=1).toarray().ravel() / 2
    fast = skew > _MOST_SKEW * np.abs(matrix.diagonal())
    # A smooth field is near the mean of its neighbours.
    neighbours = abs(matrix + matrix.T)
    bend = np.abs(neighbours @ temperature / np.ravel(neighbours.sum(axis=1)) - temperature) * fast
    if not bend.max() > _FELT * np.ptp(temperature):
        return []
    return [
        f"{forms[0].key}: it carries heat faster than the cells conduct it, so the temperatures may oscillate. "
        "Use smaller cells where they change most."
    ]
