"""SuperLU, for small systems and for those that are not symmetric."""

from scipy.sparse.linalg import splu

from femheat.arrays import Array, Sparse
from femheat.errors import SolveError

_PIVOT_THRESHOLD = 0.01  # low, so that pivots mostly stay on the diagonal and the ordering holds


def singular() -> SolveError:
    remedy = "Check that convection, radiation or a held temperature can carry the heat away."
    return SolveError("solver", "the equations are singular", remedy)


class Direct:
    def __init__(self, matrix: Sparse, symmetric: bool) -> None:
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0 if symmetric else _PIVOT_THRESHOLD}
        try:
            self._factors = splu(matrix.tocsc(), **options, options={"SymmetricMode": True})
        except (RuntimeError, SystemError) as error:
            # SuperLU reports a failed allocation in many wordings, and one beyond 2 GB as an invalid argument.
            raise singular() if "singular" in str(error) else MemoryError(str(error)) from None

    def solve(self, load: Array, tolerance: float = 0.0) -> Array:
        try:
            return self._factors.solve(load)
        except RuntimeError as error:  # its work space is all that can fail
            raise MemoryError(str(error)) from None

    approximate = solve
