"""Kernels over whole columns: dates, distinct rows, and blocks."""
