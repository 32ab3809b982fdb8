"""The hour that a local clock shows twice. With no UTC offset, only the order of rows tells the two apart."""

import numpy as np

from adquote.arrays import Ints, Mask
from adquote.durations import HOUR
from adquote_jobs.inputs.coding import joint_ranks


def second_pass(series: Ints, times: Ints, *, one_row_a_time: bool) -> tuple[Mask, Mask]:
    """Which of the rows in repeated hours belong to the second pass, and for which that cannot be told.

    Rows come in the order of their file, from the earliest; `series` has a code for each slot and file.
    """
    change = np.cumsum(np.diff(np.unique(times), prepend=0) > 2 * HOUR)[
        np.unique(times, return_inverse=True)[1]
    ]
    folds = joint_ranks(series, change)[0]
    moments = joint_ranks(folds, times)[0]
    copies = np.bincount(moments)[moments]
    if one_row_a_time:
        return (copies == 2) & (_count_before(moments, np.ones(len(times), dtype=bool)) == 1), copies > 2
    # In a log that is in order, the second pass begins where the clock goes back.
    order = np.argsort(folds, kind="stable")
    back = np.zeros(len(times), dtype=bool)
    back[order[1:]] = (np.diff(times[order]) < 0) & (np.diff(folds[order]) == 0)
    clear = np.bincount(folds, back)[folds] == 1
    return clear & (_count_before(folds, back) + back > 0), ~clear & (np.bincount(folds)[folds] > 1)


def _count_before(groups: Ints, marks: Mask) -> Ints:
    """For each row, how many earlier rows of its group are marked."""
    order = np.argsort(groups, kind="stable")
    before = np.cumsum(marks[order]) - marks[order]
    counts = np.empty(len(groups), np.int64)
    counts[order] = before - before[np.searchsorted(groups[order], groups[order])]
    return counts
