"""Which columns give the price and the volume, and in what unit."""

from collections.abc import Callable
from dataclasses import dataclass

from adquote_jobs.errors import InputError
from adquote_jobs.inputs.columns.headers import Headers
from adquote_jobs.inputs.columns.layouts import Header, Layout, squash
from adquote_jobs.inputs.formats.chunks import quoted
from adquote_jobs.inputs.options import UNITS, ReadOptions

COUNTED = {"cpm": "impressions", "cpc": "clicks"}
_UNIT_OF = {"cpm": "cpm", "impressions": "cpm", "cpc": "cpc", "clicks": "cpc"}


@dataclass(frozen=True)
class Measures:
    unit: str
    money: str
    """The column of the price, or else of the revenue."""
    is_revenue: bool
    volume: str | None


def choose_measures(
    headers: Headers, layout: Layout, options: ReadOptions, warn: Callable[[str], None]
) -> Measures:
    price = headers.given(options.price_column, "price")
    revenue = headers.given(options.revenue_column, "revenue")
    volume = headers.given(options.volume_column, "volume")
    unit = options.unit or _unit_of(price) or _unit_of(volume) or _unit_shown(headers, layout, warn)
    if price is None and revenue is None:
        price = _find_price(headers, unit, warn)
    unit = unit or _unit_of(price) or "cpm"
    money = price or revenue or _find_revenue(headers, unit, volume)
    volume = volume or _find_volume(headers, unit, money)
    if volume and money.family and volume.family and money.family != volume.family:
        mismatch = f"{quoted(money.name)} and {quoted(volume.name)} count different sales channels"
        if price is None and options.volume_column is None:
            raise InputError(f"{headers.source}: {mismatch}; give --revenue-column and --volume-column")
        warn(mismatch)
    return Measures(unit, money.name, price is None, volume.name if volume else None)


def _unit_of(header: Header | None) -> str | None:
    if header is None:
        return None
    named = [unit for unit in UNITS if unit in header.name.lower()]
    return _UNIT_OF.get(header.role) or (named[0] if len(named) == 1 else None)


def _unit_shown(headers: Headers, layout: Layout, warn: Callable[[str], None]) -> str | None:
    """None where the columns allow both units, or name neither."""
    priced = [unit for unit in UNITS if headers.all(unit)]
    derived = [unit for unit in UNITS if headers.all(COUNTED[unit])]
    if headers.all("unit"):
        return None
    if layout.unit and (layout.unit in priced or (layout.unit in derived and not priced)):
        if len(priced) > 1:
            warn(f"it has a CPM and a CPC, of which the {layout.unit.upper()} was read; --unit chooses")
        return layout.unit
    if layout.unit == "cpm" and "cpm" in derived and headers.all("revenue"):
        return "cpm"
    if not priced and derived == ["cpc"] and not headers.all("volume"):
        warn("it counts clicks and no impressions, so its prices were taken as per click (--unit chooses)")
        return "cpc"
    return None


def _find_price(headers: Headers, unit: str | None, warn: Callable[[str], None]) -> Header | None:
    candidates = headers.best("price", *([unit] if unit else UNITS))
    if len(candidates) > 1 or headers.all("revenue"):  # `value` is a price only for want of anything else.
        candidates = [it for it in candidates if squash(it.name) != "value"]
    if len(candidates) > 1 and {"slot_id", "time", "price"} <= set(headers.names):
        others = " or ".join(quoted(it.name) for it in candidates if it.name != "price")
        warn(f"the price was read from 'price', and not {others}; --price-column chooses")
        return next(it for it in candidates if it.name == "price")
    return headers.only(candidates, "price")


def _find_revenue(headers: Headers, unit: str, volume: Header | None) -> Header:
    candidates = headers.all("revenue")
    if volume and (alike := [it for it in candidates if it.family == volume.family]):
        candidates = alike
    # Of one channel's revenues the most preferred stands, but channels are not ranked.
    first = {it.family: it.preference for it in reversed(candidates)}
    if revenue := headers.only([it for it in candidates if it.preference == first[it.family]], "revenue"):
        return revenue
    if other := headers.all(*UNITS):
        raise InputError(
            f"{headers.source}: {quoted(other[0].name)} is a {other[0].role} price, but the unit is {unit}; "
            f"give --unit {other[0].role}, or --price-column"
        )
    raise headers.missing("no price or revenue column", "name one with --price-column or --revenue-column")


def _find_volume(headers: Headers, unit: str, money: Header) -> Header | None:
    candidates = headers.best("volume") or headers.best(COUNTED[unit])
    return headers.only([it for it in candidates if it.family == money.family] or candidates, "volume")
