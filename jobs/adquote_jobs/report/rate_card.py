"""The quotes as a rate card for the sales team. Text that looks like a formula stays text."""

import codecs
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from adquote.revenue import billed_units
from adquote_jobs.report import formats
from adquote_jobs.report.tables import create, open_table

RATE_CARDS = {"csv": "rate_card.csv", "xlsx": "rate_card.xlsx"}
SHEET_ROWS = 1_048_575

_PRICE, _TIME = "#,##0.00##", "yyyy-mm-dd hh:mm"
_COLUMNS = {  # Each with its width and number format in a spreadsheet.
    "slot_id": (32, "@"),
    "option_id": (20, "@"),
    "window": (28, "@"),
    "start": (17, _TIME),
    "end": (17, _TIME),
    "mean": (12, "@"),
    "unit": (8, "@"),
    "currency": (11, "@"),
    "quantity": (13, "#,##0"),
    "spot": (11, _PRICE),
    "strike": (11, _PRICE),
    "unit_price": (13, _PRICE),
    "premium": (13, "#,##0.00"),
    "asking_price": (15, _PRICE),
    "asking_premium": (18, "#,##0.00"),
    "status": (12, "@"),
    "reason": (60, "@"),
}
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def write_rate_card(tables: str, out: str, kind: str) -> str:
    """Write the quotes in the folder `tables` into `out`, as `csv` or `xlsx`, and return the file's name."""
    with create(out, RATE_CARDS[kind]) as stream:
        (_write_csv if kind == "csv" else _write_xlsx)(_parts(tables), stream)
    return RATE_CARDS[kind]


def _parts(tables: str) -> Iterator[pa.Table]:
    stored = [name for name in _COLUMNS if name not in ("window", "asking_premium")]
    with open_table(tables, "quotes") as file:
        for batch in file.iter_batches(columns=stored):
            yield _for_sales(pa.table(batch))


def _for_sales(quotes: pa.Table) -> pa.Table:
    terms = quotes.select(["start", "end", "mean", "quantity", "unit", "asking_price"]).to_pandas()
    windows = terms.groupby(["start", "end"], sort=False, dropna=False)
    distinct = terms.drop_duplicates(["start", "end"])
    names = pa.array(map(formats.window, distinct["start"], distinct["end"]), pa.string())
    means = terms["mean"].map({mean: formats.mean_name(mean) for mean in terms["mean"].unique()})
    billed = billed_units(terms["quantity"].to_numpy(), terms["unit"].to_numpy())
    columns = {name: quotes[name] for name in quotes.column_names} | {
        "window": names.take(windows.ngroup().to_numpy()),
        "start": _wall_clock(terms["start"]),
        "end": _wall_clock(terms["end"]),
        "mean": pa.array(means, pa.string()),
        "asking_premium": pa.array(terms["asking_price"] * billed),
    }
    return pa.table(columns).select(list(_COLUMNS))


def _wall_clock(times: pd.Series) -> pa.Array:
    """Spreadsheets know no time zones."""
    return pa.array(times.dt.tz_localize(None), pa.timestamp("s"))


def _write_csv(parts: Iterator[pa.Table], stream: pa.NativeFile) -> None:
    # The byte order mark makes Excel read UTF-8.
    stream.write(codecs.BOM_UTF8 + ",".join(_COLUMNS).encode() + b"\n")
    for part in parts:
        columns = [
            pc.replace_substring_regex(column, _FORMULA, r"'\1") if column.type == pa.string() else column
            for column in part.columns
        ]
        pyarrow.csv.write_csv(
            pa.table(columns, part.column_names), stream, pyarrow.csv.WriteOptions(include_header=False)
        )


def _write_xlsx(parts: Iterator[pa.Table], stream: pa.NativeFile) -> None:
    import xlsxwriter  # Most nights export nothing.

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "rate_card.xlsx")
        options = {"constant_memory": True, "tmpdir": scratch, "nan_inf_to_errors": True, "use_zip64": True}
        with xlsxwriter.Workbook(path, options) as workbook:
            _fill(workbook, (row for part in parts for row in zip(*part.to_pydict().values(), strict=True)))
        with path.open("rb") as finished:
            shutil.copyfileobj(finished, stream)


def _fill(workbook: Any, rows: Iterator[tuple[Any, ...]]) -> None:
    styles = [workbook.add_format({"num_format": pattern}) for _, pattern in _COLUMNS.values()]
    sheet = _add_sheet(workbook)
    for count, row in enumerate(rows):
        if count and count % SHEET_ROWS == 0:
            sheet = _add_sheet(workbook)
        for column, value in enumerate(row):
            sheet.write(count % SHEET_ROWS + 1, column, value, styles[column])


def _add_sheet(workbook: Any) -> Any:
    earlier = len(workbook.worksheets())
    sheet = workbook.add_worksheet(f"Rate card {earlier + 1}" if earlier else "Rate card")
    sheet.add_write_handler(str, _write_text)
    for column, (width, _) in enumerate(_COLUMNS.values()):
        sheet.set_column(column, column, width)
    sheet.write_row(
        0, 0, list(_COLUMNS), workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF3"})
    )
    sheet.freeze_panes(1, 2)
    sheet.autofilter(0, 0, 0, len(_COLUMNS) - 1)
    return sheet


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> int:
    """Never as a formula or a link, nor as the raw XML that XlsxWriter takes `<r>…</r>` for."""
    if text.startswith("<r>") and text.endswith("</r>"):
        return sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    return sheet.write_string(row, column, text, style) if text else 0
