"""Solvency II capital for life underwriting and operational risk, and the risk margin."""
