"""Channel roles, the units each may be declared in, and the way to the canonical unit."""

import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shm_connectors.errors import InputError

_QUANTITY_OF_ROLE = {
    "strain": "strain",
    "displacement": "displacement",
    "load": "load",
    "reference_strain": "strain",
    "temperature": "temperature",
    "cycle_count": "cycle_count",
    "cyclic_strain": "strain",
    "mean_strain": "strain",
    "stiffness": "stiffness",
    **dict.fromkeys(("max_strain", "min_strain", "std_strain"), "strain"),
    **dict.fromkeys(("mean_load", "min_load", "cyclic_load", "std_load"), "load"),
}
ROLES = tuple(_QUANTITY_OF_ROLE)

_KN_PER_KGF = 9.80665e-3
_KN_PER_LBF = 4.4482216152605e-3
_MM_PER_INCH = 25.4
_MPA_PER_PSI = 1e3 * _KN_PER_LBF / _MM_PER_INCH**2

# What a sound sensor can read. No gauge survives 50 % strain, and no adhesive 1000 degC.
_POSSIBLE = {
    "ue": (-5e5, 5e5),
    "degC": (-273.15, 1000.0),
    "cycles": (0.0, math.inf),
    "kN/mm": (0.0, math.inf),
}


@dataclass(frozen=True)
class Conversion:
    """canonical value = declared value × `scale` + `offset`."""

    scale: float
    offset: float
    canonical_unit: str

    def apply(self, values: ArrayLike) -> NDArray[np.float64]:
        """The values in the canonical unit, as a new float64 array."""
        converted = np.multiply(values, self.scale, dtype=np.float64)
        return np.asarray(converted + self.offset if self.offset else converted)

    @property
    def possible(self) -> tuple[float, float]:
        """The lowest and highest canonical values that a sound sensor could read."""
        return _POSSIBLE.get(self.canonical_unit, (-math.inf, math.inf))

    def impossible(self, values: ArrayLike) -> NDArray[np.bool_]:
        """Which declared values no sound sensor could read. They point to a wrong unit."""
        low, high = self.possible
        converted = self.apply(values)
        return (converted < low) | (converted > high)


def _spellings(canonical_unit: str, scales: dict[str, float]) -> dict[str, Conversion]:
    return {
        spelling: Conversion(scale, 0.0, canonical_unit)
        for spellings, scale in scales.items()
        for spelling in spellings.split()
    }


_STRESS = _spellings(
    "MPa",
    {
        "mpa n/mm2": 1.0,
        "gpa kn/mm2": 1e3,
        "kpa": 1e-3,
        "pa n/m2": 1e-6,
        "psi": _MPA_PER_PSI,
        "ksi": 1e3 * _MPA_PER_PSI,
    },
)
_UNITS = {
    "strain": _spellings(
        "ue",
        {
            "ue ueps ustrain ustr ust microstrain microstrains microe um/m uin/in "
            "microdeformation microdeformations microdeformacion microdeformaciones "
            "mikrodehnung 1e-6 10-6 x10-6 ×10-6": 1.0,
            "me millistrain mstrain mm/m ‰": 1e3,
            "% %strain strain% percent": 1e4,
            "m/m mm/mm in/in strain e": 1e6,
        },
    ),
    "displacement": _spellings(
        "mm",
        {
            "mm millimeter millimeters millimetre millimetres": 1.0,
            "um micron microns micrometer micrometers micrometre micrometres": 1e-3,
            "cm": 10.0,
            "m meter meters metre metres": 1e3,
            "in inch inches": _MM_PER_INCH,
            "mil mils thou": _MM_PER_INCH / 1e3,
        },
    ),
    "load": _STRESS
    | _spellings(
        "kN",
        {
            "kn kilonewton kilonewtons": 1.0,
            "n newton newtons": 1e-3,
            "dan": 1e-2,
            "MN": 1e3,
            "mN": 1e-6,
            "kgf kp": _KN_PER_KGF,
            "tf": 1e3 * _KN_PER_KGF,
            "lbf lb lbs pounds": _KN_PER_LBF,
            "kip kips klbf": 1e3 * _KN_PER_LBF,
        },
    ),
    "temperature": {
        **_spellings("degC", {"degc c celsius degcelsius gradc": 1.0}),
        **dict.fromkeys(
            ("degf", "f", "fahrenheit", "degfahrenheit"), Conversion(5 / 9, -160 / 9, "degC")
        ),
        **dict.fromkeys(("k", "kelvin", "kelvins", "degk"), Conversion(1.0, -273.15, "degC")),
    },
    "cycle_count": _spellings(
        "cycles",
        {
            "cycles cycle count counts ciclos zyklen cicli - 1 #": 1.0,
            "kilocycles kcycles": 1e3,
            # MTS controllers count half cycles as segments.
            "segments segment": 0.5,
        },
    ),
    "stiffness": _STRESS
    | _spellings(
        "kN/mm",
        {
            "kn/mm n/um MN/m": 1.0,
            "n/mm kn/m": 1e-3,
            "n/m": 1e-6,
            "kgf/mm": _KN_PER_KGF,
            "lbf/in lb/in": _KN_PER_LBF / _MM_PER_INCH,
            "kip/in kips/in": 1e3 * _KN_PER_LBF / _MM_PER_INCH,
        },
    ),
}
_EXAMPLES = {
    "strain": "ue, um/m, microstrain, mm/mm, m/m or %",
    "displacement": "mm, um, m or in",
    "load": "N, kN, kgf, lbf, kip, or a stress such as MPa",
    "temperature": "degC, degF or K",
    "cycle_count": "cycles or segments",
    "stiffness": "kN/mm, N/mm, lbf/in, or a modulus such as MPa",
}
_SYMBOLS = str.maketrans({"μ": "u", "ε": "e", "°": "deg", "\\": "/", "−": "-"})


def _lookup(quantity: str, unit: str) -> Conversion | None:
    units = _UNITS[quantity]
    # Only mN and MN differ by case alone, so the exact spelling goes first.
    if (exact := unit.strip()) in units:
        return units[exact]
    folded = unicodedata.normalize("NFKC", exact.replace("º", "°")).casefold().translate(_SYMBOLS)
    return units.get(re.sub(r"degrees?", "deg", re.sub(r"[\s_^.]", "", folded)))


def conversion(role: str, unit: str | None) -> Conversion:
    """How a channel of this role, declared in this unit, becomes canonical.

    Only a cycle count may come without a unit. The canonical units are ue (microstrain), mm,
    kN (MPa for a stress), degC, cycles and kN/mm (MPa for a modulus).

    >>> conversion("strain", "%").apply([0.1])
    array([1000.])
    """
    if role not in _QUANTITY_OF_ROLE:
        raise InputError(f"unknown role {role!r}; use one of {', '.join(ROLES)}", "role")
    quantity = _QUANTITY_OF_ROLE[role]
    if not (unit and unit.strip()):
        if quantity == "cycle_count":
            return _UNITS[quantity]["cycles"]
        raise InputError(f"a {role} channel needs a unit: {_EXAMPLES[quantity]}", "unit")
    if found := _lookup(quantity, unit):
        return found
    other = quantity_of(unit)
    problem = f"{unit!r} is a unit of {other}, not of {role}" if other else f"unknown unit {unit!r}"
    raise InputError(f"{problem}; use {_EXAMPLES[quantity]}", "unit")


def quantity_of(unit: str) -> str | None:
    """What a unit measures: strain, displacement, load, temperature, cycle_count or stiffness."""
    return next((quantity for quantity in _UNITS if _lookup(quantity, unit)), None)
