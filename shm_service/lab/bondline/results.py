"""What `shm joint --json` prints and its route answers. Lengths are along the whole overlap."""

from dataclasses import dataclass, field

from shm_models.fatigue.notch_report import HotSpotReport
from shm_models.mechanics.assessment import Interval
from shm_models.signal.observation import SignalWarning

Series = tuple[float, ...]


@dataclass(frozen=True)
class ModelResult:
    """`shear_mpa` and `peel_mpa` follow the analysis's `x_mm`. `warnings` name broken limits."""

    peak_shear_mpa: float
    peak_peel_mpa: float | None = None
    shear_mpa: Series | None = None
    peel_mpa: Series | None = None
    details: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Capacity:
    """The governing tensile load, and the load at which each limit is reached."""

    load_n: float
    limit: str
    margin: float | None
    limits_n: dict[str, float]


@dataclass(frozen=True)
class DamageCurve:
    """The joint at growing `debond_mm`, or for a beam at falling `glue_modulus_mpa`."""

    debond_mm: Series | None
    glue_modulus_mpa: Series | None
    stiffness_ratio: Series
    energy_release_rate_j_per_m2: Series | None
    capacity_n: Series | None


@dataclass(frozen=True)
class GaugePosition:
    """The best place to see a debond grow between two lengths, or a beam's glue lose half."""

    adherend: int
    x_mm: float
    strain_ue: float
    change_ue: float
    debond_from_mm: float | None
    debond_to_mm: float | None


@dataclass(frozen=True)
class GaugeScan:
    """Back-face strain along one adherend, and its change with the next step of damage."""

    adherend: int
    x_mm: Series
    strain_ue: Series
    change_ue: Series


@dataclass(frozen=True)
class JointAnalysis:
    """`recommended` names the model that monitoring uses, which also gives all but `models`.

    `implied_*` explain the file's `stiffness_ratio`, and `debond_mm` is the debond analysed.
    `debond_life_cycles` is None without growth constants, or when the debond is dormant.
    """

    name: str
    kind: str
    plane: str | None
    load_n: float
    beta_l: float | None
    recommended: str
    x_mm: Series
    models: dict[str, ModelResult]
    stiffness_kn_per_mm: float | None
    energy_release_rate_j_per_m2: float | None
    capacity: Capacity | None
    debond_mm: float | None
    debond_from: str | None
    critical_debond_mm: float | None
    critical_by: str | None
    implied_debond_mm: Interval | None
    implied_glue_modulus_mpa: Interval | None
    debond_life_cycles: Interval | None
    damage_curve: DamageCurve
    gauge_positions: tuple[GaugePosition, ...]
    gauge_scans: tuple[GaugeScan, ...]
    hot_spots: tuple[HotSpotReport, ...]
    warnings: tuple[SignalWarning, ...]
