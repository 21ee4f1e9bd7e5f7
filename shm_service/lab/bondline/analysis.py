"""A joint file in, everything that its geometry can tell out."""

import math
from dataclasses import replace

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.crack_growth import Cycles
from shm_models.fatigue.notch_report import report_hot_spot
from shm_models.mechanics.assessment import Interval
from shm_models.mechanics.bond_line import build_notches
from shm_models.mechanics.capacity import capacities, critical_debond, governing
from shm_models.mechanics.debond_estimate import (
    LEVELS,
    MISFIT_LIMIT,
    Anchor,
    Evidence,
    believe,
    quantiles,
    rate_prior,
    ratio_error,
)
from shm_models.mechanics.debond_life import repeats_left
from shm_models.mechanics.limits import geometry_warnings, load_warnings
from shm_models.mechanics.response import DISPLACEMENT
from shm_models.mechanics.response_tables import Tables, split_debond, tables_for
from shm_models.signal.observation import SignalWarning
from shm_service.lab.bondline.comparison import Comparison
from shm_service.lab.bondline.gauge_positions import scan_gauges
from shm_service.lab.bondline.joint_file import JointFile
from shm_service.lab.bondline.results import Capacity, DamageCurve, JointAnalysis

_ENDLESS_CYCLES = 1e15


def analyse_joint(joint: JointFile) -> JointAnalysis:
    tables, load = tables_for(joint.geometry), joint.load_n / 1000
    warnings: list[SignalWarning] = []
    # A single lap's stiffness depends on load, and this is its secant.
    compliance = tables.slope(DISPLACEMENT, 0.0, load or 1.0) + joint.fixture_compliance_mm_per_kn
    implied = _implied_damage(joint, tables, compliance, warnings)
    if implied and tables.lap:
        joint = replace(joint, debond_mm=implied[1], stiffness_ratio=None)
    lap, debond, heating = tables.lap, joint.debond_mm, joint.heating
    debonds = split_debond(debond, tables.debond_from)
    comparison, cycles = Comparison(joint, debonds), _cycles(joint)
    peak = max(abs(load), float(np.abs([cycles.peak, cycles.valley]).max()))
    limits = {
        name: float(tables.at(kn, debond)) for name, kn in capacities(tables, heating).items()
    }
    critical = critical_debond(tables, heating, peak) if lap else (None, None)

    warnings += geometry_warnings(joint, debond)
    warnings += load_warnings(joint, peak, min(load, float(cycles.valley.min())), limits)
    warnings += [
        SignalWarning("model_left_out", f"Left out: {why}.") for why in comparison.left_out
    ]
    if (
        lap
        and lap.mismatch(1.0)
        and None in (joint.temperature_degc, joint.stress_free_temperature_degc)
    ):
        message = "Thermal stress needs temperature_degc and stress_free_temperature_degc."
        warnings.append(SignalWarning("thermal_stress_ignored", message))
    if joint.adhesive.creep and joint.duration_s is None:
        warnings.append(SignalWarning("model_left_out", "Left out: creep, which needs duration_s."))

    has_arms = joint.beam or all(part.arm_mm is not None for part in joint.adherends)
    energy = tables.largest_energy_release(np.array([load]), heating)[:, 0]
    positions, scans = scan_gauges(tables, load or 1.0, debond)
    nominal = joint.adhesive.shear_modulus_mpa
    return JointAnalysis(
        name=joint.name,
        kind=joint.kind,
        plane=("strain" if joint.plane_strain else "stress") if lap else None,
        load_n=joint.load_n,
        beta_l=lap.beta * (lap.length - debond) if lap else None,
        recommended=comparison.recommended,
        x_mm=tuple((comparison.x + debonds[0]).tolist()),
        models=comparison.models,
        stiffness_kn_per_mm=1 / float(tables.at(compliance, debond)) if has_arms else None,
        energy_release_rate_j_per_m2=float(tables.at(energy, debond)) if lap else None,
        capacity=_capacity(joint, tables, limits, peak),
        debond_mm=debond if lap else None,
        debond_from=tables.debond_from if lap else None,
        critical_debond_mm=critical[0],
        critical_by=critical[1],
        implied_debond_mm=Interval(*implied) if implied and lap else None,
        implied_glue_modulus_mpa=Interval(*(nominal * (1 - loss) for loss in implied[::-1]))
        if implied and not lap
        else None,
        debond_life_cycles=_debond_life(joint, tables, cycles, critical[0] or 0.0, warnings),
        damage_curve=_damage_curve(joint, tables, compliance, energy),
        gauge_positions=positions,
        gauge_scans=scans,
        hot_spots=tuple(
            report_hot_spot(
                notch,
                tables.nominal_stress(number, cycles, debond, heating),
                0.0,
                notch.spot.crack_mm or notch.spot.pit_depth_mm,
            )
            for number, notch in enumerate(build_notches(joint))
        ),
        warnings=tuple(warnings),
    )


def _cycles(joint: JointFile) -> Cycles:
    blocks = [(block.peak_n, block.valley_n, block.count) for block in joint.spectrum]
    ends = (joint.load_n, joint.load_n * joint.load_ratio)
    peak, valley, count = np.array(blocks or [(max(ends), min(ends), 1.0)]).T
    return Cycles(peak / 1000, valley / 1000, count)


def _capacity(
    joint: JointFile, tables: Tables, limits: dict[str, float], peak: float
) -> Capacity | None:
    lowest = governing(tables, joint.heating, joint.debond_mm)
    if lowest is None:
        return None
    in_newtons = {name: 1000 * load for name, load in limits.items()}
    return Capacity(
        1000 * lowest[0], lowest[1], lowest[0] / peak if peak > 1e-9 else None, in_newtons
    )


def _implied_damage(
    joint: JointFile, tables: Tables, compliance: FloatArray, warnings: list[SignalWarning]
) -> list[float] | None:
    if joint.stiffness_ratio is None:
        return None
    ratio = 1 / joint.stiffness_ratio
    error = ratio_error(ratio, joint.ratio_uncertainty)
    belief = believe(tables.damage, Anchor((0.0,)), [Evidence(ratio, error, compliance)], None)
    if belief.misfit > MISFIT_LIMIT:
        message = "No damage of the configured kind gives this stiffness_ratio."
        warnings.append(SignalWarning("change_unexplained", message))
        return None
    return list(quantiles(belief.length, belief.weight, LEVELS).tolist())


def _debond_life(
    joint: JointFile, tables: Tables, cycles: Cycles, critical: float, warnings: list[SignalWarning]
) -> Interval | None:
    law = joint.debond_growth
    if law is None:
        return None
    growth = tables.growth(law, cycles, joint.heating)
    start = np.array([max(joint.debond_mm, joint.initial_debond_mm)])
    life = float(repeats_left(tables.damage, growth, start, critical)[0] * cycles.count.sum())
    if life > _ENDLESS_CYCLES:
        warnings.append(SignalWarning("debond_dormant", "The debond is dormant under these loads."))
        return None
    spread = math.exp(quantiles(*rate_prior(Anchor((), scatter=law.scatter)), [LEVELS[-1]])[0])
    return Interval(life / spread, life, life * spread)


def _damage_curve(
    joint: JointFile, tables: Tables, compliance: FloatArray, energy: FloatArray
) -> DamageCurve:
    sizes = tables.damage[::2].tolist()
    lowest = [governing(tables, joint.heating, size) for size in sizes]
    modulus = joint.adhesive.shear_modulus_mpa
    return DamageCurve(
        debond_mm=tuple(sizes) if tables.lap else None,
        glue_modulus_mpa=None if tables.lap else tuple(modulus * (1 - loss) for loss in sizes),
        stiffness_ratio=tuple((compliance[0] / compliance[::2]).tolist()),
        energy_release_rate_j_per_m2=tuple(energy[::2].tolist()) if tables.lap else None,
        capacity_n=tuple(1000 * each[0] for each in lowest if each) or None,
    )
