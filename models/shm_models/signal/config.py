"""What the signal processor is told about one joint."""

import math
from dataclasses import dataclass
from typing import Literal

from shm_models.errors import ModelInputError

GAUGE_ROLES = ("displacement", "strain")
REFERENCE_ROLES = ("load", "reference_strain")
REDUCED_ROLES = ("stiffness", "cyclic_strain", "mean_strain")
# A logger's statistics of each interval. Beside them `load` is the interval's maximum.
STRAIN_STATISTICS = ("max_strain", "min_strain", "std_strain")
LOAD_STATISTICS = ("mean_load", "min_load", "cyclic_load", "std_load")
# Those that give a response to follow.
RESPONDING_ROLES = (*GAUGE_ROLES, "stiffness", "cyclic_strain", "max_strain", "std_strain")
ROLES = (
    *GAUGE_ROLES,
    *REFERENCE_ROLES,
    *REDUCED_ROLES,
    "temperature",
    "cycle_count",
    *STRAIN_STATISTICS,
    *LOAD_STATISTICS,
)


@dataclass(frozen=True)
class Channel:
    """One input, in canonical units: µε, mm, kN, kN/mm or degC.

    `apparent_per_degc` is the reading that a degree adds with no load, and `softening_per_degc`
    the share by which a degree raises compliance. Either is learnt when it is None.
    `load_per_unit` turns a reference gauge's µε into the joint's load in kN. `may_fall` has no
    effect: any gauge's response may change either way.
    """

    name: str
    role: str
    apparent_per_degc: float | None = None
    softening_per_degc: float | None = None
    load_per_unit: float | None = None
    may_fall: bool = False

    def __post_init__(self) -> None:
        if self.role not in ROLES:
            raise ModelInputError(
                f"channel {self.name!r} has role {self.role!r}; the roles are {', '.join(ROLES)}"
            )
        for field in ("apparent_per_degc", "softening_per_degc", "load_per_unit"):
            value = getattr(self, field)
            if value is not None and not math.isfinite(value):
                raise ModelInputError(f"{field} of channel {self.name!r} must be finite")
        if self.softening_per_degc is not None and abs(self.softening_per_degc) > 0.1:
            raise ModelInputError(
                f"softening_per_degc of channel {self.name!r} is a share, not a percentage: "
                "0.004 means 0.4 % a degree"
            )
        if self.load_per_unit is not None and (
            self.role != "reference_strain" or self.load_per_unit == 0
        ):
            raise ModelInputError(
                f"load_per_unit of channel {self.name!r} needs a reference_strain channel "
                "and a value other than zero"
            )


@dataclass(frozen=True)
class SignalConfig:
    """Channels and counting rules.

    loading: "constant" lets the strain range stand for compliance when nothing measures load.
    sn_exponent: m of N ∝ S^−m, which weights cycles of different size.
    load_ratio, ultimate_load: every cycle is turned into one at this R, by Goodman's line when
        the ultimate load (kN) is known and by Smith-Watson-Topper otherwise.
    noise_gate: the smallest range counted, in the unit of the counted channel. When None it
        follows the channel's noise.
    burst_duty: the share of all cycles that is logged, if the logger's time stamps do not tell.
    gaps: whether the joint kept working ("loaded") or stood still ("idle") while nothing was
        logged. It matters only without a cycle counter.
    window_seconds: the longest time between observations while data flows.
    damage_stiffens: the joint's type was calibrated on a response that falls with damage, so the
        stiffness ratio rises with damage.
    """

    channels: tuple[Channel, ...]
    loading: Literal["constant", "variable"] = "variable"
    sn_exponent: float = 10.0
    load_ratio: float = 0.1
    ultimate_load: float | None = None
    noise_gate: float | None = None
    burst_duty: float | None = None
    gaps: Literal["loaded", "idle"] = "loaded"
    window_seconds: float = 3600.0
    damage_stiffens: bool = False

    def __post_init__(self) -> None:
        names = [channel.name for channel in self.channels]
        if not names or len(set(names)) < len(names):
            raise ModelInputError("a joint needs at least one channel, each with its own name")
        _check_statistics([channel.role for channel in self.channels])
        if self.loading not in ("constant", "variable"):
            raise ModelInputError(f"loading is 'constant' or 'variable', not {self.loading!r}")
        if self.gaps not in ("loaded", "idle"):
            raise ModelInputError(f"gaps is 'loaded' or 'idle', not {self.gaps!r}")
        _require("sn_exponent", 0 < self.sn_exponent <= 100, "above 0 and at most 100")
        _require("load_ratio", -1 <= self.load_ratio < 1, "from -1 to below 1")
        _require("window_seconds", 0 < self.window_seconds <= 1e9, "above 0 and at most 1e9")
        if self.ultimate_load is not None:
            _require("ultimate_load", 0 < self.ultimate_load < math.inf, "above 0")
        if self.noise_gate is not None:
            _require("noise_gate", 0 <= self.noise_gate < math.inf, "0 or more")
        if self.burst_duty is not None:
            _require("burst_duty", 0 < self.burst_duty <= 1, "above 0 and at most 1")


def _check_statistics(roles: list[str]) -> None:
    if roles.count("max_strain") != roles.count("min_strain"):
        raise ModelInputError("each max_strain channel needs a min_strain channel, and the reverse")
    given = [role for role in roles if role in LOAD_STATISTICS]
    if len(set(given)) < len(given):
        raise ModelInputError(f"a joint can have only one each of {', '.join(LOAD_STATISTICS)}")
    if (
        given
        and "load" not in roles
        and not (len(given) > 1 and {"mean_load", "min_load"} & set(given))
    ):
        raise ModelInputError(
            f"{given[0]} alone does not tell the load's peak and range; add its maximum as load, "
            "or give mean_load or min_load with a second statistic"
        )
    if given and set(roles) & set(GAUGE_ROLES):
        raise ModelInputError(f"{given[0]} goes with statistics of strain, not with a waveform")


def _require(name: str, holds: bool, limits: str) -> None:
    if not holds:
        raise ModelInputError(f"{name} must be {limits}")
