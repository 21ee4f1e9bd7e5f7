"""Damage indicators: their names in campaigns and streams, and their unit-free forms."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.errors import ModelInputError
from shm_models.prognosis.checks import require_positive

Form = Literal["ratio", "difference"]

_ALIASES = {
    "disp_mean": "mean_displacement",
    "displacement_mean": "mean_displacement",
    "mean_disp": "mean_displacement",
    "disp_range": "cyclic_displacement",
    "displacement_range": "cyclic_displacement",
    "strain_mean": "mean_strain",
    "strain_range": "cyclic_strain",
    "dissipated_energy": "energy",
    "hysteresis_area": "energy",
    "stiffness_ratio": "stiffness",
    "modulus": "stiffness",
}
_PEAKS = {"disp": "displacement", "displacement": "displacement", "strain": "strain"}
# Anything worked out from the final life would leak the answer.
_HINDSIGHT = re.compile(r"(^|_)(life|rul|remaining|failed|failure)(_|$)")
_CONDITIONS = re.compile(
    r"(^|_)(load|force|stress|ambient|air|humidity|freq|frequency|time|timestamp|elapsed|seconds"
    r"|hours|cycle|cycles|row|unnamed|specimen)(_|$)|^(r|n|t|id|index|count)$"
)
_DAMAGE = re.compile(r"stiffness|modulus|compliance|energy|crack|debond|damage")

# At one load, cyclic strain is the inverse of stiffness.
STIFFNESS_POWER = {"stiffness": 1.0, "cyclic_strain": -1.0, "cyclic_displacement": -1.0}
RATCHETING_RANGE = {"mean_displacement": "cyclic_displacement", "mean_strain": "cyclic_strain"}


@dataclass(frozen=True)
class Indicator:
    """A calibrated signal.

    A `ratio` is followed as its logarithm, so its unit drops out. A `difference` has an arbitrary
    zero and keeps the campaign's `unit`. Where that was not stated, `range_per_load`, the
    specimens' first cyclic range over their load, lets another source's unit be recognised.
    """

    name: str
    form: Form
    unit: str = ""
    range_per_load: float | None = None

    def __post_init__(self) -> None:
        if self.form != (fixed_form(self.name) or self.form):
            raise ModelInputError(f"the indicator {self.name} cannot have the form {self.form}")
        if self.range_per_load is not None:
            require_positive("range_per_load", self.range_per_load)

    @property
    def sources(self) -> tuple[str, ...]:
        """The readings that can stand for it, best first."""
        for family in (STIFFNESS_POWER, RATCHETING_RANGE):
            if self.name in family:
                return (self.name, *(name for name in family if name != self.name))
        return (self.name,)

    @property
    def model_name(self) -> str:
        if self.name in RATCHETING_RANGE:
            return "ratcheting"
        return f"{self.name}_pattern" if self.name in _RESERVED else self.name


_RESERVED = {"sn_curve", "markov", "stiffness_law", "fused", "ratcheting", "damage_threshold"}


def fixed_form(name: str) -> Form | None:
    """The form of an indicator that the stream knows; None for any other column."""
    if name in RATCHETING_RANGE:
        return "difference"
    return "ratio" if name in STIFFNESS_POWER or name == "energy" else None


def _may_show_damage(name: str) -> bool:
    about_the_test = _CONDITIONS.search(name) and not _DAMAGE.search(name)
    return not (about_the_test or _HINDSIGHT.search(name))


def ratcheting_units(units: Mapping[str, str]) -> dict[str, str]:
    """The units of a history's mean strain and displacement; "" where it gives none."""
    found = dict.fromkeys(RATCHETING_RANGE, "")
    for column, unit in units.items():
        for name, prefix in (("mean_displacement", "disp"), ("mean_strain", "strain")):
            if _ALIASES.get(column, column) == name or column in (f"{prefix}_max", f"max_{prefix}"):
                found[name] = found[name] or unit
    return found


def evidence_columns(columns: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """A history's columns under the stream's names, without those that say nothing of damage.

    >>> one = np.ones(1)
    >>> sorted(evidence_columns({"disp_max": 3 * one, "disp_min": one, "load_max": one}))
    ['cyclic_displacement', 'mean_displacement']
    """
    kept = {
        name: values
        for name, values in columns.items()
        if _may_show_damage(name) and np.isfinite(values).any()
    }
    for alias, name in _ALIASES.items():
        if alias in kept:
            kept.setdefault(name, kept.pop(alias))
    for prefix, quantity in _PEAKS.items():
        for high, low in ((f"{prefix}_max", f"{prefix}_min"), (f"max_{prefix}", f"min_{prefix}")):
            if high in kept and low in kept:
                peak, valley = kept.pop(high), kept.pop(low)
                kept.setdefault(f"cyclic_{quantity}", peak - valley)
                kept.setdefault(f"mean_{quantity}", (peak + valley) / 2)
    if "stiffness_secant" in kept:
        kept.setdefault("stiffness", kept.pop("stiffness_secant"))
    return kept
