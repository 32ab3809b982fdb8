"""Staged files: Arrow record batches with a row for each slot, and that slot's values as lists."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from adquote.arrays import Ints, offsets_of
from adquote_jobs.errors import JobError
from adquote_jobs.inputs.coding import flat
from adquote_jobs.locations import join
from adquote_jobs.storage import open_location


def nest(keys: pa.Table, counts: Ints, columns: Mapping[str, NDArray[Any]]) -> pa.RecordBatch:
    offsets = pa.array(offsets_of(counts), pa.int32())
    lists = {name: pa.ListArray.from_arrays(offsets, values) for name, values in columns.items()}
    return pa.record_batch({name: flat(keys[name]) for name in keys.column_names} | lists)


def unnest(table: pa.Table) -> tuple[Ints, dict[str, NDArray[Any]]]:
    """The length of each row's lists, and the values of each list column."""
    lists = {field.name: flat(table[field.name]) for field in table.schema if pa.types.is_list(field.type)}
    counts = next(iter(lists.values())).value_lengths().to_numpy().astype(np.int64)
    return counts, {name: column.flatten().to_numpy() for name, column in lists.items()}


def cuts(costs: NDArray[Any]) -> Ints:
    """Edges of runs that cost alike, and about 1 or less, where no one item costs more."""
    ends = np.cumsum(costs)
    runs = max(int(np.ceil(ends[-1] - 1e-9)), 1)
    middles = (ends - costs / 2) * runs / ends[-1]
    return np.unique(np.searchsorted(middles, np.arange(runs + 1)))


def write_part(scratch: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> str:
    """Under a new name, so that a task which runs twice never writes into a file that is being read."""
    location = join(scratch, f"part-{uuid.uuid4().hex}.arrow")
    filesystem, path = open_location(location)
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        filesystem.open_output_stream(path) as stream,
        pa.ipc.new_file(stream, schema, options=options) as writer,
    ):
        for batch in batches:
            writer.write_batch(batch)
    return location


def read_part(location: str, indices: Sequence[int], fields: Sequence[int] | None = None) -> pa.Table:
    filesystem, path = open_location(location)
    options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields)
    try:
        with filesystem.open_input_file(path) as file:
            reader = pa.ipc.open_file(file, options=options)
            return pa.Table.from_batches([reader.get_batch(index) for index in indices])
    except (OSError, pa.ArrowInvalid) as error:
        raise JobError(f"{location}: this staged part of the history is gone or damaged ({error})") from None
