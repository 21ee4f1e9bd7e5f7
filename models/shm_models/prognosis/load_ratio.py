"""What the load ratio R, the lowest load of a cycle over its highest, does to life."""

from dataclasses import dataclass

from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_between, require_finite, require_positive

SAME_RATIO = 0.05
# Smith, Watson and Topper's rule is Walker's with this exponent. Materials run from 0.2 to 1.
USUAL_EXPONENT, EXPONENT_SPREAD = 0.5, 0.3
# A ratio of 1 is a steady load, which still does harm.
_LEAST_RANGE = 0.02


@dataclass(frozen=True)
class MeanLoadEffect:
    """Walker's exponent, from tests at these `ratios` and at peak loads up to `highest_peak`."""

    exponent: float
    ratios: tuple[float, ...]
    highest_peak: float

    def __post_init__(self) -> None:
        require_between("Walker's exponent", self.exponent, 0, 2)
        require_finite("the tested load ratios", *self.ratios)
        require_positive("the highest tested peak load", self.highest_peak)
        if len(self.ratios) < 2:
            raise ModelInputError("Walker's exponent needs tests at two load ratios or more")


def mirrored(ratio: float) -> float:
    """Signs are ignored, so a cycle in compression counts as its mirror image in tension."""
    return 1 / ratio if abs(ratio) > 1 else ratio


def walker_factor(ratio: float, reference: float, exponent: float) -> float:
    """[(1 - R) / (1 - R₀)]^γ (Walker, 1970): a peak load at R times this does the same harm at R₀.

    >>> round(walker_factor(0.775, 0.1, 0.5), 6)
    0.5
    """
    share, usual = (max(1 - mirrored(each), _LEAST_RANGE) for each in (ratio, reference))
    return float((share / usual) ** exponent)
