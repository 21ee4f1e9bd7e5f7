"""A type as it holds for a joint whose group or load ratio is known."""

import math
from collections.abc import Iterator
from dataclasses import replace

from shm_models.errors import ModelInputError
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.checks import require_finite
from shm_models.prognosis.forecast_warnings import ForecastWarning
from shm_models.prognosis.load_ratio import (
    EXPONENT_SPREAD,
    SAME_RATIO,
    USUAL_EXPONENT,
    mirrored,
    walker_factor,
)

_ASSUMED_RATIO = 0.1
# Of ln(life). Further off, the converted load is light, and that has its own doubt.
_MOST_DOUBT = 1.5


def groups(calibration: Calibration) -> list[str]:
    """The groups that have S-N priors of their own."""
    return sorted({each.group for each in calibration.series or () if each.group})


def for_group(calibration: Calibration, group: str) -> Calibration:
    if group not in groups(calibration):
        known = ", ".join(groups(calibration)) or "none that were tested at like loads"
        raise ModelInputError(f"the campaign has no group {group!r}; its groups are {known}")
    own = [replace(each, group=None) for each in calibration.series or () if each.group == group]
    prior = next((each.prior for each in own if each.load_ratio is None), calibration.prior)
    by_ratio = tuple(each for each in own if each.load_ratio is not None)
    return replace(calibration, prior=prior, series=by_ratio or None)


def at_ratio(calibration: Calibration, ratio: float) -> Calibration:
    """With that ratio's own S-N prior if it was tested, and a wider one the further off it is.

    Its loads are still those of `equivalent_load`.
    """
    require_finite("the load ratio", ratio)
    for each in calibration.series or ():
        if each.group is None and each.load_ratio is not None and _same(ratio, each.load_ratio):
            return replace(calibration, prior=each.prior)
    if not is_untested(calibration, ratio):
        return calibration
    prior = calibration.prior
    doubt = EXPONENT_SPREAD * prior.exponent * _beyond_tested(calibration, ratio)
    scales = tuple(min(math.hypot(scale, min(doubt, _MOST_DOUBT)), 20.0) for scale in prior.scales)
    return replace(calibration, prior=replace(prior, scales=scales))


def equivalent_load(calibration: Calibration, load: float, ratio: float) -> float:
    """The peak load at the type's own ratio that does the harm of this one, as in the stream."""
    reference, strength = _reference(calibration), calibration.static_strength
    if calibration.mean_load:
        return load * walker_factor(ratio, reference, calibration.mean_load.exponent)
    if _same(ratio, reference):
        return load
    if strength is None:
        return load * walker_factor(ratio, reference, USUAL_EXPONENT)
    if load >= strength:
        return load
    # Its compiled code is slow to load, and few forecasts need it.
    from shm_models.fatigue.mean_load import equivalent_peak_load

    span = load * walker_factor(ratio, 0.0, 1.0)
    return float(equivalent_peak_load(span, load - span / 2, reference, "goodman", strength))


def is_untested(calibration: Calibration, ratio: float) -> bool:
    return _beyond_tested(calibration, ratio) > 0


def about_ratio(calibration: Calibration, ratio: float | None) -> Iterator[ForecastWarning]:
    tested = ", ".join(f"{each:g}" for each in _tested(calibration))
    if ratio is None:
        if calibration.mean_load:
            yield ForecastWarning(
                "load_ratio_unknown",
                f"The type was tested at load ratios of {tested}, and this joint's is not known. "
                f"The most damaging, {calibration.load_ratio:g}, is assumed.",
            )
    elif is_untested(calibration, ratio):
        yield ForecastWarning(
            "load_ratio_untested",
            f"The load ratio of {ratio:.2g} lies outside the type's ({tested}), so its effect is "
            "assumed and the interval is widened.",
        )


def _reference(calibration: Calibration) -> float:
    return _ASSUMED_RATIO if calibration.load_ratio is None else mirrored(calibration.load_ratio)


def _tested(calibration: Calibration) -> tuple[float, ...]:
    return calibration.mean_load.ratios if calibration.mean_load else (_reference(calibration),)


def _same(ratio: float, other: float) -> bool:
    return abs(ratio - other) <= SAME_RATIO * max(abs(other), 1)


def _beyond_tested(calibration: Calibration, ratio: float) -> float:
    """How far ln(1 - R) lies outside the tested ratios."""
    if any(_same(mirrored(ratio), mirrored(each)) for each in _tested(calibration)):
        return 0.0
    apart = [math.log(walker_factor(ratio, each, 1.0)) for each in _tested(calibration)]
    return max(min(apart), -max(apart), 0.0)
