"""How much a slot can deliver in a window, and how much of that its contracts take."""

import numpy as np

from adquote.arrays import Floats, Ints, offsets_of, ranges
from adquote.calendar import Calendar
from adquote.durations import DAY, HOUR, WEEK
from adquote.panel import Panel

LOOKBACK = 4 * WEEK


def forecast_inventory(panel: Panel, now: int, slots: Ints, first: Ints, stop: Ints) -> Floats:
    """Each given slot's volume from period `first` up to `stop`; NaN where it has no recent volumes.

    Periods before `now` count as they were delivered. A later one gets the mean of the same hour and weekday
    over the last four weeks, in which a gap counts as no traffic.
    """
    if not len(slots) or np.isnan(panel.volumes).all():
        return np.full(len(slots), np.nan)
    to_come = _count_phases(panel.calendar, np.maximum(first, now), np.maximum(stop, now))
    starts, stops = panel.rows_between(slots, first, np.minimum(stop, now) - 1)
    windows = np.repeat(np.arange(len(slots)), stops - starts)
    delivered = np.bincount(windows, np.nan_to_num(panel.volumes[ranges(starts, stops)]), len(slots))
    return delivered + (to_come * _weekly_profile(panel, now)[slots]).sum(axis=1)


def peak_load(slots: Ints, first: Ints, stop: Ints, shares: Floats) -> Floats:
    """For each window, the largest sum of `shares` over the windows of its slot that are open at one time."""
    if not len(slots):
        return np.zeros(0)
    edges = np.concatenate([first, stop])
    _, cuts = np.unique((np.tile(slots, 2) << 40) + edges - edges.min(), return_inverse=True)
    opens, closes = np.split(cuts, 2)
    spans = ranges(opens, closes)
    loads = np.bincount(spans, np.repeat(shares, closes - opens))
    return np.maximum.reduceat(loads[spans], offsets_of(closes - opens)[:-1])


def _weekly_profile(panel: Panel, now: int) -> Floats:
    """Volume a period, by slot and phase. A phase not yet seen takes its hour's mean, or else the slot's."""
    traffic, periods = _recent_traffic(panel, now)
    hours = 24 if panel.calendar.step < DAY else 1

    def pooled(values: Floats) -> Floats:
        by_hour = values.reshape(len(panel), -1, hours)
        return np.broadcast_to(by_hour.sum(axis=1, keepdims=True), by_hour.shape).reshape(values.shape)

    with np.errstate(invalid="ignore"):
        overall = traffic.sum(axis=1, keepdims=True) / periods.sum(axis=1, keepdims=True)
        unseen = np.where(pooled(periods) > 0, pooled(traffic) / pooled(periods), overall)
        return np.where(periods > 0, traffic / periods, unseen)


def _recent_traffic(panel: Panel, now: int) -> tuple[Floats, Floats]:
    """By slot and phase: the volume in the last four weeks, and the number of periods that it came from."""
    calendar, width = panel.calendar, _phase_count(panel.calendar)
    since = now - max(LOOKBACK // calendar.step, 4)
    rows = np.flatnonzero((panel.periods >= since) & (panel.periods < now))
    cells = panel.slots[rows] * width + _phases(calendar, panel.periods[rows])

    def total(values: Floats) -> Floats:
        return np.bincount(cells, values, len(panel) * width).reshape(-1, width).astype(np.float64)

    unknown = np.isnan(panel.volumes[rows])
    born = np.append(panel.periods, now)[panel.offsets[:-1]]
    periods = _count_phases(calendar, np.clip(born, since, now), np.full(len(panel), now)) - total(unknown)
    measured = total(~unknown).any(axis=1, keepdims=True)
    return total(np.nan_to_num(panel.volumes[rows])), periods * measured


def _phase_count(calendar: Calendar) -> int:
    return WEEK // HOUR if calendar.step < DAY else 7 if calendar.step == DAY else 1


def _phases(calendar: Calendar, periods: Ints) -> Ints:
    """The hour of the week in which each period begins; for daily prices, the weekday."""
    return calendar.wall_clock(periods) % WEEK * _phase_count(calendar) // WEEK


def _count_phases(calendar: Calendar, first: Ints, stop: Ints) -> Ints:
    """How many periods of each phase lie in each range."""
    edges, places = np.unique(np.concatenate([first, stop]), return_inverse=True)
    periods, width = np.arange(edges[0], edges[-1]), _phase_count(calendar)
    cells = np.searchsorted(edges, periods, side="right") * width + _phases(calendar, periods)
    before = np.bincount(cells, minlength=len(edges) * width).reshape(-1, width).cumsum(axis=0)
    return before[places[len(first) :]] - before[places[: len(first)]]
