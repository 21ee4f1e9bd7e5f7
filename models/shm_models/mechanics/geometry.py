"""A joint's shape and materials: the `geometry` section of a joint type.

x runs from 0 to the overlap's length. Adherend 1 carries the load in at x = 0, and adherend 2
carries it out at the far end. In a double lap, adherend 1 is one of the two outer plates and
adherend 2 the whole inner one. In a strap joint, adherend 1 is the continuous base.
"""

from dataclasses import dataclass
from typing import Literal, get_args

from shm_models.errors import ModelInputError
from shm_models.fatigue.hot_spot import HotSpot
from shm_models.mechanics.checks import (
    require_choice,
    require_positive,
    require_temperature,
    require_within,
)
from shm_models.mechanics.materials import Adherend, Adhesive, Blasting, DebondGrowth

Kind = Literal["double-lap", "single-lap", "strap", "glued-beam"]
DebondEnd = Literal["start", "end", "both"]
BeamLoading = Literal["three-point", "four-point", "uniform"]
_MOST_PARTS = 32


@dataclass(frozen=True)
class Gauge:
    """Where a strain channel sits: on the back face of an adherend, averaged over its grid.

    On a beam, adherend 1 is the top face, 2 is the bottom face, and x starts at a support.
    """

    channel: str
    x_mm: float
    adherend: Literal[1, 2] = 1
    length_mm: float = 0.0

    def __post_init__(self) -> None:
        require_choice("adherend", self.adherend, (1, 2))
        require_within("x_mm", self.x_mm, -1e6, 1e6)
        require_within("length_mm", self.length_mm, 0, 1e4)


@dataclass(frozen=True)
class Layer:
    modulus_mpa: float
    thickness_mm: float

    def __post_init__(self) -> None:
        require_positive(self, "modulus_mpa", "thickness_mm")


@dataclass(frozen=True)
class Beam:
    """Simply supported layers, listed from the top. Four-point loads act at the third points.

    `full_lever_arm` counts the glue's thickness in the slip, so that rigid glue gives the solid
    section; the published model leaves it out.
    """

    span_mm: float
    layers: tuple[Layer, ...]
    loading: BeamLoading = "three-point"
    full_lever_arm: bool = False

    def __post_init__(self) -> None:
        require_positive(self, "span_mm")
        require_within("the number of layers", len(self.layers), 2, 12)
        require_choice("loading", self.loading, get_args(BeamLoading))


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """Lap and strap joints need `overlap_mm` and both adherends; a glued beam needs `beam`.

    plane: "stress" suits a narrow strip and "strain" a wide one. The default is strain for a
        single lap, which bends, and stress for the rest.
    debond_from: the end at which a debond grows; by default the one with more energy release.
    initial_debond_mm: the largest debond that may be present when monitoring starts.
    allowed_debond_mm: the debond that ends life, if nothing fails first; 80 % of the overlap
        by default.
    fixture_compliance_mm_per_kn: what the displacement channel reads besides joint and arms.
    ratio_uncertainty: the standard error of a stiffness ratio that averaging does not remove.
    """

    kind: Kind
    width_mm: float
    adhesive: Adhesive
    overlap_mm: float | None = None
    adherend1: Adherend | None = None
    adherend2: Adherend | None = None
    beam: Beam | None = None
    plane: Literal["stress", "strain"] | None = None
    grips: Literal["pinned", "clamped"] = "pinned"
    stress_free_temperature_degc: float | None = None
    blasting: Blasting | None = None
    debond_from: DebondEnd | None = None
    initial_debond_mm: float = 0.0
    allowed_debond_mm: float | None = None
    debond_growth: DebondGrowth | None = None
    fixture_compliance_mm_per_kn: float = 0.0
    ratio_uncertainty: float = 0.005
    gauges: tuple[Gauge, ...] = ()
    hot_spots: tuple[HotSpot, ...] = ()

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, get_args(Kind))
        require_choice("plane", self.plane, (None, "stress", "strain"))
        require_choice("grips", self.grips, ("pinned", "clamped"))
        require_choice("debond_from", self.debond_from, (None, *get_args(DebondEnd)))
        require_positive(self, "width_mm", "overlap_mm", "allowed_debond_mm")
        require_temperature("stress_free_temperature_degc", self.stress_free_temperature_degc)
        require_within("fixture_compliance_mm_per_kn", self.fixture_compliance_mm_per_kn, 0, 1e6)
        require_within("ratio_uncertainty", self.ratio_uncertainty, 1e-4, 0.2)
        if self.kind == "glued-beam":
            self._check_beam()
        else:
            self._check_lap()
        self._check_places()

    @property
    def length_mm(self) -> float:
        """The overlap, or a beam's span."""
        return self.beam.span_mm if self.beam else self.overlap_mm or 0.0

    @property
    def adherends(self) -> tuple[Adherend, Adherend]:
        if self.adherend1 is None or self.adherend2 is None:
            raise ModelInputError(f"a {self.kind} joint needs adherend1 and adherend2")
        return self.adherend1, self.adherend2

    @property
    def plane_strain(self) -> bool:
        return self.plane == "strain" if self.plane else self.kind == "single-lap"

    def _check_beam(self) -> None:
        if self.beam is None:
            raise ModelInputError("a glued-beam needs the table beam")
        lap_only = ("overlap_mm", "adherend1", "adherend2", "blasting", "debond_growth")
        for name in (*lap_only, "debond_from", "initial_debond_mm", "allowed_debond_mm"):
            if getattr(self, name):
                raise ModelInputError(f"{name} does not apply to a glued-beam")

    def _check_lap(self) -> None:
        if self.beam is not None:
            raise ModelInputError(f"beam does not apply to a {self.kind} joint")
        if self.overlap_mm is None:
            raise ModelInputError(f"a {self.kind} joint needs overlap_mm")
        adherends = self.adherends
        if self.adhesive.thickness_mm >= self.overlap_mm:
            raise ModelInputError("adhesive.thickness_mm must be less than overlap_mm")
        require_within("allowed_debond_mm", self.allowed_debond_mm, 0, 0.96 * self.overlap_mm)
        require_within("initial_debond_mm", self.initial_debond_mm, 0, 0.5 * self.overlap_mm)
        if self.kind == "single-lap" and any(part.arm_mm == 0 for part in adherends):
            raise ModelInputError("arm_mm of a single lap must be positive")
        if self.blasting and self.kind != "single-lap":
            raise ModelInputError("blasting is modelled for a single-lap joint only")
        thinnest = min(part.thickness_mm for part in adherends)
        if self.blasting and self.blasting.skin_depth_mm >= thinnest / 2:
            raise ModelInputError("blasting.skin_depth_mm must be under half an adherend")

    def _check_places(self) -> None:
        channels = [gauge.channel for gauge in self.gauges]
        spots = [spot.name for spot in self.hot_spots]
        for field, names in (("gauges", channels), ("hot_spots", spots)):
            require_within(f"the number of {field}", len(names), 0, _MOST_PARTS)
            if len(set(names)) < len(names):
                raise ModelInputError(f"each of {field} needs a name of its own")
        parts: tuple[Gauge | HotSpot, ...] = (*self.gauges, *self.hot_spots)
        for name, part in zip([*channels, *spots], parts, strict=True):
            low, high = self._extent(part.adherend)
            require_within(f"x_mm of {name!r} on adherend {part.adherend}", part.x_mm, low, high)

    def _extent(self, adherend: int) -> tuple[float, float]:
        if self.beam or (self.kind == "strap" and adherend == 2):
            return 0.0, self.length_mm
        arm = self.adherends[adherend - 1].arm_mm
        arm = 1e6 if arm is None else arm
        if self.kind == "strap":
            return -arm, self.length_mm + arm
        return (-arm, self.length_mm) if adherend == 1 else (0.0, self.length_mm + arm)
