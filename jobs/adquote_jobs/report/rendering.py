"""Templates to self-contained pages. Whatever users wrote is escaped."""

import base64
import hashlib
import math
from functools import cache

import jinja2
from markupsafe import Markup

from adquote_jobs.report import formats

_FILTERS = (
    *("count", "counted", "number", "money", "price", "percent", "times", "change"),
    *("moment", "pace", "mean_name", "status_words"),
)


def render(template: str, **context: object) -> bytes:
    return _environment().get_template(template).render(**context).encode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("adquote_jobs.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # Each template is compiled for one use.
    )
    environment.filters |= {name: getattr(formats, name) for name in _FILTERS} | {"digest": _digest}
    environment.tests["known"] = formats.known
    environment.globals |= {"asset": _asset, "window": formats.window, "expm1": math.expm1, "zip": zip}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _asset(name: str) -> Markup:
    environment = _environment()
    assert environment.loader is not None
    return Markup(environment.loader.get_source(environment, name)[0])


def _digest(script: str) -> str:
    """What lets this script, and no other, run under the page's content security policy."""
    return "sha256-" + base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
