"""Creep of a linear adhesive under steady load, and its shift with temperature."""

import math
from collections.abc import Iterable

from shm_models.errors import ModelInputError
from shm_models.mechanics.materials import Creep


def shift_factor(creep: Creep, temperature_degc: float | None) -> float:
    """Williams, Landel and Ferry: log10 aT = −C1 (T − T0) / (C2 + T − T0).

    It holds near and above the glass transition. It is 1 with no constants or no temperature.
    """
    c1, c2, reference = creep.wlf_c1, creep.wlf_c2, creep.reference_temperature_degc
    if temperature_degc is None or c1 is None or c2 is None or reference is None:
        return 1.0
    warming = temperature_degc - reference
    if c2 + warming <= 0:
        raise ModelInputError(
            f"the WLF shift holds only above {reference - c2:g} degC, not at {temperature_degc:g}"
        )
    return math.pow(10, max(-100, min(-c1 * warming / (c2 + warming), 100)))


def crept_modulus(
    modulus_mpa: float, creep: Creep, history: Iterable[tuple[float, float | None]]
) -> float:
    """Shear modulus of a standard solid after spells of (seconds, degC) under load.

    G = G0/(1 + ψ), ψ = (G0/G∞ − 1)(1 − exp(−G∞t*/(G0 tr))), t* = ΣΔt/aT (Szeptyński 2023).
    Putting G into an elastic model is an approximation, as stress moves while the bond creeps.
    """
    reduced = sum(seconds / shift_factor(creep, degc) for seconds, degc in history)
    ratio = modulus_mpa / creep.relaxed_modulus_mpa
    return modulus_mpa / (
        1 - (ratio - 1) * math.expm1(-reduced / (ratio * creep.relaxation_time_s))
    )
