"""Which slots have a history that can bear a model."""

import numpy as np

from adquote.arrays import Ints, Mask, Texts, texts
from adquote.durations import DAY, format_duration
from adquote.panel import Panel

MIN_PERIODS = 14
MIN_PRICES = 10


def default_max_age(step: int) -> int:
    return max(MIN_PERIODS * step, 3 * DAY)


def spans(panel: Panel) -> Ints:
    """The periods from each slot's first price to its last."""
    periods = np.append(panel.periods, 0)
    return np.where(panel.counts > 0, periods[panel.offsets[1:] - 1] - periods[panel.offsets[:-1]] + 1, 0)


def screen(panel: Panel, now: float, max_age: int | None) -> tuple[Texts, Texts]:
    """Each slot's status and reason, at the position `now`."""
    step, counts, span = panel.calendar.step, panel.counts, spans(panel)
    limit = default_max_age(step) if max_age is None else max_age
    ages = np.rint((now - np.append(panel.periods, 0)[panel.offsets[1:] - 1] - 1) * step).astype(np.int64)
    moves = panel.returns.total(np.abs(panel.returns.values) > 1e-9)
    status, reason = texts(len(panel), "ok"), texts(len(panel))

    def failing(where: Mask, name: str) -> Ints:
        rows = np.flatnonzero(where & (status == "ok"))
        status[rows] = name
        return rows

    reason[failing(counts == 0, "no_prices")] = "there is no price above zero before as_of"
    for row in failing(ages > limit, "stale"):
        reason[row] = (
            f"the last price is {format_duration(ages[row])} old, and --max-age is {format_duration(limit)}"
        )
    for row in failing((span < MIN_PERIODS) | (counts < MIN_PRICES), "too_short"):
        reason[row] = (
            f"the history has {counts[row]} prices in {span[row]} periods; "
            f"a quote needs {MIN_PRICES} prices in {MIN_PERIODS} periods or more"
        )
    reason[failing(moves == 0, "constant")] = "the price never moves, so it gives no measure of risk"
    return status, reason
