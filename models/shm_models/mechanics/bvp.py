"""Linear boundary-value problems y' = Ay + F with A and F constant on each segment.

A has repeated zero eigenvalues, so it cannot be diagonalised, and its other modes grow too fast
to shoot across a joint. Each short step is therefore solved exactly with a matrix exponential,
and all the steps together in one banded system. Each column of F is a load case.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, matrix_balance, solve_banded
from scipy.sparse import dia_array

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError

_GROWTH_PER_STEP = 2.0
_MOST_STEPS = 5000
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)

EndConditions = Mapping[int, FloatArray | float]


@dataclass(frozen=True)
class Segment:
    """`forcing` and `jump` have a row for each state and a column for each load case.

    `jump` is added to the state at the segment's far end, as by a point load.
    """

    length: float
    matrix: FloatArray
    forcing: FloatArray
    jump: FloatArray | None = None


@dataclass(frozen=True)
class _Piece:
    start: float
    step: float
    generator: FloatArray
    scale: FloatArray
    nodes: FloatArray

    def propagate(self, distances: FloatArray, nodes: FloatArray) -> FloatArray:
        size = nodes.shape[-2]
        flow = _flow(self.generator, self.scale, distances)
        return flow[..., :size, :size] @ nodes + flow[..., :size, size:]


@dataclass(frozen=True)
class Solution:
    _pieces: dict[int, _Piece]

    def at(self, positions: FloatArray) -> FloatArray:
        """States, indexed by position, state and load case."""
        pieces = list(self._pieces.values())
        owner = np.searchsorted([piece.start for piece in pieces[1:]], positions, side="right")
        states = np.empty((len(positions), *pieces[0].nodes.shape[1:]))
        for number in np.unique(owner):
            piece, mine = pieces[number], owner == number
            offset = positions[mine] - piece.start
            node = np.clip(offset // piece.step, 0, len(piece.nodes) - 1).astype(int)
            states[mine] = piece.propagate(offset - node * piece.step, piece.nodes[node])
        return states

    def integral_of_squares(self, segment: int) -> FloatArray | None:
        """∫y² dx over one segment for each state and load case; None if it has no length."""
        piece = self._pieces.get(segment)
        if piece is None:
            return None
        states = piece.propagate(piece.step * (_GAUSS_POINTS + 1) / 2, piece.nodes[:, None])
        total: FloatArray = np.einsum("g,ngsc->sc", _GAUSS_WEIGHTS, states**2) * piece.step / 2
        return total


def _flow(generator: FloatArray, scale: FloatArray, distances: FloatArray) -> FloatArray:
    flow: FloatArray = expm(distances[:, None, None] * generator) * (scale[:, None] / scale)
    return flow


def solve(
    segments: Sequence[Segment], left: EndConditions, right: EndConditions, origin: float = 0.0
) -> Solution:
    """`left` and `right` map a state's index to its value at that end, by load case."""
    size, cases = segments[0].forcing.shape
    kept = {number: part for number, part in enumerate(segments) if part.length > 0}
    counts = [
        max(1, math.ceil(part.length * _fastest_rate(part.matrix) / _GROWTH_PER_STEP))
        for part in kept.values()
    ]
    if sum(counts) > _MOST_STEPS:
        raise ModelInputError(
            "the joint is too long for its stiffnesses to be solved; check the units of its "
            "lengths (mm) and moduli (MPa)"
        )
    unknowns = size * (sum(counts) + 1)
    lower, upper = len(left) + size - 1, size
    band, known = np.zeros((lower + upper + 1, unknowns)), np.zeros((unknowns, cases))
    # Forces and displacements differ by many powers of ten, which would mislead the pivoting.
    scale = _balance(sum((np.abs(part.matrix) for part in kept.values()), np.zeros((size, size))))
    for first_row, first_column, ends in (
        (0, 0, left),
        (unknowns - len(right), unknowns - size, right),
    ):
        for row, (state, value) in enumerate(ends.items(), first_row):
            band[upper + row - first_column - state, first_column + state] = 1
            known[row] = value / scale[state]

    full_scale = np.append(scale, np.ones(cases))
    rows, columns = np.indices((size, size))
    generators, first = [], 0
    for part, count in zip(kept.values(), counts, strict=True):
        generator = np.zeros((size + cases, size + cases))
        generator[:size] = np.hstack([part.matrix, part.forcing]) * full_scale / scale[:, None]
        generators.append(generator)
        flow = expm(generator * part.length / count)
        starts = size * np.arange(first, first + count)[:, None, None]
        band[upper + len(left) + rows - columns, starts + columns] = -flow[:size, :size]
        span = slice(len(left) + size * first, len(left) + size * (first + count))
        band[upper + len(left) - size, size * (first + 1) : size * (first + count + 1)] = 1
        known[span] = np.tile(flow[:size, size:], (count, 1))
        if part.jump is not None:
            known[span.stop - size : span.stop] += part.jump / scale[:, None]
        first += count

    nodes = _solve_refined(lower, upper, band, known).reshape(-1, size, cases) * scale[:, None]
    pieces, first = {}, 0
    for (number, part), count, generator in zip(kept.items(), counts, generators, strict=True):
        own = nodes[first : first + count]
        pieces[number] = _Piece(origin, part.length / count, generator, full_scale, own)
        origin, first = origin + part.length, first + count
    return Solution(pieces)


def _solve_refined(lower: int, upper: int, band: FloatArray, known: FloatArray) -> FloatArray:
    """Solve again for the residual, or the digits lost would depend on the processor."""
    first: FloatArray = solve_banded((lower, upper), band, known)
    matrix = dia_array((band, np.arange(upper, -lower - 1, -1)), shape=(len(known),) * 2)
    correction: FloatArray = solve_banded((lower, upper), band, known - matrix @ first)
    return first + correction


def _fastest_rate(matrix: FloatArray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _balance(matrix: FloatArray) -> FloatArray:
    scale: FloatArray = matrix_balance(matrix, permute=False, separate=True)[1][0]
    return scale
