"""Numerical tools that know nothing of grids: compiled kernels, orderings and sparse factors."""
