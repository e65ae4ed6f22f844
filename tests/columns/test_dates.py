"""Years between dates."""

import numpy as np
import pytest

from thiele_kernels.columns.dates import years_between


@pytest.mark.parametrize(
    ("earlier", "later", "months", "days"),
    [
        ("1980-05-22", "2026-12-31", 559, 9),
        ("2026-01-31", "2026-02-28", 1, 0),
        ("2026-01-31", "2026-03-30", 1, 30),
        ("2000-02-29", "2001-02-28", 12, 0),
        ("1950-03-15", "1950-04-14", 0, 30),
    ],
)
def test_years_between_dates(earlier, later, months, days):
    first, second = (np.array([day], "datetime64[D]").astype(np.int32) for day in (earlier, later))
    assert years_between(first, second)[0] == months / 12 + days / 365.25
