"""The `fatigue` section of a joint type: the models that age a joint from its loads alone."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.fatigue._checks import require_between, require_positive
from shm_models.fatigue.adhesive_constants import AdhesiveConstants
from shm_models.fatigue.mean_load import (
    MeanLoadRule,
    check_mean_load,
    equivalent_peak_load,
    walker_peak_load,
)
from shm_models.fatigue.sn_curves import SNCurve
from shm_models.fatigue.stiffness_laws import StiffnessLaw
from shm_models.fatigue.strength_reserve import LARGEST_EXPONENT, CycleMix, StrengthReserve

LoadUnit = Literal["kN", "MPa"]

# Two curves can have the same fields, so a file must name the kind.
_BY_KIND = {"discriminator": "kind"}


@dataclass(frozen=True)
class MarcoStarkey:
    """D = (n/N)^c, with an exponent c for each load (Marco and Starkey 1954).

    c is interpolated between `loads` and held beyond them. One c gives Miner's life.
    """

    loads: tuple[float, ...]
    exponents: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.loads or len(self.loads) != len(self.exponents):
            raise ModelInputError("Marco-Starkey needs one exponent for each load")
        for load, exponent in zip(self.loads, self.exponents, strict=True):
            require_positive("a Marco-Starkey load", load)
            require_between("a Marco-Starkey exponent", exponent, 0, LARGEST_EXPONENT)
        if any(low >= high for low, high in pairwise(self.loads)):
            raise ModelInputError("the Marco-Starkey loads must rise, each given once")


@dataclass(frozen=True)
class FatigueSection:
    """An S-N curve at one load ratio, and the optional models that build on it.

    Every load is a peak load in `load_unit`. Damage is summed on the curve that the share
    `survival` of joints outlives. `tested_loads` is the lowest and highest load behind the curve.
    With a static strength and no `reserve`, strength falls in a straight line.
    A `walker_exponent`, from tests at several load ratios, takes the place of `mean_load_rule`.
    """

    curve: SNCurve = field(metadata=_BY_KIND)
    load_unit: LoadUnit
    load_ratio: float
    tested_loads: tuple[float, float]
    survival: float = 0.5
    static_strength: float | None = None
    mean_load_rule: MeanLoadRule = "none"
    reserve: StrengthReserve | None = None
    cycle_mix: CycleMix | None = None
    marco_starkey: MarcoStarkey | None = None
    stiffness_law: StiffnessLaw | None = field(default=None, metadata=_BY_KIND)
    adhesive: AdhesiveConstants | None = None
    source: str = ""
    walker_exponent: float | None = None

    def __post_init__(self) -> None:
        if self.load_unit not in ("kN", "MPa"):
            raise ModelInputError(f"the load unit must be kN or MPa, not {self.load_unit!r}")
        check_mean_load(self.mean_load_rule, self.load_ratio, self.static_strength)
        require_between("the survival probability", self.survival, 0, 1)
        if self.walker_exponent is not None and not 0 <= self.walker_exponent <= 2:
            raise ModelInputError(
                f"Walker's exponent must be from 0 to 2, not {self.walker_exponent}"
            )
        lowest, highest = self.tested_loads
        require_positive("the lowest tested load", lowest)
        require_positive("the highest tested load", highest)
        if lowest > highest:
            raise ModelInputError("tested_loads must be the lowest load, then the highest")
        if self.static_strength is None:
            if self.reserve or self.cycle_mix:
                raise ModelInputError("residual strength and cycle mix need a static strength")
        elif self.static_strength < highest:
            raise ModelInputError(
                f"the static strength, {self.static_strength:g} {self.load_unit}, is below the "
                f"highest fatigue load, {highest:g}; measure it at the loading rate of the "
                "fatigue tests"
            )
        elif self.static_strength > 50 * highest:
            raise ModelInputError(
                f"the static strength, {self.static_strength:g}, is over 50 times the highest "
                f"fatigue load, {highest:g}; give it in {self.load_unit}"
            )

    def equivalent_loads(self, ranges: FloatArray, means: FloatArray) -> FloatArray:
        """The peak load at the curve's ratio that has the life of each cycle."""
        if self.walker_exponent is not None:
            return walker_peak_load(ranges, means, self.load_ratio, self.walker_exponent)
        rule = self.mean_load_rule
        return equivalent_peak_load(ranges, means, self.load_ratio, rule, self.static_strength)


def assumptions(section: FatigueSection) -> tuple[str, ...]:
    """What the section's figures rest on that its tests did not measure."""
    notes = []
    if section.walker_exponent is not None:
        notes.append(
            f"Cycles at a load ratio other than {section.load_ratio:g} are converted by Walker's "
            f"rule, with the exponent {section.walker_exponent:.2f} that the tests gave."
        )
    elif section.mean_load_rule == "none":
        notes.append(
            "Only the load range counts, so damage is underestimated for cycles at a load ratio "
            f"above {section.load_ratio:g}."
        )
    else:
        notes.append(
            f"Cycles at a load ratio other than {section.load_ratio:g} are converted by "
            f"{section.mean_load_rule.capitalize()}'s rule."
        )
    if section.static_strength is None:
        notes.append("There is no residual strength, because no static strength is given.")
    elif section.reserve is None:
        notes.append(
            "Residual strength is assumed to fall in a straight line with use (Broutman-Sahu); "
            "no residual-strength tests stand behind it."
        )
    if section.curve.kind in ("fatigue-limit", "random-fatigue-limit"):
        notes.append(
            "Cycles below the fatigue limit count as harmless, which is unsafe once larger "
            "cycles have started a crack."
        )
    return tuple(notes)
