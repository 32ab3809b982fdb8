"""A small table with fixed columns, read whole: what books and slots tables have in common."""

import difflib
import logging
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adquote.arrays import Floats, Mask, Texts, texts
from adquote_jobs.errors import InputError
from adquote_jobs.inputs.coding import matching
from adquote_jobs.inputs.columns.layouts import squash
from adquote_jobs.inputs.formats.chunks import Chunk, Table, listed, quoted
from adquote_jobs.inputs.formats.opener import Opener, reading
from adquote_jobs.inputs.options import ReadOptions
from adquote_jobs.inputs.sources import find_sources
from adquote_jobs.inputs.values.numbers import NumberReader
from adquote_jobs.inputs.values.texts import FAILED, distinct_ids, distinct_texts, spread

_log = logging.getLogger(__name__)


class Form:
    """`names` has, for each field, a pattern for its squashed header."""

    def __init__(self, location: str, names: Mapping[str, str], options: ReadOptions) -> None:
        self._names, self._options = names, options
        self._pattern = re.compile("|".join(f"(?P<{field}>{pattern})" for field, pattern in names.items()))
        self.table = _only_table(location, Opener(lambda cell: self._field(cell) is not None, options))
        self.headers: dict[str, str] = {}
        named = {field for field in names if squash(field) in map(squash, self.table.columns)}
        for header in self.table.columns:
            field = self._field(header)
            if field is None or (field in named and squash(header) != squash(field)):
                continue  # A field's own name stands before its synonyms.
            if field in self.headers:
                both = f"{quoted(self.headers[field])} and {quoted(header)}"
                raise InputError(f"{self.table.name}: columns {both} could each be the {field}; remove one")
            self.headers[field] = header
        self.others = [
            header for header in self.table.columns if header and header not in self.headers.values()
        ]

    def require(self, *fields: str) -> None:
        """One of `fields` must be there."""
        if not any(field in self.headers for field in fields):
            columns = listed([header for header in self.table.columns if header])
            raise InputError(
                f"{self.table.name}: has no {' or '.join(fields)} column. Its columns are {columns}; "
                "rename or add one"
            )

    def refuse_misspelt(self) -> None:
        """An optional column that is misspelt, or has an unknown unit, would give way to its default."""
        absent = {squash(field): field for field in self._names if field not in self.headers}
        for header in self.others:
            near = [absent[it] for it in difflib.get_close_matches(squash(header), absent, 1, 0.82)]
            field = near[0] if near else self._field(re.split(r"[(\[]| in ", header)[0])
            if field and field not in self.headers:
                problem = f"column {quoted(header)} is not known, but is very like {field}"
                raise InputError(f"{self.table.name}: {problem}; rename it, or remove it")

    def load(self, numbers: list[str], counts: list[str]) -> None:
        """Read the fields, without empty rows. `counts` are fields of whole numbers."""
        with reading(self.table.name):
            chunks = list(self.table.chunks(list(self.headers.values())))
        rows = _without_empty_rows(_joined(chunks), self.table) if chunks else None
        if not rows:
            raise InputError(f"{self.table.name}: is empty: it has a header and no rows")
        self.rows = rows
        self._refuse_failed_formulas()
        if unused := [header for header in self.others if not header.startswith("__index_level_")]:
            self.table.warn(f"these columns are not used: {listed(unused)}")
        number_headers = [self.headers[field] for field in numbers if field in self.headers]
        count_headers = [self.headers[field] for field in counts if field in self.headers]
        self._numbers = NumberReader(self.table, number_headers, count_headers, self._options.decimal)

    def ids(self, field: str) -> Texts:
        if field not in self.headers:
            return texts(len(self.rows))
        return spread(*distinct_ids(self.rows, self.headers[field], exact=self.table.typed))

    def words(self, field: str) -> Texts:
        return (
            spread(*distinct_texts(self.rows, self.headers[field]))
            if field in self.headers
            else texts(len(self.rows))
        )

    def numbers(self, field: str, *, percent: bool = False, rows: Mask | None = None) -> Floats:
        """NaN where empty, and outside `rows`."""
        values, header = np.full(len(self.rows), np.nan), self.headers.get(field)
        if header and (rows is None or rows.any()):
            chunk = self.rows if rows is None else self.rows.keep(rows)
            values[slice(None) if rows is None else rows] = self._numbers.read(
                chunk, header, percent=percent
            ).values
        return values

    def refuse(self, rows: Mask, field: str, problem: str) -> None:
        if field in self.headers:
            self.rows.refuse(rows, self.headers[field], problem)

    def refuse_repeats(self, field: str, values: Texts) -> None:
        self.refuse(values == "", field, "must be filled in")
        if len(set(values)) < len(values):
            _, firsts, codes = np.unique(values, return_index=True, return_inverse=True)
            again = firsts[codes] != np.arange(len(values))
            first = self.rows.rows[firsts[codes[again.argmax()]]]
            self.refuse(again, field, f"is repeated: row {first} has the same {field}")

    def log_warnings(self) -> None:
        for warning in self.table.warnings:
            _log.warning("%s", warning)

    def _refuse_failed_formulas(self) -> None:
        """Read as empty, they would give way to defaults."""
        for header in () if self.table.typed else self.headers.values():
            codes, cells = distinct_texts(self.rows, header)
            problem = "is a spreadsheet's error; mend the formula, recalculate and save"
            self.rows.refuse(matching(cells, FAILED)[codes], header, problem)

    def _field(self, header: str) -> str | None:
        match = self._pattern.fullmatch(squash(header))
        return match.lastgroup if match else None


def _only_table(location: str, opener: Opener) -> Table:
    tables = list(opener.tables(find_sources([location])))
    if len(tables) != 1:
        problem = f"holds {len(tables)} tables; name just one file" if tables else "is empty: it has no rows"
        raise InputError(f"{location}: {problem}")
    return tables[0]


def _joined(chunks: list[Chunk]) -> Chunk:
    """With plain columns: a large Parquet file gives dictionaries, and a small one does not."""
    tables = [chunk.cells.cast(pa.schema(map(_plain, chunk.cells.schema))) for chunk in chunks]
    starts = np.cumsum([0] + [len(chunk.origins) for chunk in chunks])
    return replace(
        chunks[0],
        cells=pa.concat_tables(tables, promote_options="permissive").combine_chunks(),
        origins=[origin for chunk in chunks for origin in chunk.origins],
        origin=np.concatenate([chunk.origin + start for chunk, start in zip(chunks, starts, strict=False)]),
        rows=np.concatenate([chunk.rows for chunk in chunks]),
        short=None,
    )


def _plain(field: pa.Field) -> pa.Field:
    return field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field


def _without_empty_rows(chunk: Chunk, table: Table) -> Chunk:
    """Also without repeats of the header, and a last total or notes of one cell below the last line."""
    if table.typed:
        return chunk
    filled, repeats, total = np.zeros((3, len(chunk)), np.int64)
    for header in chunk.cells.column_names:
        codes, cells = distinct_texts(chunk, header)
        filled += pc.not_equal(cells, "").to_numpy(zero_copy_only=False)[codes]
        repeats += pc.equal(cells, header).to_numpy(zero_copy_only=False)[codes]
        total += matching(cells, "(grand )?totals?:?|summe|gesamt")[codes]
    kept, lines = filled > repeats * 2, (filled > 1) & ~((total > 0) & (filled < filled.max()))
    if lines.any() and (notes := kept & (np.arange(len(chunk)) > np.flatnonzero(lines)[-1])).any():
        table.warn(f"row {chunk.rows[notes.argmax()]} and any below it were taken for a total or notes")
        kept &= ~notes
    return chunk.keep(kept)
