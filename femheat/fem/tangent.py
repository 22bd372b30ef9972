"""A matrix between all nodes, kept beside its part between the free unknowns."""

from dataclasses import dataclass

from femheat.arrays import LARGE, Array, Sparse, multiplier
from femheat.fem.unknowns import Unknowns


@dataclass(frozen=True)
class Tangent:
    """Where the matrix is large and no nodes are tied, `rest` has only the entries that `free` lacks."""

    unknowns: Unknowns
    free: Sparse
    rest: Sparse
    parted: bool

    @classmethod
    def consuming(cls, matrix: Sparse, unknowns: Unknowns) -> "Tangent":
        """The matrix's entries may be overwritten."""
        if unknowns.tied or matrix.nnz <= LARGE or unknowns.count == unknowns.space.size:
            return cls(unknowns, unknowns.reduce(matrix), matrix, False)
        from femheat.compute.products import part_in_place

        return cls(unknowns, *part_in_place(matrix, unknowns.nodes), True)

    def times(self, field: Array) -> Array:
        product = multiplier(self.rest)(field)
        if self.parted:
            product[self.unknowns.nodes] += multiplier(self.free)(field[self.unknowns.nodes])
        return product

    def transposed_times(self, field: Array) -> Array:
        product = self.rest.T @ field
        if self.parted:
            product[self.unknowns.nodes] += self.free.T @ field[self.unknowns.nodes]
        return product
