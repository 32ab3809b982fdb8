"""The second pass, on a worker: gather a range of slots from every part, and stage them as batches."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adquote.arrays import Ints, Mask
from adquote.calendar import Calendar
from adquote.durations import format_duration
from adquote_jobs.inputs import account
from adquote_jobs.inputs.coding import distinct, flat, joint_ranks, ranks
from adquote_jobs.inputs.formats.chunks import quoted
from adquote_jobs.inputs.limits import MAX_SPAN_PERIODS, MAX_SPAN_YEARS, longest_span
from adquote_jobs.inputs.passes.parts import cuts, nest, read_part, unnest, write_part
from adquote_jobs.inputs.rows.cells import KEYS, Cells, Sums, join, reduce
from adquote_jobs.inputs.staged import Batch
from adquote_jobs.inputs.values.currencies import common_currency

BATCH_SLOTS, BATCH_ROWS = 250, 100_000
_FEW_SLOTS = 8  # Below this, a batch is mostly overhead.


@dataclass(frozen=True)
class Merge:
    slices: list[tuple[str, range]]
    """Parts, and those of their record batches that may hold these slots."""
    low: str
    high: str | None
    """Slots from `low`, up to but not including `high`."""
    calendar: Calendar
    as_of: int | None
    replace: bool
    batches: int
    """How many batches to aim for at least, to keep the workers evenly busy."""
    scratch: str


@dataclass
class Merged:
    batches: list[Batch] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    priced: int = 0
    """Rows that count towards a price."""
    overlaps: dict[tuple[int, int], int] = field(default_factory=dict)
    """For pairs of files, by rank: the slot periods that both have."""
    volumes: dict[int, float] = field(default_factory=dict)
    """For each period with a price: the known volume of all slots."""
    refusal: tuple[str, list[int]] | None = None
    """Why the history cannot be used, and the ranks of the files concerned."""


class _Refusal(Exception):
    pass


def merge(task: Merge) -> Merged:
    found, cells = Merged(), _gather(task)
    periods = _periods(cells.sums.time, task.calendar)
    if task.as_of is not None and (later := periods >= task.calendar.periods(task.as_of)).any():
        found.dropped[account.LATER] += int(cells.sums.rows[later].sum())
        cells, periods = cells.take(~later), periods[~later]
    if len(cells) == 0:
        return found
    if task.replace:
        old = _restated(cells)
        found.dropped[account.RESTATED] += int(cells.sums.rows[old].sum())
        cells, periods = cells.take(~old), periods[~old]
    try:
        cells = _by_slot(cells.with_sums(time=periods))
        if cells.sums.source.min() < cells.sums.source.max():
            cells = reduce(cells)
            found.overlaps = _overlaps(cells.sums)
        summed = reduce(cells.with_sums(source=np.zeros(len(cells), np.int64)))
        sums = _with_price(summed.sums, found)
        _check_spans(sums, cells, task.calendar)
    except _Refusal as refusal:
        return Merged(refusal=(refusal.args[0], refusal.args[1]))
    found.batches = _stage(Cells(summed.keys, sums), task)
    return found


def _gather(task: Merge) -> Cells:
    pieces = []
    for location, indices in task.slices:
        table = read_part(location, indices)
        slots = table["slot_id"]
        start = pc.sum(pc.less(slots, task.low)).as_py()
        stop = len(table) if task.high is None else pc.sum(pc.less(slots, task.high)).as_py()
        table = table.slice(start, stop - start)
        counts, values = unnest(table)
        pieces.append(Cells(table.select(KEYS), Sums(key=np.repeat(np.arange(len(table)), counts), **values)))
    return join(pieces)


def _periods(instants: Ints, calendar: Calendar) -> Ints:
    codes, found = ranks(instants)
    return calendar.periods(found).take(codes)


def _restated(cells: Cells) -> Mask:
    """The cells for whose slot and time a later file has a row, with a price or not."""
    slots = distinct(flat(cells.keys["slot_id"]))[0]
    groups, examples = joint_ranks(slots[cells.sums.key], cells.sums.time)
    latest = np.zeros(len(examples), np.int64)
    np.maximum.at(latest, groups, cells.sums.source)
    return cells.sums.source < latest[groups]


def _by_slot(cells: Cells) -> Cells:
    """With one key for each slot that has a cell."""
    key, used = ranks(cells.sums.key)
    keys = cells.keys.take(used)
    slot_of, slots = distinct(flat(keys["slot_id"]))
    if len(slots) == len(keys):
        return Cells(keys, cells.sums).with_sums(key=key)
    priced = np.bincount(key, cells.sums.rows) > 0
    heads = np.searchsorted(slot_of, np.arange(len(slots) + 1))
    units, currencies = (np.array(keys[name].to_pylist(), dtype=object) for name in KEYS[1:])
    for slot in np.flatnonzero(np.diff(heads) > 1):
        own = np.arange(heads[slot], heads[slot + 1])
        own = own[priced[own]] if priced[own].any() else own[:1]
        unit, currency = set(units[own]), common_currency(set(currencies[own]))
        if len(unit) > 1 or currency is None:
            kinds, option = (unit, "unit") if len(unit) > 1 else (set(currencies[own]) - {""}, "currency")
            problem = f"slot {quoted(slots[slot].as_py())} has mixed {option.replace('cy', 'cie')}s ({', '.join(sorted(kinds))})"
            fix = f"give --{option} to keep one, or part them with a further --slot-column"
            raise _Refusal(f"{problem}; {fix}", np.unique(cells.sums.source[np.isin(key, own)]).tolist())
        units[heads[slot]], currencies[heads[slot]] = unit.pop(), currency
    table = pa.table(
        [slots, *(pa.array(it[heads[:-1]], pa.string()) for it in (units, currencies))], names=list(KEYS)
    )
    return Cells(table, cells.sums).with_sums(key=slot_of[key])


def _overlaps(sums: Sums) -> dict[tuple[int, int], int]:
    shared = np.flatnonzero((np.diff(sums.key) == 0) & (np.diff(sums.time) == 0))
    earlier, later = sums.source[shared], sums.source[shared + 1]
    pairs, examples = joint_ranks(earlier, later)
    files = zip(earlier[examples].tolist(), later[examples].tolist(), strict=True)
    return dict(zip(files, np.bincount(pairs).tolist(), strict=True))


def _with_price(sums: Sums, found: Merged) -> Sums:
    priced = sums.price > 0
    if not priced.all():
        found.dropped[account.NO_PRICE] += int(sums.rows[~priced].sum())
        sums = sums.take(priced)
    codes, periods = ranks(sums.time)
    found.volumes = dict(
        zip(periods.tolist(), np.bincount(codes, np.nan_to_num(sums.volume)).tolist(), strict=True)
    )
    found.priced = int(sums.rows.sum())
    return sums


def _check_spans(sums: Sums, by_file: Cells, calendar: Calendar) -> None:
    firsts, lasts = (np.flatnonzero(np.diff(sums.key, **{side: -1})) for side in ("prepend", "append"))
    too_long = (sums.time[lasts] - sums.time[firsts]) * calendar.step > longest_span(calendar.step)
    if too_long.any():
        ends = [firsts[too_long][0], lasts[too_long][0]]
        slot, periods = sums.key[ends[0]], sums.time[ends]
        first, last = calendar.timestamps(calendar.instants(periods))
        files = by_file.sums.source[(by_file.sums.key == slot) & np.isin(by_file.sums.time, periods)]
        raise _Refusal(
            f"slot {quoted(by_file.keys['slot_id'][slot].as_py())} spans {np.ptp(periods) + 1:,} periods of "
            f"{format_duration(calendar.step)}, from {first} to {last}; the limit is {MAX_SPAN_PERIODS:,} periods "
            f"or {MAX_SPAN_YEARS} years. Is a year mistyped? Otherwise give a longer --step",
            np.unique(files).tolist(),
        )


def _stage(cells: Cells, task: Merge) -> list[Batch]:
    sums, counts = cells.sums, np.bincount(cells.sums.key, minlength=len(cells.keys))
    bidders = np.where(sums.bidders_weight > 0, sums.bidders, np.nan)
    whole = nest(
        cells.keys,
        counts,
        {"period": sums.time, "price": sums.price, "volume": sums.volume, "bidders": bidders},
    )
    costs = np.maximum(1 / BATCH_SLOTS, counts / BATCH_ROWS)
    wanted = min(task.batches, max(len(counts) // _FEW_SLOTS, 2))
    edges = cuts(costs * max(wanted / costs.sum(), 1)).tolist()
    spans = list(zip(edges[:-1], edges[1:], strict=True))
    location = write_part(
        task.scratch, whole.schema, (whole.slice(start, stop - start) for start, stop in spans)
    )
    slots = cells.keys["slot_id"]
    return [
        Batch(
            -1,
            location,
            position,
            task.calendar,
            stop - start,
            int(counts[start:stop].sum()),
            slots[start].as_py(),
            slots[stop - 1].as_py(),
        )
        for position, (start, stop) in enumerate(spans)
    ]
