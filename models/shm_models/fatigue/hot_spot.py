"""A notch in a metal part, and the metal's fatigue data.

Sizes are in mm and stresses in MPa. Stress intensity is in MPa√m and growth in m a cycle.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

from shm_models.errors import ModelInputError
from shm_models.mechanics.checks import (
    require_choice,
    require_positive,
    require_together,
    require_within,
)

NotchMethod = Literal["kt", "neuber", "peterson", "klesnil-lukas", "point", "line"]


@dataclass(frozen=True)
class Metal:
    """Plain-specimen and long-crack data, all at one load ratio and in one environment.

    The S-N curve passes through the fatigue limit at `knee_cycles` with N ∝ S^−sn_exponent.
    Below R = 0, `intensity_is` says whether the threshold and the Paris law use the whole range
    of K or only Kmax. The critical distance may vary with life as L = A·N^B.
    """

    fatigue_limit_mpa: float
    fatigue_limit_is: Literal["range", "amplitude"]
    load_ratio: float
    ultimate_mpa: float | None = None
    yield_mpa: float | None = None
    sn_exponent: float | None = None
    knee_cycles: float | None = None
    threshold_mpa_sqrt_m: float | None = None
    intensity_is: Literal["full-range", "k-max"] | None = None
    paris_coefficient_m_per_cycle: float | None = None
    paris_exponent: float | None = None
    toughness_mpa_sqrt_m: float | None = None
    closure: tuple[float, float] | None = None
    cyclic_strength_mpa: float | None = None
    cyclic_exponent: float | None = None
    distance_coefficient_mm: float | None = None
    distance_exponent: float | None = None

    def __post_init__(self) -> None:
        require_choice("fatigue_limit_is", self.fatigue_limit_is, ("range", "amplitude"))
        require_positive(self, "fatigue_limit_mpa", "ultimate_mpa", "yield_mpa", "knee_cycles")
        require_positive(self, "threshold_mpa_sqrt_m", "toughness_mpa_sqrt_m")
        require_positive(self, "cyclic_strength_mpa", "distance_coefficient_mm")
        require_within("load_ratio", self.load_ratio, -1, 0.95)
        require_within("sn_exponent", self.sn_exponent, 1, 40)
        require_within("paris_exponent", self.paris_exponent, 0.5, 15)
        require_within(
            "paris_coefficient_m_per_cycle", self.paris_coefficient_m_per_cycle, 1e-40, 1
        )
        require_within("cyclic_exponent", self.cyclic_exponent, 0.02, 1)
        require_within("distance_exponent", self.distance_exponent, -1, 0)
        require_together(self, "sn_exponent", "knee_cycles")
        require_together(self, "paris_coefficient_m_per_cycle", "paris_exponent")
        require_together(self, "cyclic_strength_mpa", "cyclic_exponent")
        require_together(self, "distance_coefficient_mm", "distance_exponent")
        if self.closure:
            require_within("the first closure constant", self.closure[0], 0.1, 1)
            require_within("the second closure constant", self.closure[1], 0, 1)
        has_crack_data = self.threshold_mpa_sqrt_m or self.paris_exponent
        if self.intensity_is is not None or (self.load_ratio < 0 and has_crack_data):
            require_choice("intensity_is", self.intensity_is, ("full-range", "k-max"))
        peak = self.limit_range_mpa / (1 - self.load_ratio)
        if self.ultimate_mpa is not None and peak >= self.ultimate_mpa:
            raise ModelInputError(f"the fatigue limit peaks at {peak:g} MPa, above ultimate_mpa")

    @property
    def limit_range_mpa(self) -> float:
        return self.fatigue_limit_mpa * (2 if self.fatigue_limit_is == "amplitude" else 1)

    @property
    def threshold_range(self) -> float | None:
        """The threshold as a whole range of K, so that it can be set beside the fatigue limit."""
        if self.threshold_mpa_sqrt_m is None or self.intensity_is != "k-max":
            return self.threshold_mpa_sqrt_m
        return self.threshold_mpa_sqrt_m * (1 - min(self.load_ratio, 0))


@dataclass(frozen=True)
class HotSpot:
    """A place where a crack may start.

    Its nominal stress is `stress_mpa_per_kn` times the joint's load, or else that of the worse
    face of `adherend` at `x_mm` (by default the overlap's loaded edge, or a beam's mid-span).

    The notch is one of: `kt`; an elliptical notch (`notch_depth_mm` and `root_radius_mm`); a
    hole; or `profile`, pairs of depth below the root in mm and stress over nominal stress.
    `method` defaults to "point" for a hole or profile with a threshold, and otherwise to "kt".
    A pit multiplies the notch's factor by `pit_kt`, 3 by default.

    A crack grows from `crack_mm`, or from a pit. `geometry_factor` is its Y; with
    `bend_width_mm`, Y is that of an edge crack in a bar of this depth in three-point bending.
    `max_crack_mm` ends the range in which Y holds, and `section_mm` is the uncracked section.
    """

    name: str
    metal: Metal
    adherend: Literal[1, 2] = 1
    x_mm: float | None = None
    stress_mpa_per_kn: float | None = None
    kt: float | None = None
    notch_depth_mm: float | None = None
    root_radius_mm: float | None = None
    hole_radius_mm: float | None = None
    profile: tuple[tuple[float, float], ...] = ()
    method: NotchMethod | None = None
    material_length_mm: float | None = None
    pit_depth_mm: float | None = None
    pit_kt: float | None = None
    wet: bool = False
    crack_mm: float | None = None
    geometry_factor: float = 1.12
    bend_width_mm: float | None = None
    max_crack_mm: float | None = None
    section_mm: float | None = None

    def __post_init__(self) -> None:
        if not self.name:
            raise ModelInputError("a hot spot needs a name")
        require_choice("adherend", self.adherend, (1, 2))
        require_choice("method", self.method, (None, *get_args(NotchMethod)))
        require_positive(self, "notch_depth_mm", "root_radius_mm", "hole_radius_mm", "crack_mm")
        require_positive(self, "material_length_mm", "pit_depth_mm", "bend_width_mm")
        require_positive(self, "max_crack_mm", "section_mm")
        require_within("x_mm", self.x_mm, -1e6, 1e6)
        require_within("stress_mpa_per_kn", self.stress_mpa_per_kn, -1e6, 1e6)
        require_within("kt", self.kt, 1, 1000)
        require_within("pit_kt", self.pit_kt, 1, 1000)
        require_within("geometry_factor", self.geometry_factor, 0.1, 20)
        self._check_notch()
        self._check_method()
        self._check_crack()

    @property
    def notch_method(self) -> NotchMethod:
        has_profile = bool(self.profile or self.hole_radius_mm)
        return self.method or ("point" if has_profile and self.metal.threshold_mpa_sqrt_m else "kt")

    @property
    def crack_limit_mm(self) -> float | None:
        """Where the geometry factor stops holding, or the section ends."""
        bend_limit = 0.9 * self.bend_width_mm if self.bend_width_mm else None
        limits = [size for size in (self.max_crack_mm, self.section_mm, bend_limit) if size]
        return min(limits, default=None)

    def _check_notch(self) -> None:
        shapes = (self.kt, self.notch_depth_mm, self.hole_radius_mm, self.profile or None)
        if sum(shape is not None for shape in shapes) != 1:
            raise ModelInputError(
                f"hot spot {self.name!r} needs exactly one of kt, notch_depth_mm, "
                "hole_radius_mm and profile"
            )
        if self.notch_depth_mm and not self.root_radius_mm:
            raise ModelInputError("notch_depth_mm needs root_radius_mm")
        if self.profile:
            depths = [depth for depth, _ in self.profile]
            if len(depths) < 2 or depths[0] != 0 or not all(a < b for a, b in pairwise(depths)):
                raise ModelInputError("profile needs two or more depths that rise from 0 mm")
            require_within("the profile's last depth", depths[-1], 0, 1e6)
            for _, factor in self.profile:
                require_within("each stress factor of profile", factor, 1e-3, 1000)

    def _check_method(self) -> None:
        method = self.notch_method
        has_radius = self.root_radius_mm or self.hole_radius_mm
        missing = None
        if method in ("point", "line") and not (self.profile or self.hole_radius_mm):
            missing = "profile or hole_radius_mm"
        elif method in ("neuber", "peterson", "klesnil-lukas") and not has_radius:
            missing = "root_radius_mm"
        elif method in ("neuber", "peterson") and not self.material_length_mm:
            missing = "material_length_mm"
        elif method in ("point", "line", "klesnil-lukas") and not self.metal.threshold_mpa_sqrt_m:
            missing = "metal.threshold_mpa_sqrt_m"
        if missing:
            raise ModelInputError(f"the {method} method of hot spot {self.name!r} needs {missing}")

    def _check_crack(self) -> None:
        limit = self.crack_limit_mm
        if self.metal.paris_exponent and limit is None:
            raise ModelInputError(
                f"crack growth at hot spot {self.name!r} needs max_crack_mm, section_mm or "
                "bend_width_mm"
            )
        for name in ("crack_mm", "pit_depth_mm"):
            if limit is not None and (getattr(self, name) or 0) >= limit:
                raise ModelInputError(f"{name} must be less than the largest crack, {limit:g} mm")
