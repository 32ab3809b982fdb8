"""Warnings that a table's headers and first rows give, about a plan that may not be what was meant."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from adquote_jobs.inputs.coding import matching
from adquote_jobs.inputs.columns.layouts import squash
from adquote_jobs.inputs.formats.chunks import Chunk, Table, quoted
from adquote_jobs.inputs.values.texts import DASHES, TOTAL, distinct_texts, spread

_SCALE = re.compile(r"(?i)(?<![a-z])(cents|pence|thousands|millions)\b|[(\[]\W*(in )?(000'?s?|k|m)\W*$")
_OWNERS = {
    # Names that are unique only within another column's value.
    "(adunit|placement|zone)(name)?": "(app|(web)?site)(name|id)?",
    "adgroup(name)?": "campaign(name|id)?",
}


def warn_of_scales(table: Table, columns: Sequence[str]) -> None:
    for column in filter(_SCALE.search, columns):
        table.warn(f"{quoted(column)} names a scale, which was not applied; convert it to whole units")


def warn_of_namesakes(table: Table, slot: str) -> None:
    """Two apps may each have a `banner`."""
    patterns = [owner for name, owner in _OWNERS.items() if re.fullmatch(name, squash(slot))]
    owner = next((it for it in _single(table) if patterns and re.fullmatch(patterns[0], squash(it))), None)
    if owner is None:
        return
    head, first = _filled_head(table, [slot, owner], []), dict[str, str]()
    for name, within in zip(*(spread(*distinct_texts(head, it)) for it in (slot, owner)), strict=True):
        if first.setdefault(name, within) != within:
            table.warn(
                f"{quoted(name)} is in more than one {quoted(owner)}, and its rows were summed; "
                f"--slot-column {quoted(owner)} --slot-column {quoted(slot)} keeps them apart"
            )
            return


def warn_of_subtotals(table: Table, keys: Sequence[str], used: Sequence[str]) -> None:
    """A total over a further dimension has a slot and a time, like any other row."""
    others = [column for column in _single(table) if column not in used]
    if table.typed or not others:
        return
    head = _filled_head(table, keys, others)
    for column in others:
        if (totals := matching(head[column].cast(pa.string()), TOTAL)).any() and not totals.all():
            table.warn(
                f"row {head.rows[totals.argmax()]} has a total in column {quoted(column)}, and was summed "
                "with the others; remove subtotals, or their volume counts twice"
            )


def _single(table: Table) -> list[str]:
    return [column for column in table.columns if column and table.columns.count(column) == 1]


def _filled_head(table: Table, filled: Sequence[str], others: Sequence[str]) -> Chunk:
    head = next(table.chunks(list(dict.fromkeys([*filled, *others])), head=True))
    coded = (distinct_texts(head, column) for column in filled)
    return head.keep(~np.any([matching(it, f"{DASHES}|{TOTAL}")[codes] for codes, it in coded], axis=0))
