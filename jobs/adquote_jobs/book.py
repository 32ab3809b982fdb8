"""The book of options, once read and checked."""

from dataclasses import dataclass

import numpy as np

from adquote.arrays import Columns, Floats, Ints, Texts, texts
from adquote.calendar import Calendar


@dataclass(frozen=True)
class Book(Columns):
    """A row for each line. Of each pair of alternatives exactly one is a number, and the other NaN."""

    option_id: Texts
    slot_id: Texts
    """Empty: every slot."""
    start_offset: Floats
    """Seconds after `as_of`, or else `start_instant`; likewise for the end."""
    start_instant: Floats
    end_offset: Floats
    end_instant: Floats
    strike: Floats
    moneyness: Floats
    mean: Floats
    quantity: Floats
    buyer_ctr: Floats
    market_ctr: Floats
    row: Ints
    """Where the line stands in its file, as the user would count."""

    def window(self, calendar: Calendar, as_of: Floats | float) -> tuple[Floats, Floats]:
        """Each line's start and end as positions on `calendar`; `as_of` is a position too."""

        def place(offset: Floats, instant: Floats) -> Floats:
            dated = calendar.positions(np.nan_to_num(instant))
            return np.where(np.isnan(offset), dated, as_of + offset / calendar.step)

        return place(self.start_offset, self.start_instant), place(self.end_offset, self.end_instant)


def default_book(step: int) -> Book:
    """The arithmetic mean at three strikes over three windows, counted in periods of `step` seconds."""
    lines = [(*window, k) for window in ((0, 7), (0, 30), (30, 60)) for k in (0.75, 1.0, 1.25)]
    start, end, moneyness = np.array(lines).T
    absent, ones = np.full(len(lines), np.nan), np.ones(len(lines))
    return Book(
        option_id=np.array([f"p{first}-{last}_k{k:.2f}" for first, last, k in lines], dtype=object),
        slot_id=texts(len(lines)),
        start_offset=start * step,
        start_instant=absent,
        end_offset=end * step,
        end_instant=absent,
        strike=absent,
        moneyness=moneyness,
        mean=ones,
        quantity=1000 * ones,
        buyer_ctr=ones,
        market_ctr=ones,
        row=np.arange(1, len(lines) + 1),
    )
