"""Score forecasts on specimens that the calibration has not seen."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from shm_models.errors import ModelInputError
from shm_models.prognosis import conditions
from shm_models.prognosis.baselines import baseline_answers, fit_baselines
from shm_models.prognosis.calibrate import Intensity, calibrate, campaign_loads
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.distribution import LifeDistribution
from shm_models.prognosis.forecast import SAFEGUARDS, forecast
from shm_models.prognosis.hindsight import find_hindsight
from shm_models.prognosis.history import follow
from shm_models.prognosis.scores import Scores, Trial, score, trial
from shm_models.prognosis.specimens import Specimen

SCORED_FRACTIONS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


@dataclass(frozen=True)
class Backtest:
    """Every forecast, by method: `fused`, then each model alone, then the baselines."""

    trials: dict[str, list[Trial]]
    folds: int
    warnings: tuple[str, ...] = ()

    def scores(self) -> dict[str, Scores]:
        return {method: score(trials) for method, trials in self.trials.items()}


def backtest(
    specimens: Sequence[Specimen],
    intensity: Intensity = "stationary",
    *,
    most_folds: int | None = None,
    with_baselines: bool = True,
) -> Backtest:
    """Leave out each failed specimen, calibrate afresh, and forecast at 20, 30 … 90 % of its life.

    The forecaster is the service's own tracker, and gets only the rows up to that cycle. With more
    failures than `most_folds`, several are left out together, taken from across the loads.
    """
    campaign_loads(specimens)
    hindsight = find_hindsight(specimens)
    failures = [specimen for specimen in specimens if specimen.failed]
    if len(failures) < 2:
        raise ModelInputError("a back-test needs at least two failed specimens")
    failures.sort(key=lambda specimen: specimen.load or 0.0)
    folds = min(len(failures), most_folds or len(failures))
    trials: dict[str, list[Trial]] = defaultdict(list)
    for fold in range(folds):
        left_out = failures[fold::folds]
        others = [specimen for specimen in specimens if specimen not in left_out]
        for method, each in _fold(others, left_out, intensity, with_baselines):
            trials[method].append(each)
    return Backtest(dict(trials), folds, tuple(found.message for found in hindsight))


def as_known(calibration: Calibration, specimen: Specimen) -> tuple[Calibration, Specimen]:
    """The type for a specimen's group and load ratio, and the specimen at its equivalent load."""
    if specimen.group in conditions.groups(calibration):
        calibration = conditions.for_group(calibration, specimen.group)
    if (ratio := specimen.load_ratio) is None:
        return calibration, specimen
    if specimen.load:
        specimen = specimen.with_load(conditions.equivalent_load(calibration, specimen.load, ratio))
    return conditions.at_ratio(calibration, ratio), specimen


def _fold(
    others: Sequence[Specimen], left_out: Sequence[Specimen], intensity: Intensity, compare: bool
) -> Iterator[tuple[str, Trial]]:
    general = calibrate(others, intensity)
    converted = [as_known(general, each)[1] for each in others]
    baselines = fit_baselines(converted, general) if compare else None
    for calibration, specimen in (as_known(general, each) for each in left_out):
        stops = [fraction * specimen.life for fraction in SCORED_FRACTIONS]
        states = follow(
            calibration, specimen.cycle, specimen.columns, specimen.load, stops, specimen.units
        )
        for stop, state in zip(stops, states, strict=True):
            result = forecast(calibration, state)
            answers: dict[str, LifeDistribution | float] = {"fused": result.remaining}
            answers |= {name: model.remaining for name, model in result.models.items()}
            answers = {name: life for name, life in answers.items() if name not in SAFEGUARDS}
            if baselines:
                answers |= baseline_answers(baselines, calibration, state)
            for method, answer in answers.items():
                yield method, trial(specimen.name, stop, specimen.life, answer)
