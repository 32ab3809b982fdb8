"""The step of a history, inferred only where its times leave no doubt."""

import numpy as np

from adquote.arrays import Ints
from adquote.calendar import Calendar
from adquote.durations import DAY, HOUR, WEEK, format_duration
from adquote_jobs.errors import InputError

_SHORTEST = 300
_FIX = "give --step, such as --step 1d or --step 1h"


def step_of(times: Ints, zone: str | None) -> int | None:
    """The spacing that all the distinct `times` keep, where it is a usual one and not just a common factor."""
    wall = np.unique(Calendar(1, zone).wall_clock(Calendar(1, zone).positions(times)))
    if len(wall) == 1:
        return DAY if wall[0] % DAY == 0 else None
    gaps = np.diff(wall if (np.diff(wall) % HOUR == 0).all() and np.diff(wall).min() > HOUR else times)
    step = int(np.gcd.reduce(gaps))
    if (wall % DAY == 0).all() and not (wall % WEEK == 0).all():
        step = DAY
    usual = step >= _SHORTEST and (DAY % step == 0 or (step == WEEK and wall[0] % WEEK == 0))
    return step if usual and np.mean(gaps == step) >= 0.25 else None


def refuse_events(name: str, times: Ints, *, is_log: bool) -> None:
    """At once, and not after a whole log has been read to the second."""
    if is_log or (np.diff(times) < _SHORTEST).any():
        raise InputError(f"{name}: its times are those of single events, so they imply no step; {_FIX}")


def infer_step(times: Ints, zone: str | None, shown: dict[int, str], name: str) -> int:
    """`shown` has the steps that single files show, each with such a file."""
    if len(shown) > 1:
        files = " and ".join(f"{file} has a step of {format_duration(step)}" for step, file in shown.items())
        raise InputError(f"{files}; give --step to say which the history should have")
    together = step_of(times, zone)
    if step := together or next(iter(shown), None):
        return next(iter(shown), step)
    raise InputError(
        f"{name}: the step cannot be inferred safely, since the times are irregular or too few; {_FIX}"
    )
