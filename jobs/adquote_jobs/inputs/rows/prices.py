"""Each row's price and volume, and whether it counts."""

from dataclasses import dataclass

import numpy as np

from adquote.arrays import Floats, Ints, Mask
from adquote_jobs.inputs import account
from adquote_jobs.inputs.coding import constant
from adquote_jobs.inputs.columns.plan import HUGE_PRICE

_TINY_PRICE = 1e-4


@dataclass(frozen=True)
class Prices:
    price: Floats
    volume: Floats
    rows: Ints
    """1 where the row counts. Elsewhere it is 0, like the price."""
    faults: dict[str, Mask]
    """The rows that do not count, by reason."""


def prices_of(money: Floats, volume: Floats, per: Floats | float | None) -> Prices:
    """`per` is None where `money` is a price; else it is revenue, and prices are for this many sales.

    A sale for nothing counts towards its period's price, while a price of 0 is no price.
    """
    with np.errstate(all="ignore"):
        price = money if per is None else money * per / volume
    odd_volume = (volume < 0) | (volume == np.inf)
    if price.min() > 0 and price.max() < np.inf and not odd_volume.any():
        return Prices(price, volume, constant(np.int64(1), len(price)), {})
    wrong = (money < 0) | (money == np.inf) | odd_volume
    unsold = ~wrong & (money > 0) & ~np.isfinite(price)
    counts = ~wrong & ~unsold & (price > 0 if per is None else price >= 0)
    faults = {account.NEGATIVE: wrong, account.NO_SALES: unsold, account.NO_PRICE: ~(counts | wrong | unsold)}
    return Prices(
        np.where(counts, price, 0), np.where(counts, volume, np.nan), counts.astype(np.int64), faults
    )


def scale_warning(prices: Floats, *, micros: bool) -> str | None:
    """Judged from the first few."""
    head = prices[:1000]
    typical = np.median(head[head > 0]) if head.any() else 1
    if micros and typical < _TINY_PRICE:
        return f"read as micros, its prices are about {typical:.1g}; give --no-micros if they are not micros"
    if not micros and typical > HUGE_PRICE:
        return f"its prices are about {typical:,.0f}; give --micros if they are millionths, else --no-micros"
    return None
