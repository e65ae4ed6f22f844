"""How Numba compiles, caches and calls the kernels. All its options are here."""
