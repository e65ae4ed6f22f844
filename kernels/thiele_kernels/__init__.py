"""Kernels of the thiele engine: arrays in, arrays out. Not a public API."""
