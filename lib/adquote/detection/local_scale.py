"""Detectors that measure each return against the size of its neighbours.

Near either end of a series a window slides inwards, so that every return is tested.
"""

import numpy as np

from adquote.arrays import Floats, Ints, Mask
from adquote.compiled import kernel
from adquote.panel import Returns

PJI_WINDOW, PJI_THRESHOLD = 20, 4.0
LM_WINDOW, LM_LEVEL = 16, 0.01
HAMPEL_SIDE, HAMPEL_THRESHOLD = 10, 3.0
_SD_PER_MAD = 1.4826


def price_jump_index(returns: Returns) -> Mask:
    """|r| over 4 times the mean |r| of the 20 returns that end with it."""
    sizes = np.abs(returns.per_step)
    return sizes > PJI_THRESHOLD * _trailing_means(sizes, returns.offsets, PJI_WINDOW)


def lee_mykland(returns: Returns) -> Mask:
    """|r| over its critical value times σ̂, where σ̂² is π/2 times the mean |rⱼ|·|rⱼ₋₁| of the 15 before it.

    Lee and Mykland (2008), Review of Financial Studies 21(6).
    """
    sizes = np.abs(returns.per_step)
    scales = np.sqrt(np.pi / 2 * _bipower_means(sizes, returns.offsets, LM_WINDOW))
    return sizes > lee_mykland_threshold(returns.counts)[returns.slots] * _or_overall(scales, returns)


def lee_mykland_threshold(counts: Ints) -> Floats:
    """The size that the largest of n standard normal returns exceeds with chance 1%, by the Gumbel limit."""
    log_n = np.log(np.maximum(counts, 3))
    spread = 1 / np.sqrt(2 * log_n)
    centre = 1 / spread - np.log(np.pi * log_n) * spread / 2
    return centre - spread * np.log(-np.log1p(-LM_LEVEL))


def hampel(returns: Returns) -> Mask:
    """Returns over 3 × 1.4826 × MAD from the median of the 21 around them."""
    medians, deviations = _medians_and_deviations(returns.per_step, returns.offsets, HAMPEL_SIDE)
    scales = _or_overall(_SD_PER_MAD * deviations, returns)
    return np.abs(returns.per_step - medians) > HAMPEL_THRESHOLD * scales


def _or_overall(scales: Floats, returns: Returns) -> Floats:
    """A repeated floor price leaves no local scale; the slot's root mean square stands in for it."""
    overall = np.sqrt(returns.total(returns.per_step**2) / np.maximum(returns.counts, 1))[returns.slots]
    return np.where(scales > 1e-6 * overall, scales, overall)


@kernel
def _trailing_means(sizes: Floats, offsets: Ints, window: int) -> Floats:
    means = np.empty(len(sizes))
    for slot in range(len(offsets) - 1):
        for row in range(offsets[slot], offsets[slot + 1]):
            start = max(row + 1 - window, offsets[slot])
            stop = min(start + window, offsets[slot + 1])
            total = 0.0
            for other in range(start, stop):
                total += sizes[other]
            means[row] = total / (stop - start)
    return means


@kernel
def _bipower_means(sizes: Floats, offsets: Ints, window: int) -> Floats:
    """The mean product of neighbours in the window that ends with each return, leaving that return out."""
    means = np.empty(len(sizes))
    for slot in range(len(offsets) - 1):
        for row in range(offsets[slot], offsets[slot + 1]):
            start = max(row + 1 - window, offsets[slot])
            total, pairs = 0.0, 0
            for other in range(start + 1, min(start + window, offsets[slot + 1])):
                if other != row and other - 1 != row:
                    total += sizes[other] * sizes[other - 1]
                    pairs += 1
            means[row] = total / max(pairs, 1)
    return means


@kernel
def _medians_and_deviations(values: Floats, offsets: Ints, side: int) -> tuple[Floats, Floats]:
    medians, deviations = np.empty(len(values)), np.empty(len(values))
    ordered = np.empty(2 * side + 1)
    for slot in range(len(offsets) - 1):
        start, stop = offsets[slot], offsets[slot + 1]
        size = min(2 * side + 1, stop - start)
        for filled in range(size):
            _insert(ordered, filled + 1, filled, values[start + filled])
        for row in range(start, stop):
            if start + side < row < stop - side:
                leaving = 0
                while ordered[leaving] != values[row - side - 1]:
                    leaving += 1
                _insert(ordered, size, leaving, values[row + side])
            medians[row] = (ordered[(size - 1) // 2] + ordered[size // 2]) / 2
            # Half of the window is a run of its sorted values; the MAD is the least reach of such a run.
            reach = np.inf
            for low in range(size - size // 2):
                reach = min(reach, max(medians[row] - ordered[low], ordered[low + size // 2] - medians[row]))
            deviations[row] = reach
    return medians, deviations


@kernel
def _insert(ordered: Floats, size: int, hole: int, value: float) -> None:
    """Put `value` in place of `ordered[hole]`, keeping the first `size` entries sorted."""
    while hole > 0 and ordered[hole - 1] > value:
        ordered[hole] = ordered[hole - 1]
        hole -= 1
    while hole < size - 1 and ordered[hole + 1] < value:
        ordered[hole] = ordered[hole + 1]
        hole += 1
    ordered[hole] = value
