"""Sparse matrices: assembly patterns, factorisations, multigrid and Krylov methods. It knows nothing of heat."""
