"""The works that the references come from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    author: str
    title: str


ELEZAJ = Source("Elezaj and Elezaj", "Laplacian's Statistical Management of Heat Transmission")
ABDUNABIYEV = Source(
    "Abdunabiyev, Shakirov and Xamidova", "Heat Conduction Differential Equation and Its Solutions for Steady-State"
)
CLOSED_FORM = Source("Closed form", "Derived in validation/exact")
