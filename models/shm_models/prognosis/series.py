"""A campaign's load ratios and groups: what they do to life, and the S-N prior of each."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from shm_models.prognosis.life_prior import LifeBelief, LifeFit, LifePrior
from shm_models.prognosis.load_ratio import (
    EXPONENT_SPREAD,
    SAME_RATIO,
    USUAL_EXPONENT,
    MeanLoadEffect,
    mirrored,
    walker_factor,
)
from shm_models.prognosis.specimens import Specimen

_EXPONENTS = np.linspace(0.0, 1.5, 76)
_SAME_LOAD = 1.03


@dataclass(frozen=True)
class Series:
    """The S-N prior for joints known to be of one group, at one load ratio, or both."""

    group: str | None
    load_ratio: float | None
    prior: LifePrior


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """`specimens` have their equivalent loads at `load_ratio`, which all the priors take too.

    `prior` is for a joint of any group and ratio. `beliefs` foretell each specimen from the others.
    """

    specimens: list[Specimen]
    load_ratio: float | None
    mean_load: MeanLoadEffect | None
    prior: LifePrior
    series: tuple[Series, ...]
    beliefs: list[LifeBelief]


def fit_series(specimens: Sequence[Specimen], loads: Sequence[float] | None) -> SeriesFit:
    """Walker's exponent first, and then one S-N fit in which each ratio and group may depart.

    The departures are partially pooled: their size is learnt, so a group of two specimens stays
    near the others unless the groups plainly differ.
    """
    ratios = _nominal_ratios(specimens)
    tested = sorted({ratio for ratio in ratios if ratio is not None})
    # The lowest ratio is the most damaging, so it is the safe one to assume.
    reference = min(tested, key=mirrored, default=None)
    lives, failed = [each.life for each in specimens], [each.failed for each in specimens]
    effect, converted = None, list(specimens)
    if loads and reference is not None and len(tested) > 1:
        factors = np.array([walker_factor(ratio or 0.0, reference, 1.0) for ratio in ratios])
        exponent = _fit_exponent(np.array(loads), factors, lives, failed)
        effect = MeanLoadEffect(exponent, tuple(tested), max(loads))
        loads = (loads * factors**exponent).tolist()
        converted = [each.with_load(load) for each, load in zip(specimens, loads, strict=True)]
    groups = _groups(specimens, ratios)
    fit = LifeFit(loads, lives, failed, kinds=(groups, ratios))
    names = sorted({name for name in groups if name})
    known = list(product([None, *names], [None, *tested] if len(tested) > 1 else [None]))[1:]
    series = tuple(Series(group, ratio, fit.prior((group, ratio))) for group, ratio in known)
    return SeriesFit(converted, reference, effect, fit.prior(), series, fit.left_out())


def _nominal_ratios(specimens: Sequence[Specimen]) -> list[float | None]:
    """Measured ratios that nearly agree count as one, and a missing one as the commonest."""
    stated = sorted(each.load_ratio for each in specimens if each.load_ratio is not None)
    if not stated:
        return [None] * len(specimens)
    clusters: list[list[float]] = []
    for ratio in stated:
        if not clusters or ratio - clusters[-1][0] > SAME_RATIO * max(abs(ratio), 1):
            clusters.append([])
        clusters[-1].append(ratio)
    nominal = {ratio: cluster[len(cluster) // 2] for cluster in clusters for ratio in cluster}
    commonest = max(clusters, key=len)[0]
    return [nominal[commonest if s.load_ratio is None else s.load_ratio] for s in specimens]


def _fit_exponent(
    loads: np.ndarray, factors: np.ndarray, lives: Sequence[float], failed: Sequence[bool]
) -> float:
    """The posterior mean, by how well one straight S-N line then fits all the ratios."""
    score = -0.5 * ((_EXPONENTS - USUAL_EXPONENT) / EXPONENT_SPREAD) ** 2
    for row, exponent in enumerate(_EXPONENTS):
        line = LifeFit((loads * factors**exponent).tolist(), lives, failed, straight=True)
        score[row] += line.log_evidence
    weight = np.exp(score - score.max())
    return round(float(weight @ _EXPONENTS / weight.sum()), 4)


def _groups(specimens: Sequence[Specimen], ratios: Sequence[float | None]) -> list[str | None]:
    """Each specimen's group, or None for all if the groups only name specimens or test levels."""
    spans: dict[tuple[str, float | None], tuple[float, float]] = {}
    for each, ratio in zip(specimens, ratios, strict=True):
        low, high = spans.get((each.group, ratio), (math.inf, 0.0))
        spans[each.group, ratio] = min(low, each.load or 1.0), max(high, each.load or 1.0)
    tested_alike = any(
        a[1] == b[1] and max(spans[a][0], spans[b][0]) <= _SAME_LOAD * min(spans[a][1], spans[b][1])
        for a, b in combinations(spans, 2)
    )
    if not tested_alike or max(Counter(each.group for each in specimens).values()) < 2:
        return [None] * len(specimens)
    return [each.group for each in specimens]
