"""What a forecast does not know, said in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.distribution import LifeDistribution

_FEW_FAILURES = 6
# A load under this share of the lightest test is more likely to be in a wrong unit than real.
_WRONG_UNIT = 0.005
LOAD_TOLERANCE = 0.03  # a test machine holds its load no better


@dataclass(frozen=True)
class ForecastWarning:
    code: str
    message: str


USAGE_ONLY = ForecastWarning(
    "usage_only",
    "No informative damage indicator has a usable history: this forecast rests on usage alone "
    "and cannot see damage.",
)
STALE_INDICATORS = ForecastWarning(
    "stale_indicators",
    "The damage indicators have not been read for over a tenth of the monitored usage: "
    "since then the forecast rests on usage alone.",
)
UNKNOWN_PAST = ForecastWarning(
    "unknown_past",
    "The joint's usage before monitoring is unknown, so it may be at any point of its life "
    "that its readings allow.",
)
OUTLIVED = ForecastWarning(
    "outlived_calibration",
    "The joint has outlived 95 % of the lives that the S-N curve expects at its load.",
)
BEYOND_THRESHOLD = ForecastWarning(
    "beyond_failure_threshold",
    "The measured damage is beyond that of the specimens at 94 % of life. Inspect the joint.",
)
POSSIBLE_FRACTURE = ForecastWarning(
    "possible_fracture",
    "The last reading is beyond failure, and no other confirms it. It is a wild value or "
    "a fracture, and the forecast allows for both. Inspect the joint.",
)
SUDDEN_DAMAGE = ForecastWarning(
    "sudden_damage",
    "The damage is far greater than the joint's usage explains, so the forecast starts from the "
    "level that it has reached. Inspect the joint.",
)
OVERLOADED = ForecastWarning(
    "overloaded",
    "The wear of rare overloads is taken off the remaining life, even if no gauge shows it.",
)
UNIT_UNKNOWN = ForecastWarning(
    "indicator_unit_unknown",
    "Ratcheting could not be matched to the campaign's unit, so only its shape is used.",
)


def beyond_horizon(cycles: float) -> ForecastWarning:
    return ForecastWarning(
        "beyond_horizon",
        f"The data cannot support a life beyond {cycles:,.0f} cycles, so that figure stands for "
        '"more than".',
    )


def about_type(calibration: Calibration) -> Iterator[ForecastWarning]:
    if not calibration.failures:
        yield ForecastWarning(
            "literature_values",
            "This type holds literature values, which are valid for the published joints only. "
            "Calibrate on your own joints.",
        )
    elif calibration.failures < _FEW_FAILURES:
        yield ForecastWarning(
            "few_specimens",
            f"The type rests on few failed specimens ({calibration.failures}), "
            "so its intervals are wide and themselves uncertain.",
        )


def is_only_lighter(calibration: Calibration, *loads: float | None) -> bool:
    """Whether some load lies below the tested ones, though credibly, and none above them."""
    tested, known = calibration.load_range, [load for load in loads if load]
    if not (tested and known):
        return False
    return _WRONG_UNIT * tested[0] < min(known) < tested[0] and max(known) <= tested[1] * math.exp(
        LOAD_TOLERANCE
    )


def about_load(
    calibration: Calibration, so_far: float | None, ahead: float | None
) -> Iterator[ForecastWarning]:
    tested = calibration.load_range
    if tested is None:
        if ahead is not None:
            yield ForecastWarning(
                "load_unknown",
                "The campaign gave no loads: the joint is taken to be loaded like its specimens.",
            )
    elif so_far is None:
        yield ForecastWarning(
            "load_unknown",
            "The joint's load is not known, so the S-N curve says little about its life.",
        )
    else:
        worst = max(so_far, ahead or so_far, key=calibration.prior.excess)
        if calibration.prior.excess(worst) > LOAD_TOLERANCE:
            unit = f" {calibration.load_unit}" if calibration.load_unit else ""
            widened = "the interval" if worst > tested[1] else "the upper end of the interval"
            yield ForecastWarning(
                "load_outside_calibration",
                f"The load of {worst:.3g}{unit} is outside the calibrated {tested[0]:.3g} to "
                f"{tested[1]:.3g}{unit}, so {widened} is widened.",
            )


def about_agreement(lives: Mapping[str, LifeDistribution]) -> Iterator[ForecastWarning]:
    """Two models disagree if their central 80 % intervals do not overlap."""
    shortest = min(lives, key=lambda name: lives[name].quantile(0.9))
    longest = max(lives, key=lambda name: lives[name].quantile(0.1))
    if lives[shortest].quantile(0.9) < lives[longest].quantile(0.1):
        yield ForecastWarning(
            "models_disagree",
            f"The models disagree: {shortest} expects a much shorter life than {longest}.",
        )
