"""A slot's prices over time, and the jumps that each detector finds in them."""

import numpy as np

from adquote.arrays import Floats, Ints
from adquote.calendar import Calendar
from adquote.detection import DETECTORS
from adquote.panel import Panel
from adquote_jobs.report.axes import positive_axis, time_axis
from adquote_jobs.report.charts import Chart


def clock(calendar: Calendar, positions: Floats | Ints) -> Floats:
    """Wall-clock seconds since 1970, which is what a time axis is drawn in."""
    times = calendar.timestamps(calendar.instants(positions))
    return times.tz_localize(None).as_unit("s").asi8.astype(float)


def with_gaps(calendar: Calendar, periods: Ints, prices: Floats) -> tuple[Floats, Floats]:
    """Times and prices with a NaN in each gap, so that no line is drawn across it."""
    gaps = np.flatnonzero(np.diff(periods) > 1) + 1
    return clock(calendar, np.insert(periods, gaps, periods[gaps])), np.insert(prices, gaps, np.nan)


def history_chart(panel: Panel, style: str = "main") -> Chart:
    times, prices = with_gaps(panel.calendar, panel.periods, panel.prices)
    return Chart("Price", time_axis(times), positive_axis(prices)).line(times, prices, style)


def jump_charts(panel: Panel) -> dict[str, Chart]:
    """By detector. A jump is marked on the price at which it arrived."""
    times, charts = clock(panel.calendar, panel.periods[1:]), {}
    for name, detect in DETECTORS.items():
        flagged = detect(panel.returns)
        charts[name] = history_chart(panel, "faint").dots(times[flagged], panel.prices[1:][flagged], "alarm")
    return charts
