"""The fitted state of the `reverting` model, and the prices that it expects."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adquote.arrays import Columns, Floats, Ints, Texts
from adquote.calendar import Calendar
from adquote.durations import DAY, HOUR, WEEK


@dataclass(frozen=True)
class Reverting(Columns):
    """A row for each slot, as of its last price. Sizes are in log price, and time is in periods.

    Each period brings one normal surprise. The level and the two deviations each keep a share of it, their
    gain, and the rest is gone by the next period. These fields are a stored format: see docs/forecasting.md.
    """

    level: Floats
    """The log of the long-run expected price over the spot, leaving the season out."""
    slow: Floats
    fast: Floats
    slow_half_life: Floats
    fast_half_life: Floats
    surprise_sd: Floats
    level_gain: Floats
    slow_gain: Floats
    fast_gain: Floats
    level_doubt: Floats
    """The standard error of `level`, beyond what the gains imply."""
    volatility_doubt: Floats
    """The standard error of the log of `surprise_sd`."""
    shift_rate: Floats
    """Jumps of the level per period; each is normal with `shift_sd`."""
    shift_sd: Floats
    spike_rate: Floats
    """The chance that one period's price is multiplied by 1 + an exponential with mean `spike_size`."""
    spike_size: Floats
    dip_rate: Floats
    """The chance that one period's log price falls by an exponential with mean `dip_size`."""
    dip_size: Floats
    hours: Floats
    """Slot × 24: the season by local hour of the day."""
    weekdays: Floats
    """Slot × 7: the season by local day of the week, from Monday."""

    LISTS: ClassVar[tuple[str, ...]] = ("hours", "weekdays")

    def problems(self) -> Texts:
        """Why each row is no model; empty where it is one."""
        finite = np.isfinite(np.column_stack(list(self.columns().values()))).all(axis=1)
        return np.where(finite, "", "the reverting state is not finite").astype(object)

    @property
    def decays(self) -> Floats:
        """Slot × 3: the share of the level, the slow and the fast deviation that outlasts a period."""
        half_lives = np.column_stack([np.full(len(self), np.inf), self.slow_half_life, self.fast_half_life])
        return np.exp2(-1 / half_lives)

    @property
    def gains(self) -> Floats:
        return np.column_stack([self.level_gain, self.slow_gain, self.fast_gain])

    def log_forwards(self, calendar: Calendar, spot_periods: Ints, ahead: Floats) -> Floats:
        """The log of the expected price over the spot, at slot × fixing periods `ahead` of the spot."""
        whole = np.maximum(ahead, 1)
        hour, weekday = phases(calendar, spot_periods[:, None] + np.ceil(ahead).astype(np.int64))
        season = np.take_along_axis(self.hours, hour, 1) + np.take_along_axis(self.weekdays, weekday, 1)
        slow = self.slow[:, None] * np.exp2(-whole / self.slow_half_life[:, None])
        fast = self.fast[:, None] * np.exp2(-whole / self.fast_half_life[:, None])
        # Within the first period the forward runs from the spot to the next fixing.
        return (self.level[:, None] + slow + fast + season) * np.minimum(ahead, 1)


def phases(calendar: Calendar, periods: Ints) -> tuple[Ints, Ints]:
    """The local hour and weekday at which each period starts."""
    first, last = periods.min(), periods.max()
    if last - first < periods.size:  # Slots share their periods, so convert each one once.
        clock = calendar.wall_clock(np.arange(first, last + 1))[periods - first]
    else:
        clock = calendar.wall_clock(periods.ravel()).reshape(periods.shape)
    return clock % DAY // HOUR, clock % WEEK // DAY
