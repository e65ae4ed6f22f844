"""Rates fitted to data, written as a basis that `thiele value` reads as it is."""
