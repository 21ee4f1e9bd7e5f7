"""A joint type from a campaign, and the scores of its forecasts."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import plotly.graph_objects as go
from pydantic import PrivateAttr

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import Campaign
from shm_connectors.files.frames import Data, Frame, is_path, save_frame
from shm_models.prognosis import backtest as backtests
from shm_models.prognosis.calibrate import Intensity
from shm_models.prognosis.scores import Scores
from shm_service.joints.type_file import JointType, write_joint_type
from shm_service.lab import backtest_report, campaign_figures
from shm_service.lab.calibration import make_joint_type, specimens_of
from shm_service.lab.campaigns import load_campaign
from shm_service.lab.html_report import Part, warning_parts
from shm_service.lab.results import Columns, Result
from shm_service.lab.wording import counted, method_name, percent

# Frames by the names of their specimens.
Histories = Mapping[str, Frame]


class CalibratedType(JointType, Result):
    """A joint type that can still show the campaign it was learnt from."""

    _campaign: Campaign = PrivateAttr()
    _warnings: list[str] = PrivateAttr()

    __repr__ = __str__ = Result.__repr__

    @classmethod
    def of(cls, joint_type: JointType, campaign: Campaign, warnings: list[str]) -> "CalibratedType":
        made = cls.model_construct(joint_type.model_fields_set, **dict(joint_type))
        made._campaign, made._warnings = campaign, warnings
        return made

    @property
    def warnings(self) -> list[str]:
        return self._warnings

    @property
    def title(self) -> str:
        return f"Joint type {self.name}"

    @property
    def conclusion(self) -> str:
        known = self.calibration
        assert known is not None
        basis = f"{counted(known.failures, 'failure')} and {counted(known.run_outs, 'run-out')}"
        if known.load_range:
            loads = " to ".join(dict.fromkeys(f"{load:.3g}" for load in known.load_range))
            basis += f" at {loads} {known.load_unit or ''}".rstrip()
        if self.backtest is None:
            return f"This type rests on {basis}, and its forecasts have not been scored."
        scored = backtest_report.verdict(self.backtest.fused, self.backtest.sn_curve)
        return f"This type rests on {basis}; on specimens left out of it, {scored}."

    def columns(self) -> Columns:
        return campaign_figures.specimen_columns(self._campaign.specimens)

    def findings(self) -> Sequence[Part]:
        parts: list[Part] = [campaign_figures.specimen_table(self.columns())]
        if self.backtest and (early := self.backtest.fused.failed_before_p05) is not None:
            parts.insert(
                0, f"In {percent(early)} of forecasts the specimen failed before the 5 % bound."
            )
        return [*parts, *warning_parts(self.warnings)]

    def figures(self) -> list[go.Figure]:
        specimens = self._campaign.specimens
        figures = list(campaign_figures.path_figures(specimens))
        if self.calibration and self.calibration.mean_load:
            # The curve holds at one load ratio, so each test is drawn at its equivalent load.
            tests = (
                backtests.as_known(self.calibration, s)[1] for s in specimens_of(self._campaign)
            )
            pairs = zip(specimens, tests, strict=True)
            specimens = tuple(replace(each, load_level=test.load) for each, test in pairs)
        if self.calibration and (results := campaign_figures.specimen_results(specimens)):
            curves = {method_name("basquin"): self.fatigue.curve} if self.fatigue else {}
            figures.insert(
                0, campaign_figures.sn_figure(results, self.calibration.load_unit, curves)
            )
        return figures

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the joint-type file."""
        write_joint_type(self, Path(path))


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult(Result):
    """`scores` are by method. `to_pandas()` gives them, and `forecasts` every single forecast."""

    name: str
    scores: dict[str, Scores]
    folds: int
    warnings: list[str]
    _backtest: backtests.Backtest

    @property
    def forecasts(self) -> Columns:
        trials = self._backtest.trials.items()
        return Columns.of_rows([{"method": m} | asdict(t) for m, own in trials for t in own])

    @property
    def title(self) -> str:
        return f"Back-test of {self.name}"

    @property
    def conclusion(self) -> str:
        return backtest_report.conclusion(self._backtest)

    def columns(self) -> Columns:
        return Columns.of_rows([{"method": m} | asdict(own) for m, own in self.scores.items()])

    def findings(self) -> Sequence[Part]:
        others = [each for each in self.warnings if each not in self._backtest.warnings]
        return [*backtest_report.finding_parts(self._backtest), *warning_parts(others)]

    def figures(self) -> list[go.Figure]:
        return backtest_report.backtest_figures(self._backtest)


def calibrate(
    campaign: Data | Campaign,
    histories: Histories | None = None,
    *,
    name: str | None = None,
    static_strength: float | None = None,
    intensity: Intensity = "stationary",
    scored: bool = True,
    group: str | None = None,
) -> CalibratedType:
    """Learn a joint type from a campaign's folder, or from its index and `histories` as frames.

    `scored=False` saves the time of the back-test, whose scores the type otherwise keeps. With a
    `group`, the type is for joints of that group of the campaign.
    """
    tests = _campaign_of(campaign, histories)
    joint_type, notes = make_joint_type(
        tests,
        name=name,
        static_strength=static_strength,
        intensity=intensity,
        scored=scored,
        group=group,
    )
    return CalibratedType.of(joint_type, tests, notes)


def backtest(
    campaign: Data | Campaign,
    histories: Histories | None = None,
    *,
    intensity: Intensity = "stationary",
    folds: int | None = None,
) -> BacktestResult:
    """Score forecasts on a campaign, leaving each specimen out of its own calibration."""
    tests = _campaign_of(campaign, histories)
    result = backtests.backtest(specimens_of(tests), intensity, most_folds=folds)
    warnings = [*tests.warnings, *result.warnings]
    return BacktestResult(tests.name, result.scores(), result.folds, warnings, result)


def _campaign_of(campaign: Data | Campaign, histories: Histories | None) -> Campaign:
    if isinstance(campaign, Campaign):
        return campaign
    if is_path(campaign) == (histories is not None):
        raise InputError("give a campaign's folder, or else its index and histories as frames")
    if isinstance(campaign, str | os.PathLike):
        return load_campaign(Path(campaign).expanduser())
    with tempfile.TemporaryDirectory(prefix="shm-frame-") as scratch:
        (folder := Path(scratch, "campaign", "specimens")).mkdir(parents=True)
        save_frame(campaign, folder.parent / "index.parquet")
        for name, history in (histories or {}).items():
            if Path(str(name)).name != str(name):
                raise InputError(f"a specimen's name cannot be a path, as {name!r} is", "histories")
            save_frame(history, folder / f"{name}.parquet")
        return load_campaign(folder.parent)
