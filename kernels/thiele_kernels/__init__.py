"""Kernels of the thiele engine: arrays in, arrays out. Not a public API."""

from . import sources  # noqa: F401  (before any other module is read)
