"""Fit the normalised strength reserve to residual-strength tests."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_positive
from shm_models.fatigue.sn_curves import SNCurve, life
from shm_models.fatigue.sn_results import SNResults
from shm_models.fatigue.strength_reserve import LARGEST_EXPONENT, StrengthReserve

ReserveModel = Literal[
    "reserve", "schaff-davidson", "shenoy", "broutman-sahu", "philippidis-passipoularidis"
]

_LN_EXPONENTS = (math.log(0.01), math.log(0.8 * LARGEST_EXPONENT))
_BOUNDS: dict[ReserveModel, list[tuple[float, float]]] = {
    "reserve": [_LN_EXPONENTS, _LN_EXPONENTS],
    "schaff-davidson": [_LN_EXPONENTS],
    "shenoy": [_LN_EXPONENTS],
    "broutman-sahu": [],
    "philippidis-passipoularidis": [_LN_EXPONENTS, (-5.0, 2.7)],
}


@dataclass(frozen=True)
class ReserveFit:
    """`r_squared` is that of the reserve r over the `specimens` used; None if r does not vary."""

    reserve: StrengthReserve
    r_squared: float | None
    specimens: int
    warnings: tuple[str, ...]


def _build(model: ReserveModel, point: FloatArray) -> StrengthReserve:
    if model == "broutman-sahu":
        return StrengthReserve()
    alpha = math.exp(point[0])
    if model == "reserve":
        return StrengthReserve(alpha, math.exp(point[1]))
    if model == "philippidis-passipoularidis":
        return StrengthReserve(alpha, alpha_growth=float(point[1]))
    return StrengthReserve(alpha)


def _refuse_wear_in(strengths: FloatArray, static_strength: float) -> None:
    above = int((strengths > static_strength).sum())
    if above > len(strengths) / 2 or strengths.mean() >= static_strength:
        raise ModelInputError(
            f"these results show wear-in: {above} of {len(strengths)} residual strengths lie "
            f"above the static strength of {static_strength:g} (their mean is "
            f"{strengths.mean():.4g}). The strength reserve can only fall, so no constants fit"
        )


def fit_strength_reserve(
    results: SNResults, curve: SNCurve, static_strength: float, model: ReserveModel = "reserve"
) -> ReserveFit:
    """Least squares on r = (S_R − S_max)/(S_u − S_max) against n/N, N being the median life.

    Only results with a residual strength are used, and only those short of the median life,
    where the model is defined. Strengths that mostly lie above S_u (wear-in) are refused.
    """
    require_positive("the static strength", static_strength)
    if model not in _BOUNDS:
        raise ModelInputError(f"there is no residual-strength model named {model!r}")
    measured = ~np.isnan(results.residual_strengths)
    if not measured.any():
        raise ModelInputError("no result has a residual strength")
    loads, strengths = results.loads[measured], results.residual_strengths[measured]
    if loads.max() >= static_strength:
        raise ModelInputError(
            f"the static strength, {static_strength:g}, must exceed the highest fatigue load, "
            f"{loads.max():g}"
        )
    _refuse_wear_in(strengths, static_strength)
    fractions = results.cycles[measured] / life(curve, loads)
    usable = (fractions > 0) & (fractions < 1)
    bounds = _BOUNDS[model]
    if usable.sum() <= len(bounds) or len(np.unique(fractions[usable])) < len(bounds):
        raise ModelInputError(
            f"the {model} model needs at least {len(bounds) + 1} residual strengths short of the "
            f"S-N curve's median life, at {max(len(bounds), 1)} or more fractions of it; "
            f"{usable.sum()} are usable"
        )
    observed = ((strengths - loads) / (static_strength - loads))[usable]

    def residuals(point: FloatArray) -> FloatArray:
        return np.asarray(_build(model, point).reserve(fractions[usable]) - observed)

    point, warnings = np.zeros(0), []
    if bounds:
        limits = np.array(bounds).T
        starts = (np.array(start[: len(bounds)]) for start in ((0, 0), (1.5, 0), (-1, -2)))
        fits = (optimize.least_squares(residuals, start, bounds=limits) for start in starts)
        point = min(fits, key=lambda found: found.cost).x
        if np.abs(limits - point).min() < 1e-2:
            warnings.append("A constant ended on its bound: these results do not fix it.")
    reserve = _build(model, point)
    spread = float(((observed - observed.mean()) ** 2).sum())
    r_squared = 1 - float((residuals(point) ** 2).sum()) / spread if spread > 1e-20 else None
    if r_squared is not None and r_squared < 0.5:
        warnings.append(f"The model explains little of the scatter (R² {r_squared:.2f}).")
    if reserve.reserve(0.9) > 0.7:
        warnings.append(
            "Sudden death: strength holds until the last tenth of life, so residual strength "
            "gives little warning."
        )
    if left_out := (~usable).sum():
        warnings.append(
            f"Results past the median life or below the fatigue limit are left out ({left_out})."
        )
    return ReserveFit(reserve, r_squared, int(usable.sum()), tuple(warnings))
