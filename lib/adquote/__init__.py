"""Prices for advertising options.

The names in `__all__` are the public API; everything else may change. See docs/api.md.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from adquote.api import Model, Option, Quote, fit, price

__all__ = ["Model", "Option", "Quote", "fit", "price"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `adquote --help` does not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'adquote' has no attribute {name!r}")
    from adquote import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
