"""The two sweeps through time: `forward` for probabilities, values and cash flows, and `backward` for reserves.

docs/mathematics.md states the equations, and says where each term is.
"""
