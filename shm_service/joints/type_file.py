"""The joint-type file, which `shm calibrate` writes and `PUT /v1/joint-types/{id}` takes."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from shm_connectors.errors import InputError
from shm_models.fatigue.section import FatigueSection
from shm_models.mechanics.geometry import Geometry
from shm_models.prognosis.calibration import Calibration
from shm_models.prognosis.scores import Scores
from shm_service.joints.bounds import check_json_lengths
from shm_service.joints.rules import RuleList


@dataclass(frozen=True)
class BacktestSummary:
    """Scores on the campaign's failed specimens, each left out of its own calibration."""

    specimens: int
    folds: int
    fused: Scores
    sn_curve: Scores

    def sentence(self) -> str:
        fused = self.fused
        return (
            f"Back-test on {self.specimens} specimens: median error of total life "
            f"{_share(fused.median_life_error)} (S-N curve alone: "
            f"{_share(self.sn_curve.median_life_error)}); the 90 % interval covered "
            f"{_share(fused.coverage_90)}; {_share(fused.failed_before_p05)} failed before its "
            "lower bound."
        )


def _share(value: float | None) -> str:
    return "unknown" if value is None else f"{100 * value:.0f} %"


@dataclass(frozen=True)
class LoadColumn:
    """The column that held the load in the campaign's histories.

    Times `factor` it gives the load level, as from force to stress. None means no one factor did.
    """

    name: str
    factor: float | None


class JointType(BaseModel):
    """What many joints share. It needs a calibration, a geometry or both."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format_version: Literal[1] = 1
    name: str = Field("", max_length=200)
    description: str = Field("", max_length=4000)
    source: Literal["campaign", "literature", "user"] = "user"
    backtest: BacktestSummary | None = None
    rules: RuleList = ()
    geometry: Geometry | None = None
    fatigue: FatigueSection | None = None
    load_column: LoadColumn | None = None
    calibration: Calibration | None = None

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.calibration is None and self.geometry is None:
            raise ValueError("a joint type needs a calibration (from shm calibrate) or a geometry")
        return self

    @property
    def version(self) -> str:
        """A hash of the content, by which an assessment names what made it."""
        return hashlib.sha256(self.model_dump_json(exclude_none=True).encode()).hexdigest()[:12]


# What a joint with no type is processed with. It is never stored.
NO_TYPE = JointType.model_construct()


def read_joint_type(path: Path) -> JointType:
    """Read a type file, and check it."""
    check_json_lengths(content := path.read_bytes(), str(path))
    try:
        return JointType.model_validate_json(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        where = f" at {place}" if place else ""
        raise InputError(f"not a joint-type file{where}: {first['msg']}", str(path)) from None


def write_joint_type(joint_type: JointType, path: Path) -> None:
    """Write the whole file or leave the old one."""
    if not path.parent.is_dir():
        raise InputError("there is no such folder", str(path.parent))
    partial = path.with_name(path.name + ".partial")
    partial.write_text(joint_type.model_dump_json(indent=1) + "\n", encoding="utf-8")
    partial.replace(path)
