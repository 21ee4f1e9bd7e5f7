"""What a window tells people: the health of each channel, and warnings."""

from shm_models._released.signal import reading
from shm_models._released.signal.compliance import LARGEST_THERMAL_ERROR
from shm_models._released.signal.indicators import Evidence, with_compliance
from shm_models._released.signal.layout import GAUGE, MEAN, TEMPERATURE
from shm_models._released.signal.screening import Window
from shm_models._released.signal.state import Memory
from shm_models.signal.change import temperature
from shm_models.signal.observation import GaugeHealth, SignalWarning


def gauge_health(window: Window) -> tuple[GaugeHealth, ...]:
    shifted = [gauge.level for gauge in window.gauges if gauge.level.shifted]
    levels = sum(gauge.level.value is not None for gauge in window.gauges)
    on_reference = len(shifted) == levels > 0 and all(level.load_shifted for level in shifted)
    found = []
    for index, (channel, gauge) in enumerate(zip(window.channels, window.gauges, strict=True)):
        health, level, name = gauge.health, gauge.level, channel.name
        if health.fault:
            found.append(GaugeHealth(name, health.fault, health.detail, feeding=False))
        elif on_reference and index == window.core.reference:
            found.append(GaugeHealth(name, "zero_shift", "its zero moved; the gauges felt nothing"))
        elif level.drift:
            detail = f"its zero has crept by {level.drift:.3g} with no change of stiffness to match"
            found.append(GaugeHealth(name, "drifting", detail))
        elif level.shifted and not on_reference:
            detail = f"its zero stepped by {level.shifted:.3g}, unless the joint slipped"
            found.append(GaugeHealth(name, "zero_shift", detail))
        else:
            found.append(GaugeHealth(name))
    return tuple(found)


def possible_fracture(window: Window) -> bool:
    """A fault that a fracture would also explain, with no sound gauge to tell them apart."""
    if not any(gauge.health.fault and gauge.health.fracture for gauge in window.gauges):
        return False
    reference = window.core.reference
    if reference >= 0 and window.gauges[reference].health.fracture:
        return True
    return not any(window.is_sound(index) for index in with_compliance(window))


def _ignores_load(window: Window, index: int) -> bool:
    fit, reference = window.fits.get(index), window.seen[window.core.reference]
    return fit is not None and fit.explained < 0.5 and reference.sums.ranges >= 4


def _changed_unexplained(window: Window, evidence: Evidence, index: int) -> bool:
    """A gauge left its place against the load, and this window could not measure by how much."""
    seen, gauge = window.seen[index], window.gauges[index]
    watched = seen.track.kind == GAUGE and gauge.compliance.baseline and not gauge.health.fault
    return bool(watched and seen.sums.jumped and index not in evidence.compliances)


def warnings(
    window: Window, evidence: Evidence, memory: Memory, usage_only: bool
) -> tuple[SignalWarning, ...]:
    core, found = window.core, []

    def warn(code: str, message: str) -> None:
        found.append(SignalWarning(code, message))

    if usage_only:
        warn(
            "no_reference",
            "Damage cannot be measured without a gauge and a load or reference channel, or "
            "constant loading. Only usage is tracked.",
        )
    elif memory.stiffness_ratio is None:
        warn("no_baseline", "There has not been enough steady loading to learn a baseline yet.")
    if core.estimated >= 1:
        warn(
            "estimated_cycles",
            f"{core.estimated / core.cycles:.0%} of the cycles fell in gaps and are estimated.",
        )
    if memory.late_start:
        warn(
            "late_baseline",
            f"Readings began near cycle {memory.late_start:,.0f}. Stiffness lost before then "
            "cannot be seen.",
        )
    for index, (channel, seen) in enumerate(zip(window.channels, window.seen, strict=True)):
        name, kind = channel.name, seen.track.kind
        if seen.sums.spikes and not seen.health.fault:
            warn("wild_values", f"{seen.sums.spikes} wild value(s) of {name} were left out.")
        if kind <= MEAN and core.rows and not seen.sums.samples and not seen.health.fault:
            warn("missing_channel", f"{name} has sent nothing lately.")
        if kind == TEMPERATURE and not core.temperature_ns:
            warn("no_temperature", f"{name} has sent no temperature, so nothing is corrected.")
        if kind == GAUGE and window.is_sound(index) and index not in evidence.readings:
            if core.reference < 0 and not usage_only and seen.sums.ranges >= 4:
                warn("load_not_constant", f"The cycles of {name} are not of one size.")
            elif _ignores_load(window, index):
                warn("no_response", f"{name} does not follow the load.")
        if _changed_unexplained(window, evidence, index):
            warn(
                "sudden_change",
                f"{name} changed suddenly. The next readings will tell damage from a gauge fault.",
            )
    for index in evidence.readings:
        fit = window.gauges[index].compliance.softening
        weather = reading.weather(core, window.seen[index].sums)
        if fit and weather and temperature.is_outside(fit, weather.slope):
            warn(
                "temperature_outside_range",
                f"{weather.slope:.0f} degC is outside the {fit.low:.0f} to {fit.high:.0f} degC "
                "over which the correction was learnt.",
            )
            break
        if window.gauges[index].compliance.thermal_error > LARGEST_THERMAL_ERROR:
            warn(
                "temperature_outside_range",
                "The effect of temperature cannot be told from damage here, so only a large loss "
                "of stiffness would show. Check the thermometer, or give softening_per_degc.",
            )
            break
    return tuple(found)
