"""What is said about one hot spot under a spectrum of nominal stress."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.fatigue import critical_distance as distances
from shm_models.fatigue.crack_growth import Cycles
from shm_models.fatigue.notch import Notch, effective_ranges, initiation_damage, root_yields
from shm_models.fatigue.notch_crack import crack_life, first_crack, shape_factor
from shm_models.fatigue.notch_factors import neuber_rule

_LARGEST_MARGIN = 1000.0


@dataclass(frozen=True)
class HotSpotReport:
    """Lives extrapolate the spectrum given. None is unknown, or endless where a note says so.

    initiation_margin: fatigue limit over the worst cycle's effective range.
    crack_assumed: no crack is known, and the life is that of one starting now.
    flaw_limits_mpa: by each method, the nominal range below which the flaw is dormant.
    """

    name: str
    method: str
    kt: float
    effective_factor: float
    notch_sensitivity: float | None
    critical_distance_mm: float | None
    nominal_range_mpa: float
    initiation_margin: float
    share_above_limit: float
    initiation_damage: float | None
    initiation_cycles: float | None
    root_stress_range_mpa: float
    root_strain_range: float
    crack_mm: float
    crack_assumed: bool
    critical_crack_mm: float | None
    crack_life_cycles: float | None
    crack_ends_by: str | None
    flaw_limits_mpa: dict[str, float]
    largest_dormant_flaw_mm: float | None
    notes: tuple[str, ...]


def initiation_margin(notch: Notch, stress: Cycles) -> float:
    worst = float(effective_ranges(notch, stress).max())
    limit = notch.spot.metal.limit_range_mpa
    return limit / max(worst, limit / _LARGEST_MARGIN)


def report_hot_spot(
    notch: Notch, stress: Cycles, damage: float, crack_mm: float | None, rate_factor: float = 1.0
) -> HotSpotReport:
    """`damage` is Miner's sum so far, and `rate_factor` speeds up the metal's Paris law."""
    spot, metal = notch.spot, notch.spot.metal
    ranges, cycles = effective_ranges(notch, stress), float(stress.count.sum())
    added = initiation_damage(notch, ranges, stress.count)
    nominal = float((stress.peak - stress.valley).max())
    root_stress, root_strain = notch.kt * nominal, notch.kt * nominal / notch.modulus
    yields = bool(root_yields(notch, stress).any())
    if yields and metal.cyclic_strength_mpa and metal.cyclic_exponent:
        curve = notch.modulus, metal.cyclic_strength_mpa, metal.cyclic_exponent
        root_stress, root_strain = map(float, neuber_rule(np.array(root_stress), *curve))
    size = crack_mm or first_crack(notch)
    life = crack_life(notch, size, stress) if metal.paris_exponent else None
    life_cycles = life.repeats * cycles / rate_factor if life else math.inf
    factor, threshold = float(shape_factor(notch, np.array([size]))[0]), metal.threshold_range
    return HotSpotReport(
        name=spot.name,
        method=spot.notch_method,
        kt=notch.kt,
        effective_factor=notch.effective,
        notch_sensitivity=(notch.effective - 1) / (notch.kt - 1) if notch.kt > 1 else None,
        critical_distance_mm=notch.distance_mm,
        nominal_range_mpa=nominal,
        initiation_margin=initiation_margin(notch, stress),
        share_above_limit=float(stress.count[ranges > metal.limit_range_mpa].sum()) / cycles,
        initiation_damage=None if added is None else damage,
        initiation_cycles=max(1 - damage, 0) * cycles / added if added else None,
        root_stress_range_mpa=root_stress,
        root_strain_range=root_strain,
        crack_mm=size,
        crack_assumed=crack_mm is None,
        critical_crack_mm=life.critical_mm if life else None,
        crack_life_cycles=life_cycles if life_cycles < math.inf else None,
        crack_ends_by=life.ends_by if life else None,
        flaw_limits_mpa=_flaw_limits(notch, size, factor),
        largest_dormant_flaw_mm=distances.largest_dormant_flaw(
            threshold, metal.limit_range_mpa, nominal, spot.geometry_factor * notch.host_kt
        )
        if threshold and nominal > 1e-6
        else None,
        notes=_notes(notch, yields, added),
    )


def _flaw_limits(notch: Notch, size: float, factor: float) -> dict[str, float]:
    spot, limit = notch.spot, notch.spot.metal.limit_range_mpa
    threshold = spot.metal.threshold_range
    if threshold is None or notch.distance_mm is None:
        return {}
    # The notch raises the stress on the plain metal as much as it does on the flaw.
    plain = limit * min(spot.geometry_factor / factor, 1.0)
    through = distances.crack_profile(size * spot.geometry_factor**2)
    limits = {
        "el_haddad": distances.el_haddad_limit(threshold, plain, size, factor),
        "kitagawa_takahashi": distances.kitagawa_limit(threshold, plain, size, factor),
        "point": plain / float(distances.effective_factor(through, notch.distance_mm, "point")),
    }
    if spot.notch_depth_mm:
        depth = spot.notch_depth_mm
        limits["notch_as_crack"] = distances.long_crack_limit(
            threshold, depth, spot.geometry_factor
        )
    return limits


def _notes(notch: Notch, yields: bool, added_damage: float | None) -> tuple[str, ...]:
    spot, metal = notch.spot, notch.spot.metal
    notes = []
    if yields:
        notes.append(
            "The root yields, so Neuber's rule gives its strain; high-cycle data may not hold."
            if metal.cyclic_strength_mpa
            else "The root yields, and Neuber's rule needs cyclic_strength_mpa and cyclic_exponent."
        )
    if not notch.has_fatigue_limit:
        notes.append(
            "The site is wet or pitted: a margin above 1 or a dormant flaw, from data measured "
            "in air, does not mean an endless life."
        )
    elif added_damage == 0:
        notes.append("No cycle reaches the fatigue limit, so no crack is expected to start.")
    if added_damage is None:
        notes.append("The time to a crack is unknown without sn_exponent and knee_cycles.")
    if metal.paris_exponent is None:
        notes.append("Crack-growth life is unknown without Paris constants.")
    elif metal.toughness_mpa_sqrt_m is None:
        notes.append("Fracture is not checked without toughness_mpa_sqrt_m.")
    if spot.notch_method == "kt" and notch.kt > 3:
        notes.append("Above Kt = 3, the full Kt overstates the notch's effect by a wide margin.")
    return tuple(notes)
