"""What is kept of the latest forecast, and when the next one is due.

A forecast costs milliseconds, so the stream makes one only when something has changed. The
points depend on the readings alone, never on where a batch ends.
"""

import math
from dataclasses import dataclass, field

from shm_models.signal.observation import Observation
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Dates, MoreThan, Quantiles
from shm_service.processor.prediction import Prediction
from shm_service.processor.trends import Trend
from shm_service.processor.usage import DAY_S

_STIFFNESS_STEP = 0.004
# A share of the slip so far, and a length in mm.
_SLIP_STEP, _LEAST_SLIP_STEP = 0.03, 0.005
_SHORTEST_WAIT_S = 3600.0
_LONGEST_WAIT_S = 7 * DAY_S

_Shares = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class Outlook:
    """`cycles`, `stiffness_ratio` and `slipped` are the joint's when the forecast was made.

    `by_trend` says that a confirmed trend is in the shares of life, and `only_past_limit` that
    they rest on nothing but a limit that has been passed.
    """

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
    more_than: MoreThan | None = None
    slipped: float = 0.0
    by_trend: bool = False
    only_past_limit: bool = False
    lighter_than_tested: bool = False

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
    if ageing.trends.slipped > (1 + _SLIP_STEP) * outlook.slipped + _LEAST_SLIP_STEP:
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
    slipped = ageing.trends.slipped
    if prediction is None:
        return Outlook(
            ageing.cycles, stiffness_ratio, due_wear=2 * usage.wear, due_ns=due_ns, slipped=slipped
        )
    forecast, trend = prediction.forecast, prediction.trend
    shares = _shares_of_life(prediction, ageing)
    if trend and trend.confirmed:
        shares = _with_trend(shares, trend)
    used, left, by_curve = shares or (None, None, None)
    # A fifth of the life that is surely left, within 1 % and 100 % of the wear so far.
    wait = 1.0 if left is None else min(max(0.2 * left / max(1 - left, 1e-9), 0.01), 1.0)
    return Outlook(
        cycles=ageing.cycles,
        stiffness_ratio=stiffness_ratio,
        remaining_cycles=prediction.remaining_cycles(),
        failure_date=prediction.dates(),
        inspect_by=prediction.inspect_by(),
        days_p05=safe_s / DAY_S if math.isfinite(safe_s) else None,
        life_used=used,
        life_left=left,
        life_used_by_curve=by_curve,
        state_probabilities=forecast.state_probabilities if forecast else (),
        warning_codes=tuple(warning.code for warning in forecast.warnings) if forecast else (),
        possible_fracture=ageing.possible_fracture,
        due_wear=usage.wear * (1 + wait),
        due_ns=due_ns,
        more_than=prediction.more_than(),
        slipped=slipped,
        by_trend=bool(trend and trend.confirmed),
        only_past_limit=bool(trend and trend.is_past_limit and prediction.life is None),
        lighter_than_tested=bool(forecast and forecast.lighter_than_tested),
    )


def _shares_of_life(prediction: Prediction, ageing: Ageing) -> _Shares | None:
    """The median share used, the lower bound of the share left, and the S-N curve's share used."""
    life = prediction.forecast.remaining if prediction.forecast else prediction.life
    if life is None:
        return None
    p05, p50 = life.quantile(0.05), life.quantile(0.5)
    if prediction.forecast and math.isfinite(p50):
        share = min(prediction.forecast.life_used, 1 - 1e-9)
        used = p50 * share / (1 - share)
    else:
        used = ageing.cycles * prediction.duty.by_count.rate
    curve = prediction.forecast.models["sn_curve"].remaining if prediction.forecast else None
    left = 1.0 if math.isinf(p05) else p05 / (used + p05)
    return used / (used + p50), left, used / (used + (curve.quantile(0.5) if curve else p50))


def _with_trend(shares: _Shares | None, trend: Trend) -> _Shares:
    """The same shares in time, where the trend makes them worse."""
    used, left, by_curve = shares or (0.0, 1.0, 0.0)
    surely_used, in_time = (
        trend.age_s / (trend.age_s + trend.seconds.quantile(level)) for level in (0.05, 0.5)
    )
    return max(used, in_time), min(left, 1 - surely_used), max(by_curve, in_time)
