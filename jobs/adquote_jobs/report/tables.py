"""A run's finished tables, read with no more columns than the report needs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from adquote.arrays import Ints
from adquote_jobs.outputs.revenue_schemas import OUTLOOK
from adquote_jobs.outputs.schemas import FACTS
from adquote_jobs.storage import open_location

KEYS = ["slot_id", "option_id"]
SEGMENT = ["currency", "unit"]
"""Money is only ever added within one of these."""

_COLUMNS = {
    "slots": [
        *("slot_id", *SEGMENT, "status", "reason", "model", "detector"),
        *("spot", "spot_time", "as_of", "step", *FACTS),
    ],
    "quotes": [
        *(*KEYS, "status", "reason", "start", "end", "mean", "quantity", "strike"),
        *("unit_price", "asking_price", "premium", "no_arbitrage_price", "forward", "exercise_probability"),
    ],
    "revenue": [
        *(*KEYS, *SEGMENT, "status", "booked", "as_of", "model", "jump_model", "market", "moneyness_class"),
        *("quantity", "ctr_ratio", "volume", "premium", "payoff", "auction_revenue", "revenue_change"),
        *("no_arbitrage_premium", "no_arbitrage_revenue_change"),
    ],
    "outlook": [name for name in OUTLOOK if name != "reason"],
    "capacity": [
        *(*KEYS, "status", "unit", "quantity", "committed"),
        *("inventory", "load", "oversold", "jointly_oversold"),
    ],
    "jumps": ["slot_id", "time", "size", "detector"],
}


@dataclass(frozen=True)
class Run:
    slots: pd.DataFrame
    quotes: pd.DataFrame
    revenue: pd.DataFrame
    outlook: pd.DataFrame
    capacity: pd.DataFrame
    jumps: pd.DataFrame

    @classmethod
    def read(cls, location: str) -> "Run":
        return cls(**{name: read_frame(location, name, columns) for name, columns in _COLUMNS.items()})


def open_table(location: str, name: str, dictionaries: Sequence[str] = ()) -> ds.Dataset:
    filesystem, folder = open_location(location)
    parquet = ds.ParquetFileFormat(dictionary_columns=list(dictionaries))
    return ds.dataset(f"{folder}/{name}.parquet", format=parquet, filesystem=filesystem)


def read_frame(location: str, name: str, columns: Sequence[str]) -> pd.DataFrame:
    """Text comes as categories, which are a tenth of the size. Null text is empty, and null flags false."""
    table = open_table(location, name, columns).to_table(columns=list(columns))
    for place, field in enumerate(table.schema):
        if field.type == pa.bool_():
            table = table.set_column(place, field.name, table[place].fill_null(False))
    frame = table.to_pandas(split_blocks=True, self_destruct=True)
    for column in frame.select_dtypes("category"):
        if frame[column].hasnans:
            values = frame[column]
            frame[column] = values.cat.set_categories(values.cat.categories.union([""])).fillna("")
    return frame


def positions(labels: pd.Index, values: pd.Series) -> Ints:
    """Where each of the categorical `values` stands in `labels`; -1 where it is absent."""
    return labels.get_indexer(values.cat.categories)[values.cat.codes.to_numpy()].astype(np.int64)


def lookup(rows: pd.DataFrame, source: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The row of `source` with the same categorical `keys` as each of `rows`; null where there is none."""
    wanted, held = np.zeros(len(rows), np.int64), np.zeros(len(source), np.int64)
    for key in keys:
        labels = rows[key].cat.categories
        wanted = wanted * (len(labels) + 1) + rows[key].cat.codes.to_numpy() + 1
        held = held * (len(labels) + 1) + positions(labels, source[key]) + 1
    values = source.drop(columns=list(keys)).set_axis(held)
    return values[~values.index.duplicated()].reindex(wanted).set_axis(rows.index)


@contextmanager
def create(location: str, name: str) -> Iterator[pa.NativeFile]:
    filesystem, folder = open_location(location)
    with filesystem.open_output_stream(f"{folder}/{name}") as stream:
        yield stream
