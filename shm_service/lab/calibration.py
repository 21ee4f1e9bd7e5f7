"""Make a joint type from a campaign of fatigue tests."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import Campaign
from shm_models.fatigue.calibration import calibrate_section
from shm_models.prognosis import conditions
from shm_models.prognosis.backtest import as_known, backtest
from shm_models.prognosis.calibrate import Intensity, calibrate
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.hindsight import find_hindsight
from shm_models.prognosis.specimens import Specimen
from shm_service.joints.rules import Rule, resolve_rules
from shm_service.joints.type_file import BacktestSummary, JointType, LoadColumn
from shm_service.lab.history_forecast import LOAD_COLUMNS

# Each fold is a whole calibration, so large campaigns leave out several specimens at a time.
_MOST_FOLDS = 16
_SAME_LOAD = 0.05


def specimens_of(campaign: Campaign) -> list[Specimen]:
    _load_unit(campaign)
    return [
        Specimen(
            each.name,
            each.cycles_to_failure,
            each.failed,
            each.load_level,
            each.history.cycle,
            each.history.columns,
            each.history.units,
            each.load_ratio,
            each.group,
        )
        for each in campaign.specimens
    ]


def make_joint_type(
    campaign: Campaign,
    *,
    name: str | None = None,
    static_strength: float | None = None,
    intensity: Intensity = "stationary",
    scored: bool = True,
    group: str | None = None,
) -> tuple[JointType, list[str]]:
    """The type, and what its user should know. `scored=False` saves the time of its back-test.

    With a `group`, the type is for joints of that group, and still learns from the others.
    """
    specimens, unit = specimens_of(campaign), _load_unit(campaign)
    general = calibrate(specimens, intensity)
    calibration = conditions.for_group(general, group) if group else general
    calibration = replace(calibration, load_unit=unit, static_strength=static_strength)
    fatigue, assumed = calibrate_section(
        [as_known(general, each)[1].load or np.nan for each in specimens],
        [each.life for each in specimens],
        [each.failed for each in specimens],
        unit,
        calibration.load_ratio,
        static_strength,
        calibration.mean_load.exponent if calibration.mean_load else None,
    )
    notes = [*campaign.warnings, *(found.message for found in find_hindsight(specimens))]
    notes += [*assumed, *_cautions(calibration)]
    summary = None
    if scored and calibration.failures > 1:
        result = backtest(specimens, intensity, most_folds=_MOST_FOLDS, with_baselines=False)
        scores = result.scores()
        summary = BacktestSummary(
            calibration.failures, result.folds, scores["fused"], scores["sn_curve"]
        )
    joint_type = JointType(
        name=(name or campaign.name)[:200],
        description=f"Calibrated on {len(specimens)} specimens, of which "
        f"{calibration.failures} failed."
        + (f" It is for the group {group[:200]}." if group else ""),
        source="campaign",
        backtest=summary,
        rules=_stiffness_rules(calibration),
        fatigue=fatigue,
        load_column=_load_column(campaign),
        calibration=calibration,
    )
    return joint_type, notes


def _stiffness_rules(calibration: Calibration) -> tuple[Rule, ...]:
    """Raise the limits on stiffness loss if sound specimens lost more than they allow."""

    def loss(index: float) -> float:
        loads = calibration.load_range or (None,)
        ratios = (calibration.stiffness_ratio_at(index, load) for load in loads)
        return round(max(min(abs(1 - (ratio or 1)), 0.9) for ratio in ratios), 3)

    usual = next(rule for rule in resolve_rules((), (), ()) if rule.name == "stiffness_loss")
    warning, critical = max(loss(0.5), usual.warning or 0), max(loss(0.9), usual.critical or 0)
    if (warning, critical) == (usual.warning, usual.critical):
        return ()
    return (Rule(name=usual.name, warning=warning, critical=critical),)


def _load_unit(campaign: Campaign) -> str | None:
    units = sorted({each.load_unit for each in campaign.specimens if each.load_unit})
    if len(units) > 1:
        raise InputError(f"the campaign mixes loads in {' and '.join(units)}", "load_unit")
    return units[0] if units else None


def _load_column(campaign: Campaign) -> LoadColumn | None:
    for name in LOAD_COLUMNS:
        peaks = [
            (each.load_level, float(np.nanmedian(np.abs(column))))
            for each in campaign.specimens
            if each.load_level
            and np.isfinite(column := each.history.columns.get(name, np.nan)).any()
        ]
        if factors := [level / peak for level, peak in peaks if peak > 0]:
            factor = float(np.median(factors))
            if np.median(np.abs(np.array(factors) / factor - 1)) > _SAME_LOAD:
                return LoadColumn(name, None)
            return LoadColumn(name, 1.0 if abs(factor - 1) < _SAME_LOAD else factor)
    return None


def _cautions(calibration: Calibration) -> Iterator[str]:
    if not calibration.patterns:
        yield "No column changes through life in most specimens, so forecasts rest on usage alone."
    elif calibration.damage is None:
        yield "No indicator moves steadily enough to give a damage index."
    elif not any(any(pool.powers) for pool in calibration.pools):
        yield "No indicator foretold the specimens' lives better than the S-N curve alone does."
    if effect := calibration.mean_load:
        ratios = ", ".join(f"{ratio:g}" for ratio in effect.ratios)
        yield (
            f"The tests were at load ratios of {ratios}. The type's loads are the peaks at "
            f"{calibration.load_ratio:g} that do the same harm."
        )
    if groups := conditions.groups(calibration):
        yield (
            f"The type is for a joint of any of the groups {', '.join(groups)}. Name one with "
            "--group for forecasts as narrow as the back-test's, which knows each specimen's."
        )
    if calibration.failures == 1:
        yield "Only one specimen failed: the scatter is assumed, and no back-test is possible."
