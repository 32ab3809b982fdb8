"""Putting masses that lie between grid points back on the grid, with a blur that is undone exactly later."""

import math

import numpy as np
from scipy.interpolate import BSpline

from adquote.arrays import Floats
from adquote.compiled import kernel

_TAPS = 8


def spread(masses: Floats, targets: Floats) -> Floats:
    """Share each mass among the eight points around its target, a fractional index, by a B-spline.

    `masses` is copy × row × point and is overwritten; `targets` is row × point. The grid is periodic.
    """
    _spread(masses, targets, _WEIGHTS)
    return masses


def spline_transform(size: int) -> Floats:
    """What `spread` multiplies each frequency by."""
    return np.sinc(np.arange(size // 2 + 1) / size) ** _TAPS


def _weight_polynomials() -> Floats:
    """Tap × power: each tap's share, as a polynomial in the target's distance past a grid point."""
    spline = BSpline.basis_element(np.arange(_TAPS + 1))
    knots = _TAPS - 1 - np.arange(_TAPS)
    return np.column_stack([spline(knots, nu=power) / math.factorial(power) for power in range(_TAPS)])


_WEIGHTS = _weight_polynomials()


@kernel
def _spread(masses: Floats, targets: Floats, polynomials: Floats) -> None:
    size = masses.shape[2]
    cells, past = np.empty(size, np.uint64), np.empty(size)
    weights, padded = np.empty((_TAPS, size)), np.empty(size + _TAPS)
    for row in range(masses.shape[1]):
        for point in range(size):
            target = min(max(targets[row, point], 0.0), size - 1.0)
            cells[point] = np.uint64(np.int32(target))
            past[point] = target - np.int32(target)
        for tap in range(_TAPS):
            c0, c1, c2, c3, c4, c5, c6, c7 = polynomials[tap]
            for point in range(size):
                t = past[point]
                weights[tap, point] = c0 + t * (
                    c1 + t * (c2 + t * (c3 + t * (c4 + t * (c5 + t * (c6 + t * c7)))))
                )
        for copy in range(masses.shape[0]):
            line = masses[copy, row]
            for point in range(size + _TAPS):
                padded[point] = 0.0
            for point in range(size):
                mass, cell = line[point], cells[point]
                for tap in range(_TAPS):
                    padded[cell + np.uint64(tap)] += mass * weights[tap, point]
            for point in range(size):
                line[point] = padded[point + 3]
            for point in range(3):
                line[size - 3 + point] += padded[point]
            for point in range(5):
                line[point] += padded[size + 3 + point]
