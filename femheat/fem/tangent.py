"""A matrix between all nodes, kept beside its part between the free unknowns."""

from dataclasses import dataclass

from femheat.arrays import Array, Sparse
from femheat.linalg.large import multiplier


@dataclass(frozen=True)
class Tangent:
    """`rest` is the whole matrix; or, to spare memory, only the entries that `free` lacks."""

    free: Sparse
    rest: Sparse
    taken_from: Array | None  # in that case, the nodes of the free unknowns

    def times(self, field: Array) -> Array:
        product = multiplier(self.rest)(field)
        if self.taken_from is not None:
            product[self.taken_from] += multiplier(self.free)(field[self.taken_from])
        return product

    def transposed_times(self, field: Array) -> Array:
        product = self.rest.T @ field
        if self.taken_from is not None:
            product[self.taken_from] += self.free.T @ field[self.taken_from]
        return product
