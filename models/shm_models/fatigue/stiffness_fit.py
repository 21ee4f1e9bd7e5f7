"""Fit the laws of `stiffness_laws` to a campaign."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import optimize

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_positive
from shm_models.fatigue.sn_curves import Basquin, life
from shm_models.fatigue.sn_results import SNResults, sn_results
from shm_models.fatigue.stiffness_laws import (
    ContinuumDamage,
    LinearStiffness,
    WhitworthStiffness,
    stiffness_law_life,
)

# Fixed fractions of life, so that densely logged stretches do not outweigh the rest.
_FRACTIONS = np.linspace(0.05, 0.9, 18)


@dataclass(frozen=True)
class StiffnessHistory:
    """The stiffness of one specimen, in any unit, that failed after `life` cycles at `load`."""

    load: float
    life: float
    cycles: FloatArray
    stiffness: FloatArray


@dataclass(frozen=True)
class StiffnessFit:
    """`rms_error` is in E/E₀. `life_factor` is the median factor by which life is missed."""

    law: LinearStiffness | WhitworthStiffness
    rms_error: float
    life_factor: float | None
    specimens: int
    warnings: tuple[str, ...]


def _ratios(history: StiffnessHistory) -> FloatArray | None:
    """E/E₀ at the fixed fractions of life, if the history covers them."""
    known = np.isfinite(history.stiffness) & (history.stiffness > 0)
    fractions, stiffness = history.cycles[known] / history.life, history.stiffness[known]
    if len(fractions) < 5 or fractions[0] > 0.25 or fractions[-1] < 0.85:
        return None
    first = np.median(stiffness[:3])
    return np.asarray(np.interp(_FRACTIONS, fractions, stiffness) / first)


def _load_exponent(specimens: SNResults, ln_rates: FloatArray) -> float:
    if specimens.failure_levels < 2:
        return 0.0
    exponent = float(np.polyfit(np.log(specimens.loads), ln_rates, 1)[0])
    if exponent < 0:
        raise ModelInputError("stiffness does not fall faster at higher loads, so no law fits")
    return exponent


def _fit_linear(specimens: SNResults, ratios: FloatArray, reference: float) -> LinearStiffness:
    losses = (1 - ratios) @ _FRACTIONS / (_FRACTIONS @ _FRACTIONS)
    ln_rates = np.log(losses / specimens.cycles)
    k2 = _load_exponent(specimens, ln_rates)
    k1 = math.exp(np.mean(ln_rates - k2 * np.log(specimens.loads / reference)))
    critical = max(1 - math.exp(np.log(losses).mean()), 1e-3)
    return LinearStiffness(k1, k2, reference, critical)


def _fit_whitworth(specimens: SNResults, ratios: FloatArray) -> WhitworthStiffness:
    reference = float(specimens.loads.max())
    exponent = _load_exponent(specimens, -np.log(specimens.cycles))
    lives = specimens.cycles * (specimens.loads / reference) ** exponent
    ln_wear, ln_life = np.log1p(lives[:, None] * _FRACTIONS), np.log1p(lives).mean()
    longest = math.log1p(lives.max())

    def build(point: FloatArray) -> tuple[float, float]:
        return float(point[0]) / longest, math.exp(point[1])

    def residuals(point: FloatArray) -> FloatArray:
        h, m = build(point)
        return np.asarray(((1 - h * ln_wear) ** (1 / m) - ratios).ravel())

    bounds = ([1e-6, math.log(0.1)], [1 - 1e-9, math.log(1000)])
    h, m = build(optimize.least_squares(residuals, [0.5, 1.0], bounds=bounds).x)
    return WhitworthStiffness(h, m, reference, exponent, float((1 - h * ln_life) ** (1 / m)))


def fit_stiffness_law(
    histories: Sequence[StiffnessHistory],
    model: Literal["linear", "whitworth"] = "linear",
    static_strength: float | None = None,
) -> StiffnessFit:
    """Least squares on E/E₀ at 5, 10 … 90 % of each life; E₀ is the median of the first 3 rows.

    The linear law's reference load is the static strength, or else the highest load. Whitworth's
    load exponent is the slope of the S-N line. The critical ratio is the law's own value at the
    specimens' lives, not the stiffness measured in the final drop.
    """
    if model not in ("linear", "whitworth"):
        raise ModelInputError(f"the stiffness law must be linear or whitworth, not {model!r}")
    if static_strength is not None:
        require_positive("the static strength", static_strength)
    used, rows = [], []
    for history in histories:
        require_positive("a specimen's life", history.life)
        row = _ratios(history)
        if row is not None and (1 - row) @ _FRACTIONS > 0:
            used.append(history)
            rows.append(row)
    if len(used) <= len(histories) / 2:
        raise ModelInputError(
            f"only {len(used)} of {len(histories)} failed specimens lose stiffness over a history "
            "that covers 25 to 85 % of life, so no stiffness law fits"
        )
    specimens = sn_results([each.load for each in used], [each.life for each in used])
    ratios = np.array(rows)
    law = (
        _fit_linear(specimens, ratios, static_strength or float(specimens.loads.max()))
        if model == "linear"
        else _fit_whitworth(specimens, ratios)
    )
    wear = (law.wear(specimens.loads, 0.0) * specimens.cycles)[:, None] * _FRACTIONS
    rms_error = float(np.sqrt(np.mean((law.stiffness_ratio(wear) - ratios) ** 2)))
    misses = np.abs(np.log(stiffness_law_life(law, specimens.loads, 0.0) / specimens.cycles))
    warnings = []
    if left_out := len(histories) - len(used):
        warnings.append(f"Specimens with a short history or no loss are left out ({left_out}).")
    if specimens.failure_levels < 2:
        warnings.append("There is one load level: the law knows nothing of any other load.")
    if rms_error > 0.75 * ratios.std():
        warnings.append("The law explains little of the change in stiffness.")
    life_factor = math.exp(np.median(misses)) if len(used) > 1 else None
    return StiffnessFit(law, rms_error, life_factor, len(used), tuple(warnings))


def fit_continuum_damage(
    curve: Basquin,
    load_ratio: float,
    stress_per_load: float,
    triaxiality: float = 1.0,
    hardening_exponent: float | None = None,
) -> ContinuumDamage:
    """A and β from lives: at one load ratio the law is a Basquin curve of slope −q."""
    offset = 2.0 if hardening_exponent is None else hardening_exponent
    if -curve.slope <= offset:
        raise ModelInputError(
            f"the S-N slope, {curve.slope:.3g}, must be steeper than {-offset:g} for the damage "
            "exponent beta to be positive"
        )
    law = ContinuumDamage(
        1.0, -curve.slope - offset, stress_per_load, triaxiality, hardening_exponent
    )
    # Any load will do where the curve is not held at one cycle.
    load = np.array([10 ** ((6 - curve.intercept) / curve.slope)])
    return replace(law, a=float((stiffness_law_life(law, load, load_ratio) / life(curve, load))[0]))
