"""Means over scenarios and their standard errors, with weights, antithetic pairs and a control variate."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats

MIRRORED = -0.7  # the correlation of the moves of a pair's two scenarios
FEWEST_PAIRS, FEWEST_MOVES = 3, 10  # with fewer, independent scenarios could seem mirrored by chance
LARGEST_SLOPE = 5.0  # a control variate that is only rounding could otherwise get any


class Pairs(NamedTuple):
    """The places of their first scenarios, and of their second. An odd scenario is the last."""

    first: slice
    second: slice


class Controlled(NamedTuple):
    """Values less a multiple of a control variate, whose true mean is 0."""

    values: Floats
    error: Floats  # of their mean
    plain_error: Floats  # of the mean of the values as they were


@dataclass(frozen=True, eq=False)
class Sampling:
    """How the scenarios were drawn. The last axis of any values is that of the scenarios."""

    weights: Floats  # they add up to 1
    pairs: Pairs | None = None
    is_matched: bool = False  # whether they were adjusted so that the funds' discounted means are exact

    @property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.weights) > 0)

    def mean(self, values: Floats) -> Floats:
        """A matrix product's order could change with the threads, and this one's cannot."""
        return np.asarray(np.einsum("...s,s->...", values, self.weights))

    def error(self, values: Floats) -> Floats:
        """NaN if there is only one scenario."""
        return self._error(self._deviations(values))

    def controlled(self, values: Floats, control: Floats) -> Controlled:
        """The multiple is the slope of a regression over the independent draws."""
        own, of_control = self._deviations(values), self._deviations(control)
        squares = _dot(of_control, of_control)
        slope = np.divide(_dot(own, of_control), squares, out=np.ones(squares.shape), where=squares > 0)
        slope = slope.clip(-LARGEST_SLOPE, LARGEST_SLOPE)[..., None]
        error = self._error(own - slope * of_control)
        # Matching has taken most of the control's error from the plain mean too. What it has left can be seen.
        plain_error = error + np.abs(slope[..., 0] * self.mean(control)) if self.is_matched else self._error(own)
        return Controlled(values - slope * control, error, plain_error)

    def tail_mean(self, values: Floats, level: float) -> float:
        """Of the largest share 1 - `level` of them, of which the last may count in part."""
        order = np.argsort(values)[::-1]
        counted = np.diff(np.minimum(self.weights[order].cumsum(), 1 - level), prepend=0)
        return float((values[order] * counted).sum() / (1 - level))

    def percentile(self, values: Floats, percent: float) -> Floats:
        if not self.is_weighted:
            return np.asarray(np.percentile(values, percent, axis=-1))
        return np.asarray(np.percentile(values, percent, axis=-1, weights=self.weights, method="inverted_cdf"))

    @cached_property
    def _weights_of_draws(self) -> Floats:
        return self._by_draw(self.weights)

    def _by_draw(self, values: Floats) -> Floats:
        """A pair is one draw."""
        if self.pairs is None:
            return values
        sums = values[..., self.pairs.first] + values[..., self.pairs.second]
        return np.concatenate([sums, values[..., -1:]], -1) if len(self.weights) % 2 else sums

    def _deviations(self, values: Floats) -> Floats:
        """What each draw adds to the error of the mean."""
        sums = self._by_draw(values * self.weights)
        sums -= sums.sum(-1, keepdims=True) * self._weights_of_draws
        return sums

    def _error(self, deviations: Floats) -> Floats:
        draws = np.count_nonzero(self._weights_of_draws)
        return np.sqrt(_dot(deviations, deviations) * (draws / (draws - 1) if draws > 1 else np.nan))


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.einsum("...s,...s->...", one, other))


def antithetic_pairs(tables: Iterable[Floats]) -> Pairs | None:
    """Scenarios that mirror their neighbours, or those of the first half. `tables` are logarithms: [scenario][time]."""
    for table in tables:
        half = len(table) // 2
        moves = np.diff(table[:, :: max(table.shape[1] // 30, 1)])
        moves -= moves.mean(0)
        if half < FEWEST_PAIRS or half * moves.shape[1] < FEWEST_MOVES or np.abs(moves).max() < 1e-9:
            continue
        for pairs in (Pairs(slice(0, 2 * half, 2), slice(1, 2 * half, 2)), Pairs(slice(half), slice(half, 2 * half))):
            if np.corrcoef(moves[pairs.first].ravel(), moves[pairs.second].ravel())[0, 1] < MIRRORED:
                return pairs
    return None
