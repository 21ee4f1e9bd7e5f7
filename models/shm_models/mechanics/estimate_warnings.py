"""What weakens a monitored bond line's estimate, in words for the result."""

from shm_models.mechanics import bond_line_state as remembered
from shm_models.mechanics.bond_line_state import BondLineConfig, BondLineState
from shm_models.mechanics.debond_estimate import MISFIT_LIMIT
from shm_models.mechanics.debond_life import grows_below_threshold
from shm_models.mechanics.response_tables import split_debond
from shm_models.signal.observation import SignalWarning


def estimate_warnings(
    config: BondLineConfig, state: BondLineState, channels: list[str]
) -> list[SignalWarning]:
    geometry, tables, found = config.geometry, config.tables, []
    damage, mismatch = remembered.likely_damage(state), remembered.stiffness_mismatch(config, state)

    def warn(applies: object, code: str, message: str) -> None:
        if applies:
            found.append(SignalWarning(code, message))

    unplaced = ", ".join(config.unplaced)
    warn(
        config.unplaced and not channels,
        "channel_not_placed",
        f"Nothing can be inferred from {unplaced}: a strain gauge needs an entry in the "
        "geometry's gauges, and a displacement needs both adherends' arm_mm.",
    )
    warn(
        not channels,
        "bond_not_observed",
        "No channel has given a reading that responds to damage of this bond, so "
        + ("its state is not measured." if state.damage else "the figures are those as built."),
    )
    warn(
        channels and state.unobserved,
        "bond_reading_stale",
        "The channels that see the bond have stopped giving readings.",
    )
    warn(
        state.unloaded_cycles,
        "bond_load_unknown",
        "Some cycles came with no load in kN, so their stress and growth are not counted. Give a "
        "load channel, a load_level, or the counted gauge's place.",
    )
    warn(
        state.misfit > MISFIT_LIMIT,
        "change_unexplained",
        "The readings do not fit the configured kind of damage. Look for a debond at the other "
        "end, softened adhesive, a cracked adherend or a failing gauge.",
    )
    warn(
        state.contradicted,
        "inspection_disagrees",
        "The last inspection contradicts the readings, and is believed. If it found less than "
        "they showed, the adhesive may have softened or the damage may be elsewhere.",
    )
    warn(
        mismatch and not 0.8 < mismatch < 1.25,
        "stiffness_mismatch",
        f"The geometry gives {mismatch or 0:.2g} times the measured stiffness, which biases the "
        "estimate. Check the moduli, arm_mm and fixture_compliance_mm_per_kn.",
    )
    warn(
        state.used_before,
        "earlier_damage_unknown",
        "The joint was in service before: until it is inspected, only new damage is counted.",
    )
    if tables.lap is None:
        return found
    warn(
        geometry.debond_from is None and state.damage and state.damage[0] > 0,
        "debond_end_assumed",
        "The debond is assumed to grow from the more highly stressed end. Inspect both ends.",
    )
    at_start, at_end = split_debond(state.damage[2] if state.damage else 0.0, tables.debond_from)
    passed = [
        gauge.channel
        for gauge in geometry.gauges
        if gauge.channel in channels
        and (0 < gauge.x_mm < at_start or 0 < geometry.length_mm - gauge.x_mm < at_end)
    ]
    warn(
        passed,
        "debond_reached_gauge",
        f"The debond may have reached {', '.join(passed)}, which then says little of its growth.",
    )
    law, cycles = geometry.debond_growth, state.loads.cycles
    warmth = remembered.heating(config, state)
    warn(
        grows_below_threshold(config, state),
        "growth_below_threshold",
        "The debond grows although the law calls it dormant, so the law gives no forecast.",
    )
    warn(
        law and cycles and not tables.at(tables.growth(law, cycles, warmth), damage),
        "debond_dormant",
        "No recent cycle passes the growth threshold.",
    )
    warn(
        tables.lap.mismatch(1.0)
        and None in (geometry.stress_free_temperature_degc, state.temperature),
        "thermal_stress_ignored",
        "The adherends expand differently, but thermal stress needs a temperature channel and "
        "stress_free_temperature_degc.",
    )
    return found
