"""Seeded synthetic books of policies and of members."""
