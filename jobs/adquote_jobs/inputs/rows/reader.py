"""From the rows of one table to cells, with a count of each row that is left out."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adquote.arrays import Floats, Ints, Mask
from adquote_jobs.inputs import account
from adquote_jobs.inputs.coding import flat, matching
from adquote_jobs.inputs.columns.plan import Plan
from adquote_jobs.inputs.formats.chunks import Chunk, Table
from adquote_jobs.inputs.options import ReadOptions
from adquote_jobs.inputs.rows import keys
from adquote_jobs.inputs.rows.cells import KEYS, Cells, Sums, weights
from adquote_jobs.inputs.rows.clock import Clock, Placed
from adquote_jobs.inputs.values.currencies import common_currency
from adquote_jobs.inputs.values.numbers import NumberReader
from adquote_jobs.inputs.values.texts import NOTHING, distinct_texts
from adquote_jobs.inputs.values.times import NOT_A_TIME

_TOTAL = r"(grand |sub-? ?|report )?totals?\b.*|sum(me)?\b.*|(ins)?gesamt.*|totale\b.*|averages?|all|合計"
_TOTAL_AS_SLOT = (
    r"(grand |sub-?)?total ?:.*|grand total|gesamt ?:.*|(?-i:Totals?|TOTALS?|Subtotal|Summe|Gesamt)"
)
_WORTH_A_WARNING = {account.NO_TIME, account.NO_SLOT, account.NEGATIVE, account.NO_SALES}


class RowReader:
    def __init__(self, table: Table, plan: Plan, options: ReadOptions) -> None:
        self._table, self._plan, self._options = table, plan, options
        self._numbers = NumberReader(table, plan.numbers, [plan.measures.volume or ""], options.decimal)
        self.clock = Clock(table, plan, options)
        self.dropped: Counter[str] = Counter()

    def read(self, chunk: Chunk) -> tuple[Cells, Placed] | None:
        """A cell for each row that is left, if any is. Its `time` is still an index into the times placed."""
        codes, times = self.clock.read(chunk)
        if not times.read.all():
            untimed = ~times.read[codes]
            self._drop_untimed(chunk.keep(untimed), times.blank[codes[untimed]])
            chunk, codes = chunk.keep(~untimed), codes[~untimed]
        if len(chunk) == 0:
            return None
        placed = self.clock.place(times)
        if placed.later.any():
            kept = ~self._drop(chunk, placed.later[codes], account.LATER)
            chunk, codes = chunk.keep(kept), codes[kept]
        if len(chunk) == 0:
            return None
        if chunk.short is not None:
            chunk.refuse(
                chunk.short, self._plan.time[0], "is in a row with fewer cells than the header: truncated?"
            )
        cells = self._cells(chunk, codes)
        return (cells, placed) if len(cells) else None

    def _drop(self, chunk: Chunk, rows: Mask, reason: str) -> Mask:
        if count := int(np.count_nonzero(rows)):
            if reason in _WORTH_A_WARNING and reason not in self.dropped:
                self._table.warnings.append(
                    f"{chunk.place(int(rows.argmax()))}: dropped, with any like it: {reason}"
                )
            self.dropped[reason] += count
        return rows

    def _drop_untimed(self, chunk: Chunk, blank: Mask) -> None:
        """Totals and notes have no time. A row that looks like data, with a time that cannot be read, is an error."""

        def any_cell(columns: list[str] | tuple[str, ...], pattern: str, *, matches: bool = True) -> Mask:
            found = (
                matching(texts, pattern)[codes]
                for codes, texts in (distinct_texts(chunk, it) for it in columns)
            )
            return np.any([np.zeros(len(chunk), dtype=bool), *(it == matches for it in found)], axis=0)

        plan = self._plan
        empty = self._drop(chunk, ~any_cell(plan.columns, "", matches=False), account.BLANK)
        total = any_cell(plan.time, _TOTAL) | any_cell(plan.slots, _TOTAL)
        figures = any_cell(plan.numbers[:1], r"\D{0,4}\d[^a-z]*\D{0,4}")
        named = any_cell(plan.slots, NOTHING, matches=False) if plan.slots else ~blank
        data = figures & ~total & (named | any_cell(plan.time, r".*\d.*") | self._table.typed)
        chunk.refuse(data & ~blank, plan.time[0], NOT_A_TIME)
        self._drop(chunk, data, account.NO_TIME)
        self._drop(chunk, ~data & ~empty, account.TOTALS)

    def _cells(self, chunk: Chunk, times: Ints) -> Cells:
        plan = self._plan
        money = self._numbers.read(chunk, plan.measures.money)
        slots = keys.slot_ids(chunk, plan, exact=self._table.typed)
        key, columns = keys.key_table(slots, keys.units(chunk, plan), keys.currencies(chunk, plan, money))
        table = pa.table(columns, names=list(KEYS))
        unwanted = self._unwanted(chunk, key, table)
        price, volume, counted = self._prices(chunk, money.values, key, table, unwanted)
        rows = np.ones(len(chunk), np.int64) if counted is None else counted.astype(np.int64)
        bidders = bidders_weight = np.zeros(len(chunk))
        if plan.bidders:
            bidders = self._numbers.read(chunk, plan.bidders).values
            known = (bidders >= 0) & (bidders < np.inf)
            bidders, bidders_weight = np.where(known, bidders, 0), weights(rows, volume) * known
        source = np.array([origin.rank for origin in chunk.origins]).take(chunk.origin)
        cells = Cells(table, Sums(key, times, source, rows, price, volume, bidders, bidders_weight))
        if self._options.currency:
            cells = replace(
                cells, keys=table.set_column(2, KEYS[2], pa.repeat(self._options.currency, len(table)))
            )
        return cells if unwanted is None else cells.take(~unwanted)

    def _unwanted(self, chunk: Chunk, key: Ints, table: pa.Table) -> Mask | None:
        """The rows that belong to no slot, or to one that was not asked for; None if there are none."""
        slot, unit, currency = (flat(table[name]) for name in KEYS)
        reasons = {account.NO_SLOT: pc.equal(slot, "").to_numpy(zero_copy_only=False)}
        if self._plan.slots and not self._table.typed:
            reasons[account.TOTALS] = matching(slot, _TOTAL_AS_SLOT)
        if self._options.unit:
            reasons[account.OTHER_UNIT] = ~matching(unit, self._options.unit)
        if asked := self._options.currency:
            others = [it for it in currency.unique().to_pylist() if common_currency({it, asked}) is None]
            reasons[account.OTHER_CURRENCY] = pc.is_in(currency, pa.array(others, pa.string())).to_numpy(
                False
            )
        gone = np.zeros(len(table), dtype=bool)
        for reason, found in reasons.items():
            if found.any():
                self._drop(chunk, (found & ~gone)[key], reason)
                gone |= found
        return gone[key] if gone.any() else None

    def _prices(
        self, chunk: Chunk, money: Floats, key: Ints, table: pa.Table, unwanted: Mask | None
    ) -> tuple[Floats, Floats, Mask | None]:
        """Prices, volumes, and which rows count (None: all). A sale for nothing counts; a price of 0 does not."""
        measures = self._plan.measures
        unstated = 1.0 if self._plan.is_log else np.nan
        volume = (
            self._numbers.read(chunk, measures.volume).values
            if measures.volume
            else np.full(len(chunk), unstated)
        )
        price = money / 1e6 if self._plan.micros else money
        if measures.is_revenue:
            per = np.where(matching(flat(table["unit"]), "cpm"), 1000.0, 1.0)
            with np.errstate(all="ignore"):
                price = price * per.take(key) / volume
        if price.min() > 0 and price.max() < np.inf and not (volume < 0).any() and not np.isinf(volume).any():
            return price, volume, None
        wanted = True if unwanted is None else ~unwanted
        wrong = (money < 0) | np.isinf(money) | (volume < 0) | np.isinf(volume)
        unsold = ~wrong & (money > 0) & ~np.isfinite(price)
        counted = ~wrong & ~unsold & (price >= 0 if measures.is_revenue else price > 0)
        self._drop(chunk, wrong & wanted, account.NEGATIVE)
        self._drop(chunk, unsold & wanted, account.NO_SALES)
        self._drop(chunk, ~(counted | wrong | unsold) & wanted, account.NO_PRICE)
        return np.where(counted, price, 0), np.where(counted, volume, np.nan), counted
