"""Samples of a window's power mean, matched to its forward."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from adquote.arrays import Columns, Floats
from adquote.contracts import power_mean
from adquote.reverting.draws import Draws
from adquote.reverting.model import Reverting
from adquote.reverting.paths import window_dynamics

_CHUNK = 1 << 18  # Log prices simulated at a time: few enough for the cache, enough to outlast the GIL.
_LOWEST = -600.0


@dataclass(frozen=True)
class Sample(Columns):
    """A row for each window. Prices are per unit of the spot."""

    means: Floats
    """Row × replicate × path: the power mean of the fixings to come."""
    rescale: Floats
    """Row × replicate: the factor that would match that replicate alone to the forward."""


def sample_means(
    models: Reverting,
    first: Floats,
    log_forwards: Floats,
    exponent: float,
    blocks: Iterable[Draws],
    replicates: int,
) -> Sample:
    """Every path is scaled by one factor, so that the arithmetic mean averages to its known forward.

    Unlike an additive control variate, this keeps prices ordered in the exponent and convex in the strike.
    """
    dynamics = window_dynamics(models, first, log_forwards)
    arithmetic, wanted = [], []
    for draws in blocks:
        size = max(_CHUNK // draws.surprises.size, 1)
        chunks = (np.arange(row, min(row + size, len(first))) for row in range(0, len(first), size))
        pairs = [_means(dynamics.take(rows).log_prices(draws), exponent) for rows in chunks]
        arithmetic.append(np.vstack([pair[0] for pair in pairs]))
        wanted.append(np.vstack([pair[1] for pair in pairs]))
    averages = np.hstack(arithmetic).reshape(len(first), replicates, -1).mean(axis=2)
    overall = averages.mean(axis=1, keepdims=True)
    factor = np.exp(log_forwards).mean(axis=1, keepdims=True) / overall
    return Sample((np.hstack(wanted) * factor).reshape(len(first), replicates, -1), overall / averages)


def _means(log_prices: Floats, exponent: float) -> tuple[Floats, Floats]:
    """The arithmetic mean over fixings, and the mean with `exponent`."""
    wanted = None if exponent == 1 else power_mean(log_prices.swapaxes(0, 1), exponent)
    arithmetic = np.maximum(np.exp(log_prices, out=log_prices).mean(axis=1), np.exp(_LOWEST))
    return arithmetic, arithmetic if wanted is None else np.exp(np.maximum(wanted, _LOWEST))
