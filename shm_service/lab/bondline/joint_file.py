"""The joint file: a geometry, and the load case to analyse it under."""

import tomllib
from dataclasses import dataclass, fields
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from shm_connectors.errors import InputError
from shm_connectors.files.encodings import decoded
from shm_models.errors import ModelInputError
from shm_models.mechanics.checks import require_temperature, require_within
from shm_models.mechanics.geometry import Geometry
from shm_models.mechanics.response_tables import LONGEST_DEBOND
from shm_service.joints.bounds import check_lengths

_LARGEST_LOAD_N = 1e10


@dataclass(frozen=True)
class LoadBlock:
    peak_n: float
    valley_n: float
    count: float

    def __post_init__(self) -> None:
        require_within("peak_n", self.peak_n, -_LARGEST_LOAD_N, _LARGEST_LOAD_N)
        require_within("valley_n", self.valley_n, -_LARGEST_LOAD_N, _LARGEST_LOAD_N)
        require_within("count", self.count, 1e-6, 1e15)
        if self.valley_n >= self.peak_n:
            raise ModelInputError("valley_n must be below peak_n")


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True, kw_only=True)
class JointFile(Geometry):
    """`load_n` is on the whole joint. Fatigue is under `spectrum`, or `load_n` at `load_ratio`.

    debond_mm: a debond to analyse the joint with.
    stiffness_ratio: a measured grip-to-grip stiffness over the intact one. A lap is then
        analysed with the debond that explains it.
    duration_s: the time under load, for an adhesive that creeps.
    edge_moments_n: a single lap's known edge moments per unit width, in N·mm/mm.
    """

    load_n: float
    name: str = ""
    load_ratio: float = 0.1
    spectrum: tuple[LoadBlock, ...] = ()
    temperature_degc: float | None = None
    debond_mm: float = 0.0
    stiffness_ratio: float | None = None
    duration_s: float | None = None
    edge_moments_n: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_within("load_n", self.load_n, -_LARGEST_LOAD_N, _LARGEST_LOAD_N)
        require_within("load_ratio", self.load_ratio, -10, 0.999)
        require_within("the number of blocks in spectrum", len(self.spectrum), 0, 1000)
        require_temperature("temperature_degc", self.temperature_degc)
        require_within("debond_mm", self.debond_mm, 0, LONGEST_DEBOND * self.length_mm)
        require_within("stiffness_ratio", self.stiffness_ratio, 0.01, 2)
        require_within("duration_s", self.duration_s, 0, 1e12)
        for moment in self.edge_moments_n or ():
            require_within("each of edge_moments_n", moment, -1e9, 1e9)
        if self.kind == "single-lap" and self.load_n < 1e-6:
            raise ModelInputError("load_n of a single lap must be tension, above 0")
        if self.kind != "single-lap" and self.edge_moments_n:
            raise ModelInputError("edge_moments_n applies to a single-lap joint only")
        if self.beam and self.debond_mm:
            raise ModelInputError("debond_mm does not apply to a glued-beam")
        if self.duration_s is not None and self.adhesive.creep is None:
            raise ModelInputError("duration_s needs the table adhesive.creep")
        if self.stiffness_ratio and self.debond_mm:
            raise ModelInputError("give debond_mm or stiffness_ratio, not both")
        has_arms = self.beam or all(part.arm_mm is not None for part in self.adherends)
        if self.stiffness_ratio and not has_arms:
            raise ModelInputError("stiffness_ratio needs arm_mm of both adherends")

    @property
    def geometry(self) -> Geometry:
        return Geometry(**{field.name: getattr(self, field.name) for field in fields(Geometry)})

    @property
    def heating(self) -> float:
        if self.temperature_degc is None or self.stress_free_temperature_degc is None:
            return 0.0
        return self.temperature_degc - self.stress_free_temperature_degc


def read_joint_file(path: Path) -> JointFile:
    try:
        check_lengths(document := tomllib.loads(decoded(path.read_bytes())), str(path))
        return TypeAdapter(JointFile).validate_python(document)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not a TOML file: {error}", str(path)) from None
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            unknown = fault["type"] == "unexpected_keyword_argument"
            text = "is not a known key" if unknown else fault["msg"].removeprefix("Value error, ")
            faults.append(": ".join(filter(None, [".".join(map(str, fault["loc"])), text])))
        raise InputError("; ".join(faults), str(path)) from None
