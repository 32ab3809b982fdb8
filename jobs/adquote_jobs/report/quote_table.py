"""The quote table's data, packed for the page: numbers as binary columns, and repeated text once."""

import base64
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adquote.arrays import Ints
from adquote_jobs.report import formats
from adquote_jobs.report.tables import KEYS, SEGMENT, Run, lookup, positions

MAX_SLOTS = 10_000
MAX_BYTES = 9_000_000

_TERMS = ["option_id", "start", "end", "mean"]
_WIDE = ["premium", "quantity"]  # Seven digits would lose a large contract's cents.
_NARROW = ["strike", "unit_price", "asking_price", "no_arbitrage_price", "forward", "exercise_probability"]
_JOINED = {"outlook": "protection", "revenue": "revenue_change", "capacity": "load"}
_ROW_BYTES = (8 * len(_WIDE) + 4 * (len(_NARROW) + len(_JOINED)) + 3 * 2) * 4 / 3
_SLOT_BYTES, _TERMS_BYTES = 50, 150


@dataclass(frozen=True)
class QuoteTable:
    data: dict[str, Any]
    slots_shown: int


def quote_table(run: Run, loaded: bool) -> QuoteTable:
    """The quotes of the slots that matter most, in that order: as many as the page has room for."""
    slots = run.slots.iloc[_by_importance(run)[:MAX_SLOTS]]
    rank = positions(pd.Index(slots["slot_id"].astype(str)), run.quotes["slot_id"])
    rows = run.quotes.assign(slot=rank)[rank >= 0].sort_values("slot", kind="stable")
    rows = rows[rows["slot"] < _slots_that_fit(rows, slots)]
    slots = slots.iloc[: rows["slot"].max() + 1 if len(rows) else 0]
    for table, column in _JOINED.items():
        rows[column] = lookup(rows, getattr(run, table)[[*KEYS, column]], KEYS)[column]
    option, options = _distinct(rows, _TERMS)
    note, notes = _distinct(rows, ["status", "reason"])
    data = {
        "slots": {name: slots[name].tolist() for name in ["slot_id", "model", *SEGMENT]},
        "spots": _packed(slots["spot"], "f8"),
        "options": [_terms(*terms) for terms in options.itertuples(index=False)],
        "notes": notes.to_numpy().tolist(),
        "symbols": formats.SYMBOLS,
        "loaded": loaded,
        "columns": {
            **{name: _packed(codes, "u2" if codes.max(initial=0) < 2**16 else "u4")
               for name, codes in [("slot", rows["slot"].to_numpy()), ("option", option), ("note", note)]},
            **{name: _packed(rows[name], "f8") for name in _WIDE},
            **{name: _packed(rows[name], "f4") for name in [*_NARROW, *_JOINED.values()]},
        },
    }  # fmt: skip
    return QuoteTable(data, rows["slot"].nunique())


def _by_importance(run: Run) -> Ints:
    """Priced slots first, those with commitments before the rest, then by their traffic's worth."""
    by_slot = run.capacity.groupby("slot_id", observed=True)[["inventory", "committed"]].max().reset_index()
    traffic = lookup(run.slots, by_slot, ["slot_id"]).astype(float).fillna(0)
    worth = pd.DataFrame({"traffic": traffic["inventory"] * run.slots["spot"], "spot": run.slots["spot"]})
    # Currencies cannot be compared, so each slot is ranked among its own kind.
    place = worth.groupby([run.slots[key] for key in SEGMENT], observed=True).rank(pct=True).fillna(0)
    names = run.slots["slot_id"].astype(str).rank()
    return np.lexsort(
        [names, -place["spot"], -place["traffic"], -traffic["committed"], run.slots["status"] != "ok"]
    )


def _slots_that_fit(rows: pd.DataFrame, slots: pd.DataFrame) -> int:
    def first_use(columns: list[str], extra: int) -> np.ndarray:
        return ~rows.duplicated(columns).to_numpy() * (_text_bytes(rows[columns[0]]) + extra)

    costs = _ROW_BYTES + first_use(["slot_id"], _SLOT_BYTES) + first_use(["reason"], 20)
    costs += first_use(_TERMS, _TERMS_BYTES)
    return int(np.searchsorted(np.bincount(rows["slot"], costs, len(slots)).cumsum(), MAX_BYTES))


def _text_bytes(values: pd.Series) -> Ints:
    """The length of each text in the page, where JSON spells markup and accents with six characters."""
    used = values.cat.remove_unused_categories()
    sizes = [
        len(json.dumps(text)) + 5 * sum(map(text.count, "<>&'")) for text in used.cat.categories.tolist()
    ]
    return np.array(sizes, np.int64)[used.cat.codes.to_numpy()]


def _distinct(rows: pd.DataFrame, columns: list[str]) -> tuple[Ints, pd.DataFrame]:
    codes = rows.groupby(columns, observed=True, sort=False, dropna=False).ngroup().to_numpy()
    return codes, rows[columns].iloc[np.unique(codes, return_index=True)[1]]


def _terms(option_id: str, start: pd.Timestamp, end: pd.Timestamp, mean: float) -> dict[str, str]:
    return {
        "option_id": option_id,
        "window": formats.window(start, end),
        "start": "" if pd.isna(start) else start.isoformat(" "),
        "end": "" if pd.isna(end) else end.isoformat(" "),
        "mean": formats.mean_name(mean),
    }


def _packed(values: pd.Series | np.ndarray, kind: str) -> dict[str, str]:
    with np.errstate(over="ignore"):
        return {"type": kind, "bytes": base64.b64encode(np.asarray(values, f"<{kind}").tobytes()).decode()}
