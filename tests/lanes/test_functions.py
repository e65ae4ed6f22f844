"""Exponentials and logarithms in lanes."""

import numpy as np

from thiele_kernels.lanes import WIDTH, exp, log1p, loop, staged


def test_exp_and_log1p_in_lanes():
    @staged
    def both(_, x, out):
        for row in loop(0, x.shape[0]):
            out.in_lanes[0, row], out.in_lanes[1, row] = exp(x.in_lanes[row]), log1p(x.in_lanes[row])

    x = np.concatenate([np.geomspace(1e-300, 700, 800), -np.geomspace(1e-300, 1 - 1e-12, 800)]).reshape(-1, WIDTH)
    both(None, x, out := np.empty((2, *x.shape)))
    np.testing.assert_allclose(out, [np.exp(x), np.log1p(x)], rtol=1e-15)
