"""The contract: a call on the power mean of the fixings in a window."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from adquote.arrays import Columns, Floats, Ints, ranges

MEANS = {
    "min": -math.inf,
    "harmonic": -1.0,
    "geometric": 0.0,
    "arithmetic": 1.0,
    "quadratic": 2.0,
    "max": math.inf,
}
MAX_FIXINGS = 10_000
"""The longest window, in periods."""

ON_THE_GRID = 1e-7
"""Positions this close to a period's end are on it; they come from divisions."""


@dataclass(frozen=True)
class Contracts(Columns):
    """Calls as engines see them, each paying (ctr_ratio·ψ − strike)⁺ for one unit.

    ψ is the power mean, with exponent `mean`, of `past_count` known fixings and `count` to come. Those
    fall one period apart, the first of them `first` periods after the spot.
    """

    slot: Ints
    """The row of the models table that the contract is written on."""
    strike: Floats
    mean: Floats
    ctr_ratio: Floats
    """The market's click-through rate over the buyer's."""
    first: Floats
    """A whole number from 1 up, except for a lone fixing, which may fall between two periods."""
    count: Ints
    past_count: Ints
    past_mean: Floats
    """The power mean of the known fixings; NaN where there are none."""
    discount: Floats
    """Today's value of 1 paid at the window's end."""
    start: Floats
    end: Floats
    """The paper's S and T, in periods after the spot. Its own two methods read these, not the fixings."""

    @classmethod
    def calls(
        cls, slot: ArrayLike, strike: ArrayLike, start: ArrayLike, end: ArrayLike, mean: ArrayLike = 1.0
    ) -> "Contracts":
        """Undiscounted calls on windows that have not begun. The arguments broadcast."""
        columns = np.broadcast_arrays(*map(np.atleast_1d, (slot, strike, start, end, mean)))
        slots, strikes, starts, ends, means = (column.astype(float) for column in columns)
        first, count = fixings_between(starts, ends)
        past = np.zeros_like(count), np.full(len(count), np.nan)
        ratio, discount = np.ones((2, len(count)))
        return cls(slots.astype(np.int64), strikes, means, ratio, first, count, *past, discount, starts, ends)

    def whole_mean(self, row: int, future: Floats) -> Floats:
        """The log of one contract's ψ, given the log of the mean of its fixings to come."""
        if not self.past_count[row]:
            return future
        parts = np.stack([future, np.full_like(future, np.log(self.past_mean[row]))])
        return power_mean(parts, self.mean[row], [[self.count[row]], [self.past_count[row]]])


def fixings_between(start: Floats, end: Floats) -> tuple[Floats, Ints]:
    """The position of the first fixing in (start, end], and their number.

    Fixings fall at whole positions. A window that holds none, such as a European call's, has one at `end`.
    """
    first, last = np.floor(start + ON_THE_GRID) + 1, np.floor(end + ON_THE_GRID)
    lone = np.where(end - last < ON_THE_GRID, last, end)
    return np.where(last < first, lone, first), np.maximum(last - first + 1, 1).astype(np.int64)


def fixings_passed(first: Floats, fixings: Ints, now: Floats | float) -> Ints:
    """The fixings that fall at or before `now`; all three count from the spot.

    A lone fixing at this very instant, but after the spot, is left to the model.
    """
    passed = np.clip(np.floor(now - first + ON_THE_GRID) + 1, 0, fixings)
    awaited = (fixings == 1) & (first > 0) & (first > now - ON_THE_GRID)
    return np.where(awaited, 0, passed).astype(np.int64)


def power_mean(log_prices: Floats, exponent: float, weights: ArrayLike = 1.0) -> Floats:
    """The *log* of (Σ w·xᵞ / Σ w)^(1/γ) along the first axis, stable for every γ."""
    if math.isinf(exponent):
        return log_prices.max(axis=0) if exponent > 0 else log_prices.min(axis=0)
    shares = np.broadcast_to(weights, log_prices.shape)
    if exponent == 0:
        return np.average(log_prices, axis=0, weights=shares)
    pivot = power_mean(log_prices, math.copysign(math.inf, exponent))
    excess = np.average(np.expm1(exponent * (log_prices - pivot)), axis=0, weights=shares)
    return pivot + np.log1p(excess) / exponent


def window_means(prices: Floats, starts: Ints, stops: Ints, exponents: Floats) -> Floats:
    """The power mean of each `prices[start:stop]`; NaN where that is empty."""
    means = np.full(len(starts), np.nan)
    filled = stops > starts
    if filled.any():
        counts, gamma = (stops - starts)[filled], exponents[filled]
        logs, heads = np.log(prices[ranges(starts[filled], stops[filled])]), np.cumsum(counts) - counts
        pivot = np.where(gamma > 0, np.maximum.reduceat(logs, heads), np.minimum.reduceat(logs, heads))
        # The limits at 0 and ±∞ are reached, to rounding, by these stand-ins.
        gamma = np.where(gamma == 0, -1e-100, np.clip(gamma, -1e100, 1e100))
        excess = np.expm1(np.repeat(gamma, counts) * (logs - np.repeat(pivot, counts)))
        means[filled] = np.exp(pivot + np.log1p(np.add.reduceat(excess, heads) / counts) / gamma)
    return means
