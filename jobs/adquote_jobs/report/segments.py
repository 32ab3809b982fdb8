"""The revenue figures of one currency and unit, chosen and arranged for the page."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from adquote_jobs.report.axes import Axis, linear_axis
from adquote_jobs.report.tables import SEGMENT

Row: TypeAlias = dict[str, Any]

FAIR_RANGE = (0.8, 1.25)
"""Premiums over payoffs that a buyer and a seller could both live with."""
MAX_OPTIONS = 15
MAX_SEGMENTS = 8

_BESIDE = {"tested": "quoted", "paper": "no_arbitrage"}


@dataclass(frozen=True)
class Segment:
    currency: str
    unit: str
    options: list[Row]
    """Rows of option_totals, each with its backtest under `tested` and `paper`, or None."""
    option_count: int
    booked: Row | None
    featured: Row | None
    """What the headlines speak of: the booked contracts, or else the plainest option."""
    featured_test: Row | None
    backtest: dict[tuple[str, str, str, str], Row]
    """By pricing, model, market and moneyness class."""

    @property
    def overall(self) -> Row | None:
        return self.backtest.get(("quoted", "all", "all", "all"))

    @property
    def outlook_axis(self) -> Axis:
        ends = [end for option in self.options for *bar, _ in option["spreads"] for end in bar]
        return linear_axis([0, *ends], percent=True, intervals=4)

    @property
    def backtest_axis(self) -> Axis:
        changes = [option["tested"]["total_change"] for option in self.options if option["tested"]]
        return linear_axis([0, *changes], percent=True, intervals=4)

    def models(self, pricing: str) -> list[str]:
        """`all`, then each model where there are several; or else the one."""
        names = sorted({model for kind, model, _, _ in self.backtest if kind == pricing} - {"all"})
        return ["all", *names] if len(names) > 1 else names


def segments(totals: pd.DataFrame, summary: pd.DataFrame) -> list[Segment]:
    """The one with the most contracts first."""
    sizes = totals.groupby(SEGMENT)["contracts"].sum().sort_values(ascending=False, kind="stable")
    keys = dict.fromkeys([*sizes.index, *summary[SEGMENT].itertuples(index=False, name=None)])
    return [_segment(*key, _within(totals, key), _within(summary, key)) for key in list(keys)[:MAX_SEGMENTS]]


def _within(table: pd.DataFrame, key: tuple[str, str]) -> pd.DataFrame:
    return table[(table["currency"] == key[0]) & (table["unit"] == key[1])]


def _segment(currency: str, unit: str, totals: pd.DataFrame, summary: pd.DataFrame) -> Segment:
    options = totals[totals["option_id"].notna()]
    largest = options.nlargest(MAX_OPTIONS, ["contracts", "premium_income"]).sort_index()
    tests = _records(summary[summary["option_id"].isin(largest["option_id"])])
    tested = {(row["pricing"], row["option_id"]): row for row in tests}
    shown = [
        row
        | {name: tested.get((pricing, row["option_id"])) for name, pricing in _BESIDE.items()}
        | {"spreads": _spreads(row)}
        for row in _records(largest)
    ]
    booked = next(iter(_records(totals[totals["option_id"].isna()])), None)
    backtest = {
        (row["pricing"], row["model"], row["market"], row["moneyness_class"]): row
        for row in _records(summary[summary["option_id"].isna() & ~summary["booked"]])
    }
    quoted = summary["pricing"] == "quoted"
    featured = min(shown, key=_plainness, default=None)
    test = featured and featured["tested"]
    if booked and (featured is None or booked["premium_income"] >= featured["premium_income"]):
        featured, test = booked, next(iter(_records(summary[summary["booked"] & quoted])), None)
    return Segment(currency, unit, shown, len(options), booked, featured, test, backtest)


def _spreads(option: Row) -> list[tuple[float, float, str]]:
    """From a bad market to a good one, without the option and with it, against the expected auction."""
    expected = option["expected_auction_revenue"] or np.nan
    return [
        (option[f"{side}_revenue_p05"] / expected - 1, option[f"{side}_revenue_p95"] / expected - 1, style)
        for side, style in (("auction", "without"), ("option", "with"))
    ]


def _plainness(option: Row) -> tuple[object, ...]:
    """On the most slots, nearest the money, arithmetic; then the soonest window, and the longest."""
    distance = np.nan_to_num(abs(option["moneyness"] - 1), nan=np.inf).round(6)
    return -option["contracts"], distance, option["mean"] != 1, option["start"].value, -option["end"].value


def _records(table: pd.DataFrame) -> list[Row]:
    return table.to_dict("records")
