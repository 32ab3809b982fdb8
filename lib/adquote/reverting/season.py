"""The pattern by hour of the day and by day of the week, shrunk to what the history can support."""

from dataclasses import dataclass

import numpy as np

from adquote.arrays import Floats, Ints
from adquote.durations import DAY, WEEK
from adquote.panel import Panel
from adquote.reverting.model import phases
from adquote.reverting.smoothing import moving_mean, recency, slot_means

HOUR_MEMORY = 10.0
WEEK_MEMORY = 12.0
CLIP = 3.0
HOUR_SD = 0.2
WEEK_SD = 0.05
PRIOR_W = 0.3


@dataclass(frozen=True)
class Season:
    hours: Floats
    weekdays: Floats
    by_row: Floats


def _hour_shape() -> Floats:
    """Neighbouring hours are alike."""
    apart = np.abs(np.arange(24)[:, None] - np.arange(24))
    return np.exp(-np.minimum(apart, 24 - apart) / 4)


def _weekday_shape() -> Floats:
    """Saturday is like Sunday, and working days are like each other."""
    weekend = np.arange(7) >= 5
    return 0.4 * np.eye(7) + 1.2 * (weekend[:, None] == weekend)


def fit_season(panel: Panel, logs: Floats, weights: Floats) -> Season:
    step = panel.calendar.step
    hour, weekday = phases(panel.calendar, panel.periods)
    hours, weekdays = np.zeros((len(panel), 24)), np.zeros((len(panel), 7))
    if step < DAY:
        hours = _pattern(
            panel, logs, weights, hour, DAY / step, HOUR_MEMORY, _hour_shape(), HOUR_SD, max(3600 / step, 1)
        )
    by_row = hours[panel.slots, hour]
    if step <= DAY:
        weekdays = _pattern(
            panel,
            logs - by_row,
            weights,
            weekday,
            WEEK / step,
            WEEK_MEMORY,
            _weekday_shape(),
            WEEK_SD,
            DAY / step,
        )
    return Season(hours, weekdays, by_row + weekdays[panel.slots, weekday])


def _pattern(panel, logs, weights, phase, cycle, memory, shape, typical, run):
    size = len(shape)
    cells = panel.slots * size + phase

    def sums(v):
        return np.bincount(cells, v, len(panel) * size).reshape(-1, size)

    weights = weights * recency(panel, memory * cycle)
    residuals = logs - moving_mean(panel.offsets, logs, round(cycle))
    counts = sums(weights)
    pattern = np.zeros((len(panel), size))
    shape = shape - shape.mean(axis=0) - shape.mean(axis=1)[:, None] + shape.mean()
    shape = shape / shape.diagonal().mean()
    for _ in range(2):
        fitted = pattern.ravel()[cells]
        limit = CLIP * slot_means(panel, np.abs(residuals - fitted), weights)[panel.slots]
        clipped = fitted + np.clip(residuals - fitted, -limit, limit)
        pattern = sums(weights * clipped) / np.maximum(counts, 1e-12)
    seen = (counts > 0).sum(axis=1)
    n = counts.sum(axis=1) / run
    within = slot_means(panel, (clipped - pattern.ravel()[cells]) ** 2, weights)
    between = (counts * pattern**2).sum(axis=1) / counts.sum(axis=1)
    spare = np.maximum(n - seen, 0)
    noise = (within * n + between * 1.0) / (spare + 1.0) + 1e-10
    signal = np.maximum(between - noise * seen / n, 0)
    signal = (1 - PRIOR_W) * signal + PRIOR_W * np.minimum(typical**2, between)
    prior = signal[:, None, None] * shape
    precision = counts / run / noise[:, None]
    pattern = np.linalg.solve(
        np.eye(size) + prior * precision[:, None, :], prior @ (precision * pattern)[:, :, None]
    )[:, :, 0]
    return pattern * np.clip(panel.counts / cycle - 1, 0, 1)[:, None]
