"""A wall between two airs whose temperatures oscillate, by its transfer matrix."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PeriodicWall:
    """`inside` and `outside` are surface resistances."""

    thickness: float
    conductivity: float
    capacity: float
    inside: float
    outside: float

    @property
    def u_value(self) -> float:
        return 1 / (self.inside + self.thickness / self.conductivity + self.outside)

    def inflows(self, hertz: float) -> tuple[complex, complex]:
        """The complex flux into the wall's inner face, for a unit swing of the inside air and of the outside air."""
        k = np.sqrt(2j * np.pi * hertz * self.capacity / self.conductivity)
        cosh, sinh, stiffness = np.cosh(k * self.thickness), np.sinh(k * self.thickness), k * self.conductivity
        # Each matrix takes the temperature and the outward flux from the inner side of its layer to the outer.
        solid = np.array([[cosh, -sinh / stiffness], [-sinh * stiffness, cosh]])
        whole = np.array([[1, -self.outside], [0, 1]]) @ solid @ np.array([[1, -self.inside], [0, 1]])
        return complex(-whole[0, 0] / whole[0, 1]), complex(1 / whole[0, 1])
