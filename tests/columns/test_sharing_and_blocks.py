"""Distinct rows and blocks, against plain Python."""

import numpy as np
from hypothesis import given, seed, settings, strategies as st

from thiele_kernels.columns.blocks import cut_blocks
from thiele_kernels.columns.sharing import Distinct

quickly = settings(max_examples=60, deadline=None, database=None)
numbers = st.sampled_from([0.0, 1.0, 1 + 2**-52, -3.5, 1e300])


@seed(1)
@quickly
@given(st.lists(st.lists(st.tuples(numbers, numbers, numbers), min_size=1), min_size=1, max_size=6))
def test_rows_are_numbered_in_order_of_first_appearance_across_batches(batches):
    distinct, expected = Distinct(3), {}
    for rows in batches:
        found = distinct.number(list(np.array(rows).T), len(rows))
        assert found.tolist() == [expected.setdefault(row, len(expected)) for row in rows]
    assert list(map(tuple, distinct.rows)) == list(expected)


@seed(1)
@quickly
@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2), st.integers(0, 100_000)), min_size=1), st.integers(1, 8)
)
def test_blocks_are_sorted_and_never_mix_classes(rows, size):
    classes, *ranks = np.array(rows).T
    order, bounds = cut_blocks(classes, ranks, size)
    assert order.tolist() == sorted(range(len(rows)), key=rows.__getitem__)
    blocks = np.split(classes[order], bounds[1:-1])
    assert all(len(set(block)) == 1 and len(block) <= size for block in blocks)
    assert len(blocks) == sum(-(-count // size) for count in np.bincount(classes))
