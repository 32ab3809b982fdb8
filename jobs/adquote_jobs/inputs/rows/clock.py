"""From the times in one table to instants and periods, through time zones and clock changes."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from adquote.arrays import Ints, Mask
from adquote.calendar import Calendar
from adquote.durations import DAY, HOUR
from adquote_jobs.inputs.coding import joint_ranks, matching
from adquote_jobs.inputs.columns.plan import Plan
from adquote_jobs.inputs.formats.chunks import Chunk, Table
from adquote_jobs.inputs.options import ReadOptions
from adquote_jobs.inputs.values.texts import NOTHING, distinct_texts
from adquote_jobs.inputs.values.times import TimeReader, Times, clock_seconds, parse_as_of

QUARTER = 900
"""Every zone's offset, and so every clock change, is a whole number of quarter hours."""


@dataclass(frozen=True)
class Placed:
    """The distinct times of a chunk."""

    instants: Ints
    """Floored, as far as the step allows. Of a time that the clock shows twice, the first."""
    repeats_after: Ints
    """Seconds until the clock shows the same time again; 0 for all but an hour a year."""
    later: Mask
    """Whether its period ends after `--as-of`."""


class Clock:
    def __init__(self, table: Table, plan: Plan, options: ReadOptions) -> None:
        self._table, self._plan, self._options = table, plan, options
        self._reader = TimeReader(table, plan.time[:1], options.date_order)
        # Restated rows are matched, and the step is inferred, on exact times.
        self.step = 1 if options.step is None or options.overlap == "replace" else options.step
        self.zone = options.timezone
        self._settled, self._dates_only = options.timezone is not None, False

    def read(self, chunk: Chunk) -> tuple[Ints, Times]:
        column = self._plan.time[0]
        if len(self._plan.time) > 1:
            chunk = _with_whole_dates(chunk, self._plan.time)
        codes, times = self._reader.read(chunk, column, grain=math.gcd(self.step, QUARTER))
        if self._plan.hour:
            codes, times = _add_hours(chunk, self._plan.hour, codes, times)
        if not self._settled and times.read.any():
            self._settle_zone(chunk[column].type, times.take(times.read))
        if self._dates_only:
            times = replace(times, offset=np.full(len(times), np.nan))
        odd = times.read & (np.isnan(times.offset) != (self.zone is None))
        if self._options.timezone is None and odd.any():
            chunk.refuse(odd[codes], column, "is among times with and without a UTC offset; give --timezone")
        return codes, times

    def place(self, times: Times) -> Placed:
        calendar = Calendar(self._options.step or 1, self.zone)
        instants, later = times.instants(calendar), np.zeros(len(times), dtype=bool)
        if self._options.as_of is not None:
            as_of = parse_as_of(self._options.as_of, calendar, self._options.date_order)
            later = calendar.periods(instants) >= calendar.periods(as_of)
        return Placed(instants, self._repeats(times, instants), later)

    def starts(self, instants: Ints) -> Ints:
        """The times of the cells that rows are summed into."""
        calendar = Calendar(self.step, self.zone)
        return instants if self.step == 1 else calendar.instants(calendar.periods(instants))

    def _settle_zone(self, kind: pa.DataType, times: Times) -> None:
        self._settled = True
        if pa.types.is_timestamp(kind) and kind.tz:
            self.zone = "UTC" if kind.tz in ("+00:00", "Etc/UTC", "Z", "utc") else kind.tz
        elif (np.abs(times.offset) > 0).any() and not (times.clock % DAY).any():
            self._dates_only = True  # Local midnights: in UTC they would fall on the day before.
        elif not np.isnan(times.offset).all():
            self.zone = "UTC"
            if (np.abs(times.offset) > 0).any():
                self._table.warn("it has UTC offsets, so days are those of UTC; --timezone names a zone")

    def _repeats(self, times: Times, instants: Ints) -> Ints:
        local = np.isnan(times.offset) & times.read
        if self.zone is None or not local.any() or (self._options.step or 1) > HOUR:
            return np.zeros(len(times), np.int64)
        shown = pd.DatetimeIndex(times.clock.astype("datetime64[s]"))
        second = shown.tz_localize(self.zone, ambiguous=np.zeros(len(times), bool), nonexistent="NaT")
        if (skipped := local & second.isna() & (times.clock % DAY > 0)).any():
            self._table.warn(f"{shown[skipped][0]} never happened in {self.zone}; is --timezone right?")
        return np.where(local & second.notna(), second.asi8, instants) - instants


def _with_whole_dates(chunk: Chunk, columns: tuple[str, ...]) -> Chunk:
    """The year, month and day, joined in the place of the year."""
    parts = (texts.take(codes) for codes, texts in (distinct_texts(chunk, column) for column in columns))
    dates = pc.utf8_trim(pc.binary_join_element_wise(*parts, "-"), "-")
    return replace(chunk, cells=chunk.cells.drop(columns[0]).append_column(columns[0], dates))


def _add_hours(chunk: Chunk, column: str, dates: Ints, times: Times) -> tuple[Ints, Times]:
    hours, texts = distinct_texts(chunk, column)
    codes, examples = joint_ranks(dates, hours)
    seconds, blank = clock_seconds(texts)[hours[examples]], matching(texts, NOTHING)[hours[examples]]
    times = times.take(dates[examples])
    wrong = times.read & np.isnan(seconds) & ~blank
    chunk.refuse(wrong[codes], column, "is not an hour of the day, such as 14 or 14:00")
    clock = times.clock + np.where(times.clock % DAY == 0, np.nan_to_num(seconds), 0).astype(np.int64)
    return codes, replace(
        times, clock=clock, read=times.read & ~blank, blank=times.blank | (times.read & blank)
    )
