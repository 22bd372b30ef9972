"""The net-radiation method: G = F (E + ρ G) + F_outside σ T_ambient⁴, with G, E and ρ uniform on each face."""

from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.machine import blas_threads, thread_count
from femheat.radiation.views import Views

SIGMA = 5.670374419e-8  # W/m²K⁴
# Old factors serve while no reflectivity has moved by more than this share of the mean emissivity.
_MOST_DRIFT = 0.1
_REFINED = 1e-13  # the relative change at which refinement with old factors has converged
_MOST_REFINEMENTS = 14  # enough to get there at a digit each
_THREADED_FROM = 1000  # faces; a smaller factorisation is not worth threads


class Radiosity:
    def __init__(self, views: Views, key: str) -> None:
        self.views, self._key = views, key
        self._reflectivity = np.zeros(0)
        self._factors: Any = None

    def irradiation(self, emission: Array, reflectivity: Array, surroundings: float) -> Array:
        """G in W/m², from each face's own emission E and the black-body flux of the surroundings."""
        views = self.views
        if self._needs_factors(reflectivity):
            self._factorise(reflectivity)
        arriving = (views.shared @ emission + views.outside * surroundings) / views.areas
        incident = self._solve(arriving)
        if np.array_equal(reflectivity, self._reflectivity):
            return incident
        for _ in range(_MOST_REFINEMENTS):  # the emissivities have changed a little since the factorisation
            missing = arriving + views.shared @ (reflectivity * incident) / views.areas - incident
            change = self._solve(missing)
            incident += change
            if np.abs(change).max() <= _REFINED * np.abs(incident).max():
                return incident
        self._factorise(reflectivity)
        return self._solve(arriving)

    def _needs_factors(self, reflectivity: Array) -> bool:
        if self._factors is None:
            return True
        return np.abs(reflectivity - self._reflectivity).max() > _MOST_DRIFT * (1 - reflectivity).mean()

    def _solve(self, load: Array) -> Array:
        return lu_solve(self._factors, load, trans=1, check_finite=False)

    def _factorise(self, reflectivity: Array) -> None:
        if reflectivity.min() >= 1 and not self.views.outside.any():
            raise InputError(self._key, "every emissivity is zero, so nothing is exchanged", "Remove the enclosure.")
        matrix = self.views.shared * -reflectivity
        matrix /= self.views.areas[:, None]
        matrix[np.diag_indices(len(matrix))] += 1
        with blas_threads(thread_count() if len(matrix) > _THREADED_FROM else 1):
            self._factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)  # the transpose needs no copy
        self._reflectivity = reflectivity
