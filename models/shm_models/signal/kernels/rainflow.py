"""The hot loop of rainflow counting."""

import numpy as np
from numba import njit

from shm_models.arrays import FloatArray
from shm_models.compiling import cached

# Samples taken at a time, so that their turning points stay in the first-level cache.
_BLOCK = 2048


@cached
def _turning_points(block: FloatArray, last: float, rising: bool, points: FloatArray) -> int:
    """Write the extremes of `block`, which follows `last`, ending with its final value."""
    irregular = block[0] == last or not abs(block[0]) < np.inf
    for i in range(1, len(block)):
        irregular |= (block[i] == block[i - 1]) | (not abs(block[i]) < np.inf)
    found = np.uint64(0)
    if irregular:
        for value in block:
            if abs(value) == np.inf:
                return -1
            up = value > last
            moved = up | (value < last)
            points[found] = last
            found += np.uint64(moved & (up != rising))
            rising = up if moved else rising
            last = value if moved else last
    else:
        # Free of branches: where a random signal turns cannot be predicted.
        for value in block:
            up = value > last
            points[found] = last
            found += np.uint64(up != rising)
            rising = up
            last = value
    points[found] = last
    return int(found) + 1


@cached
def close_cycles(
    residue: FloatArray, signal: FloatArray, limit: int, final: bool
) -> tuple[FloatArray, FloatArray, int, int]:
    """Return the new residue, rows of range, mean and count, their length, and the NaN count.

    The NaN count is −1 if the signal holds an infinity. The newest point is not known to be a
    turning point, but it can only move further out, so a cycle that it closes stays closed.
    """
    size = len(signal) + len(residue)
    table = np.empty((3, size))
    stack = np.empty(size + 1)
    points = np.empty(min(len(signal), _BLOCK) + 1)
    top = len(residue)
    for i in range(top):
        stack[i] = residue[i]
    bottom = found = missing = start = 0
    while top < 2 and start < len(signal):
        value = signal[start]
        start += 1
        if abs(value) == np.inf:
            return residue.copy(), table, 0, -1
        if value != value:
            missing += 1
        elif top == 0 or value != stack[0]:
            stack[top] = value
            top += 1
    for first in range(start, len(signal), _BLOCK):
        block = signal[first : first + _BLOCK]
        for i in range(len(block)):
            missing += block[i] != block[i]
        turns = _turning_points(block, stack[top - 1], stack[top - 1] > stack[top - 2], points)
        if turns < 0:
            return residue.copy(), table, 0, -1
        top -= 1
        for k in range(turns):
            d = points[k]
            if top - bottom >= limit:
                found = _record(table, found, stack[bottom], stack[bottom + 1], 0.5)
                bottom += 1
            while top - bottom >= 3:
                b, c = stack[np.uint64(top - 2)], stack[np.uint64(top - 1)]
                span = abs(b - c)
                if (span > abs(c - d)) | (span > abs(stack[np.uint64(top - 3)] - b)):
                    break
                found = _record(table, found, b, c, 1.0)
                top -= 2
            stack[np.uint64(top)] = d
            top += 1
    if final:
        for i in range(bottom, top - 1):
            found = _record(table, found, stack[i], stack[i + 1], 0.5)
    return stack[bottom:top].copy(), table, found, missing


@njit(nogil=True, inline="always")
def _record(table: FloatArray, found: int, start: float, end: float, count: float) -> int:
    at = np.uint64(found)
    table[0, at] = abs(start - end)
    table[1, at] = 0.5 * (start + end)
    table[2, at] = count
    return found + 1
