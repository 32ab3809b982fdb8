"""Array types, and the base of every table that is held as a dataclass of columns."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]


@dataclasses.dataclass(frozen=True)
class Columns:
    """Arrays of one length, each a column of one table."""

    def columns(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, dataclasses.fields(self)[0].name))

    def take(self, rows: Ints | Mask) -> Self:
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    def put(self, rows: Ints | Mask, source: Self) -> None:
        """Overwrite `rows` with those of `source`, while this table is being assembled."""
        for name, column in self.columns().items():
            column[rows] = getattr(source, name)


def texts(count: int, value: str = "") -> Texts:
    return np.full(count, value, dtype=object)


def groups(*keys: NDArray[Any]) -> Iterator[Ints]:
    """The row numbers that share each combination of the keys, ascending within a group."""
    order = np.lexsort(keys[::-1])
    if len(order):
        changes = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
        yield from np.split(order, np.flatnonzero(changes) + 1)


def ranges(starts: Ints, stops: Ints) -> Ints:
    """`arange(start, stop)` for each pair, joined."""
    lengths = stops - starts
    return np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())


def offsets_of(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
