"""Fit S-N curves to test results, by least squares or by likelihood with run-outs."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize
from scipy.special import log_ndtr

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_positive
from shm_models.fatigue.sn_curves import (
    Basquin,
    FatigueLimit,
    Hybrid,
    LinLog,
    LogNormalCurve,
    RandomFatigueLimit,
    Sendeckyj,
    SNCurve,
    StrainLife,
    log_life,
)
from shm_models.fatigue.sn_results import SNResults, sn_results

SNModel = Literal[
    "basquin", "lin-log", "fatigue-limit", "palmgren", "hybrid", "sendeckyj", "random-fatigue-limit"
]
FitMethod = Literal["likelihood", "least-squares"]

_LN10 = math.log(10)
_LN_ROOT_2PI = math.log(2 * math.pi) / 2
_SMALLEST_SCATTER = 1e-6


@dataclass(frozen=True)
class SNFit:
    """A fitted curve. `log_likelihood` is that of ln N over all results, so models compare;
    it is None where the method does not maximise it."""

    curve: SNCurve
    log_likelihood: float | None
    warnings: tuple[str, ...] = ()


def _log_likelihood(residuals: FloatArray, scatter: float, failed: NDArray[np.bool_]) -> float:
    """A failure gives the normal density of ln N, and a run-out the survival function."""
    deviates = residuals / scatter
    density = -(deviates[failed] ** 2) / 2 - math.log(scatter * _LN10) - _LN_ROOT_2PI
    return float(density.sum() + log_ndtr(-deviates[~failed]).sum())


def _scatter(residuals: FloatArray, results: SNResults, method: FitMethod, constants: int) -> float:
    squares = float((residuals[results.failed] ** 2).sum())
    failures = int(results.failed.sum())
    if method == "least-squares":
        return math.sqrt(squares / (failures - constants))
    if results.failed.all():
        return max(math.sqrt(squares / failures), _SMALLEST_SCATTER)
    best = optimize.minimize_scalar(
        lambda ln_scatter: -_log_likelihood(residuals, math.exp(ln_scatter), results.failed),
        bounds=(math.log(_SMALLEST_SCATTER), 3),
    )
    return math.exp(best.x)


def _line(x: FloatArray, results: SNResults, method: FitMethod) -> tuple[float, float, float]:
    """Intercept, slope and scatter of log N against x."""
    y, failed = np.log10(results.cycles), results.failed
    slope, intercept = np.polyfit(x[failed], y[failed], 1)
    residuals = y - intercept - slope * x
    scatter = _scatter(residuals, results, method, 2)
    if method == "likelihood" and not failed.all() and scatter > 2 * _SMALLEST_SCATTER:
        # The likelihood has one peak; it is sought in steps of the first scatter.
        centre, spread = x[failed].mean(), x[failed].std()
        standard = (x - centre) / spread

        def cost(step: FloatArray) -> float:
            moved = residuals - scatter * (step[0] + step[1] * standard)
            return -_log_likelihood(moved, scatter * math.exp(step[2]), failed)

        bounds = [(None, None), (None, None), (-10, 10)]
        step = optimize.minimize(cost, np.zeros(3), bounds=bounds, tol=1e-13).x
        slope += scatter * step[1] / spread
        intercept += scatter * (step[0] - step[1] * centre / spread)
        scatter *= math.exp(step[2])
    if not slope < -1e-9:
        raise ModelInputError("life does not fall as the load rises, so no S-N curve fits")
    return float(intercept), float(slope), scatter


def _residuals(curve: LogNormalCurve, results: SNResults) -> FloatArray:
    with np.errstate(divide="ignore", over="ignore"):
        medians = np.clip(curve.median_log_life(results.loads), -300, 300)
    return np.asarray(np.log10(results.cycles) - medians)


def _fit_limit(results: SNResults, method: FitMethod, with_offset: bool) -> FatigueLimit:
    constants = 4 if with_offset else 3
    results.require("a curve with a fatigue limit", constants + 1, constants)
    failed = results.failed
    lowest = float(results.loads[failed].min())

    def build(share: float, log_offset: float = -math.inf) -> FatigueLimit:
        limit, offset = share * lowest, 10**log_offset
        above = results.loads > limit
        shifted = sn_results(results.loads[above], results.cycles[above] + offset, failed[above])
        intercept, slope, _ = _line(np.log10(shifted.loads - limit), shifted, method)
        curve = FatigueLimit(10 ** min(-intercept / slope, 300), 1 / slope, limit, offset)
        residuals = _residuals(curve, results)
        return replace(curve, scatter=_scatter(residuals, results, method, constants))

    def cost(curve: FatigueLimit) -> float:
        if method == "least-squares":
            return curve.scatter
        return -_log_likelihood(_residuals(curve, results), curve.scatter, failed)

    shares = np.linspace(0, 0.999, 12)
    best = int(np.argmin([cost(build(share)) for share in shares]))
    bracket = shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)]
    share = optimize.minimize_scalar(
        lambda share: cost(build(share)), bounds=bracket, options={"xatol": 1e-8}
    ).x
    candidates = [build(0.0), build(float(share))]
    if with_offset:
        shortest = math.log10(results.cycles[failed].min())

        def from_point(point: FloatArray) -> FatigueLimit:
            return build(float(point[0]), float(point[1]))

        found = optimize.minimize(
            lambda point: cost(from_point(point)),
            [min(max(share, 0.1), 0.9), shortest],
            method="Nelder-Mead",
            bounds=[(0, 0.999), (shortest - 3, shortest + 3)],
        )
        candidates.append(from_point(found.x))
    return min(candidates, key=cost)


def _fit_hybrid(results: SNResults, method: FitMethod) -> Hybrid:
    line_intercept, line_slope, _ = _line(results.loads, results, method)
    intercept, slope, _ = _line(np.log10(results.loads), results, method)
    curve = Hybrid(
        a=-line_intercept / line_slope,
        b=1 / line_slope,
        c=10 ** min(-intercept / slope, 300),
        d=1 / slope,
        transition_cycles=float(results.cycles[results.failed].min()),
    )
    return replace(curve, scatter=_scatter(_residuals(curve, results), results, method, 2))


def _weibull(ln_values: FloatArray, exact: NDArray[np.bool_]) -> tuple[float, float]:
    """The likeliest shape and scale; values that are not exact are lower bounds."""
    centred = ln_values - ln_values.max()

    def score(ln_shape: float) -> float:
        weights = np.exp(math.exp(ln_shape) * centred)
        mean = weights @ centred / weights.sum()
        return float(math.exp(-ln_shape) + centred[exact].mean() - mean)

    shape = math.exp(12 if score(12) > 0 else optimize.brentq(score, -12, 12))
    total = np.exp(shape * centred).sum() / exact.sum()
    return shape, math.exp(ln_values.max() + math.log(total) / shape)


def _fit_sendeckyj(results: SNResults) -> SNFit:
    """Choose C and s for the largest Weibull shape of the equivalent static strengths,
    S_e = S_max [(S_R/S_max)^(1/s) + C (n − 1)]^s. A run-out bounds its S_e from below."""
    measured = ~np.isnan(results.residual_strengths)
    exact = results.failed | measured
    ln_ratios = np.log(np.where(measured, results.residual_strengths / results.loads, 1))
    with np.errstate(divide="ignore"):
        ln_cycles = np.log(results.cycles - 1)

    def weibull(ln_c: float, s: float) -> tuple[float, float]:
        wear = np.logaddexp(ln_ratios / s, ln_c + ln_cycles)
        return _weibull(np.log(results.loads) + s * wear, exact)

    first_s = min(-1 / _line(np.log10(results.loads), results, "least-squares")[1], 1.0)

    def best_s(ln_c: float) -> tuple[float, float]:
        found = optimize.minimize_scalar(
            lambda s: -weibull(ln_c, s)[0], bounds=(first_s / 4, first_s * 4)
        )
        return float(found.fun), float(found.x)

    grid = np.linspace(math.log(1e-7), 0, 15)
    best = int(np.argmin([best_s(ln_c)[0] for ln_c in grid]))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    ln_c = optimize.minimize_scalar(
        lambda ln_c: best_s(ln_c)[0], bounds=bracket, options={"xatol": 1e-3}
    ).x
    s = best_s(ln_c)[1]
    shape, scale = weibull(ln_c, s)
    warnings: tuple[str, ...] = ()
    if results.cycles.min() > 1:
        warnings = (
            "With no static tests (results of 1 cycle) C is barely fixed, and the Weibull scale "
            "is not a measured static strength.",
        )
    return SNFit(Sendeckyj(scale, shape, math.exp(ln_c), s), None, warnings)


def _fit_random_limit(results: SNResults) -> SNFit:
    results.require("the random fatigue-limit model", 10, 3)
    ln_cycles, failed = np.log(results.cycles), results.failed
    lowest, middle = float(results.loads[failed].min()), float(results.loads[failed].mean())

    def build(point: FloatArray) -> RandomFatigueLimit:
        # Life and slope at the middle load hardly move with the limit, which eases the search.
        ln_life, ln_steepness, ln_sigma, share, ln_spread = map(float, point)
        excess = middle - share * lowest
        slope = -math.exp(ln_steepness) * excess / middle
        return RandomFatigueLimit(
            intercept=ln_life - slope * math.log(excess),
            slope=slope,
            sigma=math.exp(ln_sigma),
            ln_limit_mean=math.log(share * lowest),
            ln_limit_sigma=math.exp(ln_spread),
        )

    def cost(point: FloatArray) -> float:
        curve = build(point)
        density = curve.density(results.loads[failed], ln_cycles[failed])
        surviving = curve.surviving(results.loads[~failed], ln_cycles[~failed])
        return -float(np.log(np.maximum(np.concatenate([density, surviving]), 1e-300)).sum())

    intercept, slope, scatter = _line(np.log10(results.loads), results, "likelihood")
    ln_life = _LN10 * (intercept + slope * math.log10(middle))
    highest_share = min(1.2, 0.999 * middle / lowest)
    bounds = [(-50, 100), (-3, 6), (math.log(0.03), 2), (0.01, highest_share), (-7, 0)]
    ln_sigma = math.log(max(_LN10 * scatter, 0.1))
    best = min(
        (
            optimize.minimize(
                cost, [ln_life, math.log(-slope), ln_sigma, share, -3], bounds=bounds, tol=1e-11
            )
            for share in (0.3, 0.8)
        ),
        key=lambda found: found.fun,
    )
    warnings: tuple[str, ...] = ()
    if any(min(x - low, high - x) < 1e-3 for x, (low, high) in zip(best.x, bounds, strict=True)):
        warnings = ("A constant ended on its bound: these results do not fix this model.",)
    return SNFit(build(best.x), -float(best.fun), warnings)


def _fit_log_normal(results: SNResults, model: SNModel, method: FitMethod) -> SNFit:
    curve: LogNormalCurve
    if model == "basquin":
        curve = Basquin(*_line(np.log10(results.loads), results, method))
    elif model == "lin-log":
        curve = LinLog(*_line(results.loads, results, method))
    elif model == "hybrid":
        curve = _fit_hybrid(results, method)
    elif model in ("fatigue-limit", "palmgren"):
        curve = _fit_limit(results, method, with_offset=model == "palmgren")
    else:
        raise ModelInputError(f"there is no S-N model named {model!r}")
    warnings = []
    if isinstance(curve, FatigueLimit) and curve.limit < 1e-3 * results.loads.min():
        warnings.append("These results show no fatigue limit.")
    if method == "likelihood":
        likelihood = _log_likelihood(_residuals(curve, results), curve.scatter, results.failed)
        return SNFit(curve, likelihood, tuple(warnings))
    if run_outs := (~results.failed).sum():
        warnings.append(f"Least squares leaves out the run-outs ({run_outs}).")
    return SNFit(curve, None, tuple(warnings))


def fit_sn_curve(
    results: SNResults, model: SNModel = "basquin", method: FitMethod = "likelihood"
) -> SNFit:
    """Fit one of the curves in `sn_curves`, with log N as the quantity that scatters.

    Likelihood counts a run-out as a life of at least its cycles. Least squares uses failures
    only, and divides the squares by their number less the constants. "palmgren" is the
    fatigue-limit curve with its cycle offset free. The hybrid curve joins the lin-log and Basquin
    fits at the shortest life. Sendeckyj's and the random fatigue-limit model have one method each.
    """
    if method not in ("likelihood", "least-squares"):
        raise ModelInputError(f"the method must be likelihood or least-squares, not {method!r}")
    results.require("an S-N curve", 3, 2)
    if model in ("sendeckyj", "random-fatigue-limit"):
        if method == "least-squares":
            raise ModelInputError(f"the {model} model cannot be fitted by least squares")
        fit = _fit_sendeckyj(results) if model == "sendeckyj" else _fit_random_limit(results)
    else:
        fit = _fit_log_normal(results, model, method)
    return replace(fit, warnings=(*fit.warnings, *results.weaknesses()))


def fit_strain_life(
    strain_amplitudes: ArrayLike,
    stress_amplitudes_mpa: ArrayLike,
    cycles: ArrayLike,
    modulus_mpa: float,
) -> StrainLife:
    """Fit `StrainLife` to failures in fully reversed tests, strains being plain ratios.

    The elastic part σ_a/E and the plastic rest are each a straight line against life in
    logarithms, fitted by least squares in log N.
    """
    require_positive("the modulus", modulus_mpa)
    total = sn_results(strain_amplitudes, cycles)
    stress = sn_results(stress_amplitudes_mpa, cycles)
    stress.require("a strain-life curve", 5, 2)
    plastic = total.loads - stress.loads / modulus_mpa
    if total.loads.max() > 0.5 or (plastic < -0.1 * total.loads).any():
        raise ModelInputError(
            "the strains do not agree with stress over modulus; give strains as plain ratios, "
            "and stresses and the modulus in MPa"
        )
    yields = plastic > 0.01 * total.loads
    if yields.sum() < 3:
        raise ModelInputError(
            "fewer than 3 specimens have plastic strain; fit a Basquin curve to the stresses"
        )
    lines = []
    for part in (stress, sn_results(plastic[yields], total.cycles[yields])):
        part.require("each part of a strain-life curve", 3, 2)
        intercept, slope, _ = _line(np.log10(part.loads), part, "least-squares")
        lines.append((10 ** min(-(intercept + math.log10(2)) / slope, 300), 1 / slope))
    curve = StrainLife(modulus_mpa, *lines[0], *lines[1])
    residuals = np.log10(total.cycles) - log_life(curve, total.loads)
    return replace(curve, scatter=_scatter(residuals, total, "least-squares", 4))
