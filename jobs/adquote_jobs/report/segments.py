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


@dataclass(frozen=True)
class Segment:
    currency: str
    unit: str
    options: list[Row]
    """Rows of option_totals, each with its backtest under `tested` and `paper`, or None."""
    option_count: int
    booked: Row | None
    featured: Row | None
    """What the headlines speak of: the booked contracts or the plainest option, whichever earns more."""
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
    return [_segment(key, _within(totals, key), _within(summary, key)) for key in list(keys)[:MAX_SEGMENTS]]


def _within(table: pd.DataFrame, key: tuple[str, str]) -> pd.DataFrame:
    return table[(table["currency"] == key[0]) & (table["unit"] == key[1])]


def _segment(key: tuple[str, str], totals: pd.DataFrame, summary: pd.DataFrame) -> Segment:
    options, groups = totals[totals["option_id"].notna()], summary[summary["option_id"].isna()]
    shown = _with_backtests(
        options.nlargest(MAX_OPTIONS, ["contracts", "premium_income"]).sort_index(), summary
    )
    booked = _only(totals[totals["option_id"].isna()])
    if booked:
        booked["tested"] = _only(groups[groups["booked"] & (groups["pricing"] == "quoted")])
    backtest = {
        (row["pricing"], row["model"], row["market"], row["moneyness_class"]): row
        for row in _records(groups[~groups["booked"]])
    }
    offers = filter(None, [booked, min(shown, key=_plainness, default=None)])
    featured = max(offers, key=lambda offer: offer["premium_income"], default=None)
    return Segment(*key, shown, len(options), booked, featured, backtest)


def _with_backtests(options: pd.DataFrame, summary: pd.DataFrame) -> list[Row]:
    tests = _records(summary[summary["option_id"].isin(options["option_id"])])
    tested = {(row["pricing"], row["option_id"]): row for row in tests}
    rows = _records(options)
    for row in rows:
        row["tested"] = tested.get(("quoted", row["option_id"]))
        row["paper"] = tested.get(("no_arbitrage", row["option_id"]))
        row["spreads"] = _spreads(row)
    return rows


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


def _only(table: pd.DataFrame) -> Row | None:
    return next(iter(_records(table)), None)
