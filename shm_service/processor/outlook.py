"""What is kept of the latest forecast, and when the next one is due.

A forecast costs milliseconds, so the stream makes one only when something has changed. The
points depend on the readings alone, never on where a batch ends.
"""

import math
from dataclasses import dataclass, field

from shm_models.signal.observation import Observation
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Dates, Quantiles
from shm_service.processor.prediction import INSPECTION_PROBABILITY, Prediction, quantiles
from shm_service.processor.usage import DAY_S

_STIFFNESS_STEP = 0.004
_SHORTEST_WAIT_S = 3600.0
_LONGEST_WAIT_S = 7 * DAY_S


@dataclass(frozen=True, slots=True)
class Outlook:
    """`cycles` and `stiffness_ratio` are the joint's when the forecast was made."""

    cycles: float = 0.0
    stiffness_ratio: float | None = None
    remaining_cycles: Quantiles = field(default_factory=Quantiles)
    failure_date: Dates = field(default_factory=Dates)
    inspect_by: str | None = None
    days_p05: float | None = None
    life_used: float | None = None
    life_left: float | None = None
    life_used_by_curve: float | None = None
    state_probabilities: tuple[float, ...] = ()
    warning_codes: tuple[str, ...] = ()
    due_wear: float = 0.0
    due_ns: int = 0
    possible_fracture: bool = False

    def remaining_at(self, cycles: float) -> Quantiles:
        """The forecast counted from a later cycle, which can take no more than half of it."""
        since, known = cycles - self.cycles, self.remaining_cycles
        found = (known.p05, known.p50, known.p95)
        return Quantiles(*(None if left is None else max(left - since, left / 2) for left in found))


def is_due(outlook: Outlook, ageing: Ageing, seen: Observation) -> bool:
    if ageing.usage.wear > outlook.due_wear or seen.time_ns >= outlook.due_ns:
        return True
    if ageing.cycles > 2 * outlook.cycles or ageing.possible_fracture != outlook.possible_fracture:
        return True
    if seen.stiffness_ratio is None:
        return False
    if outlook.stiffness_ratio is None:
        return True
    step = _STIFFNESS_STEP + 3 * (seen.relative_error or 0.0)
    return abs(seen.stiffness_ratio - outlook.stiffness_ratio) > step


def keep(prediction: Prediction | None, ageing: Ageing, stiffness_ratio: float | None) -> Outlook:
    usage = ageing.usage
    age_s = (usage.time_ns - usage.start_ns) / 1e9
    safe_s = prediction.seconds.quantile(0.05) if prediction and prediction.seconds else math.inf
    wait_s = max(min(age_s / 4, safe_s / 5, _LONGEST_WAIT_S), _SHORTEST_WAIT_S)
    due_ns = usage.time_ns + int(1e9 * wait_s)
    if prediction is None:
        return Outlook(ageing.cycles, stiffness_ratio, due_wear=2 * usage.wear, due_ns=due_ns)
    forecast = prediction.forecast
    used, left, by_curve = _shares_of_life(prediction, ageing)
    # A fifth of the life that is surely left, within 1 % and 100 % of the wear so far.
    wait = min(max(0.2 * left / max(1 - left, 1e-9), 0.01), 1.0)
    return Outlook(
        cycles=ageing.cycles,
        stiffness_ratio=stiffness_ratio,
        remaining_cycles=quantiles(prediction.counted),
        failure_date=prediction.dates(),
        inspect_by=prediction.date(INSPECTION_PROBABILITY),
        days_p05=safe_s / DAY_S if math.isfinite(safe_s) else None,
        life_used=used,
        life_left=left,
        life_used_by_curve=by_curve,
        state_probabilities=forecast.state_probabilities if forecast else (),
        warning_codes=tuple(warning.code for warning in forecast.warnings) if forecast else (),
        possible_fracture=ageing.possible_fracture,
        due_wear=usage.wear * (1 + wait),
        due_ns=due_ns,
    )


def _shares_of_life(prediction: Prediction, ageing: Ageing) -> tuple[float, float, float]:
    """The median share used, the lower bound of the share left, and the S-N curve's share used."""
    life = prediction.forecast.remaining if prediction.forecast else prediction.life
    p05, p50 = life.quantile(0.05), life.quantile(0.5)
    if prediction.forecast and math.isfinite(p50):
        share = min(prediction.forecast.life_used, 1 - 1e-9)
        used = p50 * share / (1 - share)
    else:
        used = ageing.cycles * prediction.duty.by_count.rate
    curve = prediction.forecast.models["sn_curve"].remaining if prediction.forecast else None
    left = 1.0 if math.isinf(p05) else p05 / (used + p05)
    return used / (used + p50), left, used / (used + (curve.quantile(0.5) if curve else p50))
