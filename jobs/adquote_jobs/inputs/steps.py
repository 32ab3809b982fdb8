"""The step of a history, inferred only where its times leave no doubt."""

import numpy as np

from adquote.arrays import Ints
from adquote.calendar import Calendar
from adquote.durations import DAY, HOUR, WEEK, format_duration
from adquote_jobs.errors import InputError

SHORTEST_STEP = 300
"""That is inferred; --step may be shorter."""
GIVE_STEP = "give --step, such as --step 1d or --step 1h"


def step_of(times: Ints, zone: str | None) -> int | None:
    """The spacing that all the distinct `times` keep, if it is a usual one and not just a common factor."""
    seconds = Calendar(1, zone)
    wall = np.unique(seconds.wall_clock(seconds.positions(times)))
    if len(wall) == 1:
        return DAY if wall[0] % DAY == 0 else None
    gaps = np.diff(wall if np.diff(wall).min() > HOUR else times)
    step = int(np.gcd.reduce(gaps))
    usual = step >= SHORTEST_STEP and (DAY % step == 0 or (step == WEEK and wall[0] % WEEK == 0))
    return step if usual and np.mean(gaps == step) >= 0.25 else None


def infer_step(times: Ints, zone: str | None, shown: dict[int, str], name: str) -> int:
    """`shown` has the steps that single files show or state, each with such a file."""
    together = step_of(times, zone)
    # Hourly files may each keep their own minute of the hour, but daily ones leave no room for finer rows.
    if together and (not shown or together < DAY <= min(shown)):
        shown = shown | {together: "the whole history"}
    if len(shown) > 1:
        files = " and ".join(f"{file} has a step of {format_duration(step)}" for step, file in shown.items())
        raise InputError(f"{files}; give --step to say which the history should have")
    if not shown:
        raise InputError(f"{name}: its times are too irregular or too few to infer a step from; {GIVE_STEP}")
    return next(iter(shown))
