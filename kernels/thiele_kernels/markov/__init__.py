"""Sweeps through time: probabilities, payments, cash flows and reserves."""
