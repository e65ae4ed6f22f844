"""Exponentials and logarithms in lanes."""

import numpy as np

from thiele_kernels.lanes import WIDTH, exp, log1p, log_of_growth, loop, power_of_two_over, staged


def test_exp_and_log1p_in_lanes():
    @staged
    def both(_, x, out):
        for row in loop(0, x.shape[0]):
            out.in_lanes[0, row], out.in_lanes[1, row] = exp(x.in_lanes[row]), log1p(x.in_lanes[row])

    x = np.concatenate([np.geomspace(1e-300, 700, 800), -np.geomspace(1e-300, 1 - 1e-12, 800)]).reshape(-1, WIDTH)
    both(None, x, out := np.empty((2, *x.shape)))
    np.testing.assert_allclose(out, [np.exp(x), np.log1p(x)], rtol=1e-15)


def test_the_log_of_a_growth_and_the_power_of_two_over_it():
    @staged
    def both(_, gain, base, out):
        for row in loop(0, gain.shape[0]):
            out.in_lanes[0, row] = log_of_growth(gain.in_lanes[row], base.in_lanes[row])
            out.in_lanes[1, row] = power_of_two_over(base.in_lanes[row])

    rng = np.random.default_rng(1)
    base = np.concatenate([2.0 ** np.arange(-20, 20), rng.lognormal(0, 8, 760)]).reshape(-1, WIDTH)
    gain = base * rng.choice([-0.5, 20], base.shape) * rng.random(base.shape) ** 4  # small and large in one block
    both(None, gain, base, out := np.empty((2, *base.shape)))
    np.testing.assert_allclose(out[0], np.log1p(gain / base), rtol=1e-15)
    np.testing.assert_array_equal(out[1] * base, np.frexp(base)[0])
