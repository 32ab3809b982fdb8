"""What every engine returns."""

from dataclasses import dataclass, fields

import numpy as np

from adquote.arrays import Columns, Floats, Texts, texts

QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Quotes(Columns):
    """A row for each contract. Where `price` is NaN, `reason` says why; elsewhere it may hold a warning."""

    price: Floats
    error: Floats
    """The numerical error of `price`; for a simulation, half the width of its 95% interval."""
    forward: Floats
    """The expected mean of the window, before the click-through ratio."""
    exercise_probability: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
    mean_p05: Floats
    mean_p50: Floats
    mean_p95: Floats
    reason: Texts

    @classmethod
    def blank(cls, count: int, reason: str = "") -> "Quotes":
        numbers = {field.name: np.full(count, np.nan) for field in fields(cls) if field.name != "reason"}
        return cls(**numbers, reason=texts(count, reason))
