"""Time in state, schedules, surrender and a dated move together, against a separate solver on a finer grid."""

import pytest
from hypothesis import given, seed

from random_models import assert_agrees, cases, quickly


@pytest.mark.parametrize(("number", "method"), [(1, "expm"), (2, "rk4")])
def test_random_models_with_every_feature(number, method):
    @seed(number)
    @quickly(1)
    @given(cases(("table", "udd", "formula"), by_sojourn=True, variant=number))
    def agrees(case):
        assert_agrees(case, method, 1e-3)  # as docs/products.md states for monthly steps

    agrees()
