"""Whether a slot's history is that of a random walk, or of prices that revert."""

import numpy as np

from adquote.arrays import Mask, Texts
from adquote.panel import Panel


def prefer_reverting(panel: Panel) -> tuple[Mask, Texts]:
    """For each slot, whether to quote from `reverting` rather than a jump-diffusion, and why."""
    returns = panel.returns
    moves = returns.per_step - (returns.total(returns.per_step) / returns.counts)[returns.slots]
    follows = np.append(returns.slots[1:] == returns.slots[:-1], False)
    correlation = returns.total(moves * np.roll(moves, -1) * follows) / returns.total(moves**2)
    reverts = correlation * np.sqrt(returns.counts) < -2.5
    short = returns.counts < 200
    reasons = np.select(
        [reverts, short],
        ["price moves tend to be reversed", "the history is too short to show a random walk"],
        "price moves last, as in a random walk",
    )
    return reverts | short, reasons.astype(object)
