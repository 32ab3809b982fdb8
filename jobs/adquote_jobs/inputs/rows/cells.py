"""Rows summed into their slot and time: the one form that a history has between its files and its batches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from adquote.arrays import Columns, Floats, Ints, Mask
from adquote_jobs.inputs.coding import flat, joint_ranks, sorted_distinct

KEYS = ("slot_id", "unit", "currency")
_NO_VOLUME = 2.0**-100  # The weight of a row with no volume: it counts only where no row has one.


@dataclass(frozen=True)
class Sums(Columns):
    key: Ints
    """A row of the keys table."""
    time: Ints
    source: Ints
    """The rank of the file."""
    rows: Ints
    """How many rows count towards the price. With none, the cell only records that the slot was there."""
    price: Floats
    volume: Floats
    """NaN where unknown."""
    bidders: Floats
    bidders_weight: Floats
    """The weight of the rows that gave their bidders."""


@dataclass(frozen=True)
class Cells:
    keys: pa.Table
    """The columns in KEYS."""
    sums: Sums

    def __len__(self) -> int:
        return len(self.sums)

    def take(self, rows: Ints | Mask) -> "Cells":
        return Cells(self.keys, self.sums.take(rows))

    def with_sums(self, **columns: Ints) -> "Cells":
        return Cells(self.keys, replace(self.sums, **columns))


def weights(rows: Ints, volume: Floats) -> Floats:
    known = volume > 0
    return volume if known.all() else np.where(known, volume, rows * _NO_VOLUME)


def join(pieces: Sequence[Cells]) -> Cells:
    """End to end, with their keys in ascending order and each once."""
    keys = pa.concat_tables([piece.keys for piece in pieces])
    codes, examples = joint_ranks(*(sorted_distinct(flat(keys[name]))[0] for name in KEYS))
    starts = np.cumsum([0] + [len(piece.keys) for piece in pieces])
    parts = [
        replace(it.sums, key=codes[start:].take(it.sums.key)).columns() for it, start in zip(pieces, starts)
    ]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Cells(keys.take(examples), Sums(**columns))


def reduce(cells: Cells) -> Cells:
    """One cell for each key, time and source, in that order."""
    return Cells(
        cells.keys, combine(cells.sums, *joint_ranks(cells.sums.key, cells.sums.time, cells.sums.source))
    )


def combine(sums: Sums, groups: Ints, examples: Ints) -> Sums:
    """A cell for each group; `examples` has one member of each."""
    first, count = sums.take(examples), len(examples)
    if count == len(sums):
        return first
    weight, unknown = weights(sums.rows, sums.volume), np.isnan(sums.volume)
    if unknown.any():
        volume = np.bincount(groups, np.where(unknown, 0, sums.volume), count)
        volume[np.bincount(groups[~unknown], minlength=count) == 0] = np.nan
    else:
        volume = np.bincount(groups, sums.volume, count)
    price = _mean(sums.price, weight, groups, count)[0]
    merged = replace(
        first, rows=np.bincount(groups, sums.rows, count).astype(np.int64), price=price, volume=volume
    )
    if not sums.bidders_weight.any():
        return merged
    bidders, bidders_weight = _mean(sums.bidders, sums.bidders_weight, groups, count)
    return replace(merged, bidders=bidders, bidders_weight=bidders_weight)


def _mean(values: Floats, weight: Floats, groups: Ints, count: int) -> tuple[Floats, Floats]:
    """Counted up from each group's least value, so that a lone or a constant price comes out exactly."""
    least = np.full(count, np.finfo(float).max)
    np.minimum.at(least, groups, values if weight.all() else np.where(weight > 0, values, np.inf))
    total = np.bincount(groups, weight, count)
    least[total == 0] = 0
    excess = values - least.take(groups)
    excess *= weight
    return least + np.bincount(groups, excess, count) / np.where(total > 0, total, 1), total
