"""What is reported about a monitored bond line. Everything here is JSON-safe."""

import math
from dataclasses import dataclass

import numpy as np

from shm_models.fatigue.notch_crack import crack_life, critical_crack
from shm_models.fatigue.notch_report import HotSpotReport, initiation_margin, report_hot_spot
from shm_models.mechanics import bond_line_state as remembered
from shm_models.mechanics.bond_line_state import BondLineConfig, BondLineState
from shm_models.mechanics.capacity import capacities, critical_debond, governing
from shm_models.mechanics.debond_life import debond_life
from shm_models.mechanics.estimate_warnings import estimate_warnings
from shm_models.mechanics.limits import geometry_warnings, load_warnings
from shm_models.mechanics.profile import StressProfile, profile_at
from shm_models.mechanics.response import PEEL, SHEAR
from shm_models.mechanics.response_tables import split_debond
from shm_models.signal.observation import SignalWarning

__all__ = [
    "BondLineAssessment",
    "Interval",
    "StressProfile",
    "assess",
    "debond_life",
    "metrics",
    "stress_profile",
]

_LARGEST_RATIO = 1000.0
_ENDS = {
    "start": "the start of the overlap (x = 0)",
    "end": "the far end of the overlap",
    "both": "both ends together",
}


@dataclass(frozen=True)
class Interval:
    p05: float
    p50: float
    p95: float


@dataclass(frozen=True)
class BondLineAssessment:
    """Stress, energy release and capacity are at the median debond and the recent peak load.

    `basis` names what the estimate rests on: channels, "growth law" and "inspection". When it is
    empty the debond is unknown, and the other figures are those of the joint as built.
    """

    kind: str
    summary: str
    basis: tuple[str, ...]
    overlap_mm: float
    debond_mm: Interval | None
    debond_from: str | None
    critical_debond_mm: float | None
    critical_by: str | None
    glue_modulus_mpa: Interval | None
    peak_load_kn: float | None
    peak_shear_mpa: float | None
    peak_peel_mpa: float | None
    energy_release_rate_j_per_m2: float | None
    capacity_kn: float | None
    capacity_limit: str | None
    hot_spots: tuple[HotSpotReport, ...]
    warnings: tuple[SignalWarning, ...]


def metrics(config: BondLineConfig, state: BondLineState) -> dict[str, float]:
    """What alert rules watch. A metric is absent when there is no evidence on it."""
    tables, warmth = config.tables, remembered.heating(config, state)
    found = _bond_figures(config, state)
    peak = None if state.loads.peak is None else abs(state.loads.peak)
    toughness = config.geometry.adhesive.toughness_j_per_m2
    if toughness and "energy_release_rate_j_per_m2" in found:
        found["energy_release_ratio"] = found["energy_release_rate_j_per_m2"] / toughness
    if peak and "capacity_kn" in found:
        found["capacity_margin"] = min(found["capacity_kn"] / peak, _LARGEST_RATIO)
    if state.damage and not _is_stale(config, state):
        if tables.lap is None:
            found["glue_modulus_ratio"] = 1 - state.damage[1]
        else:
            critical = max(critical_debond(tables, warmth, peak)[0], float(tables.damage[1]))
            found["debond_mm"], found["debond_upper_mm"] = state.damage[1:]
            found["debond_fraction"] = state.damage[1] / critical
    return found | _hot_spot_metrics(config, state)


def assess(config: BondLineConfig, state: BondLineState) -> BondLineAssessment:
    geometry, tables = config.geometry, config.tables
    warmth, damage = remembered.heating(config, state), remembered.likely_damage(state)
    figures, cycles = _bond_figures(config, state), state.loads.cycles
    peak = None if state.loads.peak is None else abs(state.loads.peak)
    capacity, channels = governing(tables, warmth, damage), list(remembered.evidence(config, state))
    basis = channels + ["growth law"] * bool(geometry.debond_growth and cycles)
    debond = glue = critical = None
    measured = bool(channels) or (state.inspected and cycles is None)
    if tables.lap:
        critical = critical_debond(tables, warmth, peak)
        debond = Interval(*state.damage) if state.damage else None
    elif state.damage:
        nominal = geometry.adhesive.shear_modulus_mpa
        glue = Interval(*(nominal * (1 - loss) for loss in reversed(state.damage)))
    spots = tuple(
        report_hot_spot(
            notch,
            tables.nominal_stress(number, cycles, damage, warmth),
            spot.damage,
            spot.crack_mm,
            spot.rate_factor,
        )
        for number, (notch, spot) in enumerate(zip(config.notches, state.hot_spots, strict=True))
        if cycles
    )
    warnings = estimate_warnings(config, state, channels)
    warnings += geometry_warnings(geometry, damage if tables.lap else 0.0)
    if cycles and peak:
        limits = {k: float(tables.at(v, damage)) for k, v in capacities(tables, warmth).items()}
        warnings += load_warnings(geometry, peak, float(cycles.valley.min()), limits)
    return BondLineAssessment(
        kind=geometry.kind,
        summary=_summary(config, debond, glue, critical[0] if critical else None, measured),
        basis=tuple(basis + ["inspection"] * state.inspected),
        overlap_mm=geometry.length_mm,
        debond_mm=debond,
        debond_from=tables.debond_from if tables.lap else None,
        critical_debond_mm=critical[0] if critical else None,
        critical_by=critical[1] if critical else None,
        glue_modulus_mpa=glue,
        peak_load_kn=peak,
        peak_shear_mpa=figures.get("peak_shear_mpa"),
        peak_peel_mpa=figures.get("peak_peel_mpa"),
        energy_release_rate_j_per_m2=figures.get("energy_release_rate_j_per_m2"),
        capacity_kn=capacity[0] if capacity else None,
        capacity_limit=capacity[1] if capacity else None,
        hot_spots=spots,
        warnings=tuple(warnings),
    )


def stress_profile(config: BondLineConfig, state: BondLineState) -> StressProfile | None:
    """At the median damage and the recent peak load; None until a load is known."""
    cycles, load = state.loads.cycles, state.loads.peak
    if cycles is None or load is None:
        return None
    if config.geometry.kind == "single-lap" and load < 0:
        load = float(cycles.peak.max())
        if load <= 0:
            return None
    tables, damage = config.tables, remembered.likely_damage(state)
    warmth = remembered.heating(config, state)
    if tables.lap is None:
        return profile_at(tables.geometry, load, warmth, modulus_ratio=1 - damage)
    debonds = split_debond(min(damage, float(tables.damage[-1])), tables.debond_from)
    return profile_at(tables.geometry, load, warmth, debonds)


def _bond_figures(config: BondLineConfig, state: BondLineState) -> dict[str, float]:
    tables, cycles, found = config.tables, state.loads.cycles, {}
    warmth, damage = remembered.heating(config, state), remembered.likely_damage(state)
    if capacity := governing(tables, warmth, damage):
        found["capacity_kn"] = capacity[0]
    if cycles is None:
        return found
    loads = np.array([state.loads.peak, cycles.peak.max(), cycles.valley.min()])
    fields = {"peak_shear_mpa": tables.peak(SHEAR, loads, warmth)}
    if tables.lap:
        fields["peak_peel_mpa"] = tables.peak(PEEL, loads, warmth)
        fields["energy_release_rate_j_per_m2"] = tables.largest_energy_release(loads, warmth)
    return found | {name: float(tables.at(rows, damage).max()) for name, rows in fields.items()}


def _hot_spot_metrics(config: BondLineConfig, state: BondLineState) -> dict[str, float]:
    cycles = state.loads.cycles
    if cycles is None:
        return {}
    warmth, damage = remembered.heating(config, state), remembered.likely_damage(state)
    margins, sums, fractions, lives = [], [], [], []
    for number, (notch, spot) in enumerate(zip(config.notches, state.hot_spots, strict=True)):
        stress = config.tables.nominal_stress(number, cycles, damage, warmth)
        margins.append(initiation_margin(notch, stress))
        if notch.spot.metal.knee_cycles:
            sums.append(spot.damage)
        if spot.crack_mm and notch.spot.crack_limit_mm:
            critical, _ = critical_crack(notch, float(stress.peak.max()))
            fractions.append(spot.crack_mm / max(critical, spot.crack_mm / _LARGEST_RATIO))
        if spot.crack_mm and notch.spot.metal.paris_exponent:
            repeats = crack_life(notch, spot.crack_mm, stress).repeats
            # A dormant crack must still be able to clear an alert on its life.
            lives.append(min(repeats * float(cycles.count.sum()) / spot.rate_factor, 1e15))
    worst = {
        "initiation_margin": min(margins, default=math.nan),
        "initiation_damage": max(sums, default=math.nan),
        "crack_fraction": max(fractions, default=math.nan),
        "crack_life_cycles": min(lives, default=math.nan),
    }
    return {name: value for name, value in worst.items() if not math.isnan(value)}


def _is_stale(config: BondLineConfig, state: BondLineState) -> bool:
    return state.unobserved and bool(state.readings) and config.geometry.debond_growth is None


def _summary(
    config: BondLineConfig,
    debond: Interval | None,
    glue: Interval | None,
    critical: float | None,
    measured: bool,
) -> str:
    if glue:
        nominal = config.geometry.adhesive.shear_modulus_mpa
        return (
            f"Glue shear modulus about {glue.p50:.3g} MPa ({glue.p05:.3g} to {glue.p95:.3g}), "
            f"against {nominal:.3g} MPa as built."
        )
    if critical is None:
        return "The glue's modulus is not known."
    if debond is None:
        return f"The debond's length is not known; it is critical at {critical:.1f} mm."
    end = _ENDS[config.tables.debond_from]
    if not measured:
        source = "The growth law" if config.geometry.debond_growth else "The last inspection"
        found = (
            f"No channel sees the bond. {source} gives {debond.p50:.1f} mm of debond "
            f"({debond.p05:.1f} to {debond.p95:.1f}) at {end}"
        )
    elif debond.p50 < 0.01 * config.geometry.length_mm:
        found = f"No debond is evident at {end}; up to {debond.p95:.1f} mm cannot be ruled out"
    else:
        found = (
            f"About {debond.p50:.1f} mm of debond ({debond.p05:.1f} to {debond.p95:.1f}) at {end}"
        )
    return f"{found}; critical at {critical:.1f} mm."
