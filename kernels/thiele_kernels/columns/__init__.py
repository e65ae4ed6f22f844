"""Kernels over whole columns, in plain Numba: dates, distinct rows, blocks and amounts."""
