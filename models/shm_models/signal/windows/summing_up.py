"""From each gauge's series to the joint's stiffness ratio and its other indicators."""

import math
from typing import NamedTuple

from shm_models.signal.change import ratcheting, sequential
from shm_models.signal.change.departure import OF_NOTE, as_damage
from shm_models.signal.channels import measures_load
from shm_models.signal.events import ranges, statistics
from shm_models.signal.events.fit import phase_lag
from shm_models.signal.gauges.fracture import FOLLOWS
from shm_models.signal.gauges.zero import LevelReading, Warmth
from shm_models.signal.kernels.records import CYCLIC, GAUGE, MEAN, STIFFNESS, Bout
from shm_models.signal.memory import PEAKS, RANGES, SIDES, Gauge
from shm_models.signal.observation import GaugeResponse
from shm_models.signal.windows.closed_window import Window

# With no gain to correct by, a level counts while the mean load is within this share of its range.
_SAME_LOAD = 0.05
# Where a counter marks whole, like cycles, a loop's area follows its shape within these bounds.
_STEADY_SPREAD, _SHAPES = 0.1, (0.8, 1.2)
# The least phase lag that makes a loop: for a displacement, and for a strain beyond its noise.
_LEAST_LAG, _LEAST_STRAIN_LAG, _LAG_SIGMAS = 1e-5, 0.002, 4.0
_JOULES_A_METRE = 1e-3


def departure_of(gauge: Gauge) -> tuple[float, str]:
    """The gauge's furthest standing departure, and the side of the load on which it shows."""
    standing = {name: follower.departure.standing for name, follower in gauge.followers.items()}
    whole, half = standing.get(gauge.leading, 0.0), standing.get(SIDES, 0.0) / 2
    found = [(whole, "")]
    if abs(half) >= OF_NOTE / 2:
        found += [(whole + half, "tension"), (whole - half, "compression")]
    if abs(standing.get(RANGES, 0.0)) >= OF_NOTE:
        found.append((standing[RANGES], ""))
    return max(found, key=lambda each: abs(each[0]))


def damage_of(window: Window, index: int) -> float:
    gauge, sign = window.gauges[index], -1 if window.config.damage_stiffens else 1
    return as_damage(sign * departure_of(gauge)[0]) + gauge.coasting


def with_baseline(window: Window) -> list[int]:
    return [index for index, gauge in enumerate(window.gauges) if gauge.units]


def coast(window: Window, before: dict[int, float]) -> None:
    """A gauge that has dropped out keeps its damage, and follows the others from there."""
    growth = [damage_of(window, k) - before[k] for k in sorted(window.fresh) if k in before]
    for index in before:
        gauge = window.gauges[index]
        if index in window.fresh:
            gauge.coasting = gauge.coasting if gauge.succeeds else 0.0
        elif growth and (gauge.health.fault or gauge.course is None):
            gauge.coasting = max(gauge.coasting + sum(growth) / len(growth), 0.0)


def joint_change(window: Window, among: list[int]) -> float:
    """ln(compliance / the baseline's) by the gauge that shows most damage."""
    worst = max(damage_of(window, index) for index in among)
    return -worst if window.config.damage_stiffens else worst


def responses(window: Window) -> tuple[GaugeResponse, ...]:
    found = []
    for channel, gauge in zip(window.layout.channels, window.gauges, strict=True):
        if not (gauge.units and (course := gauge.course)):
            continue
        prior, (confirmed, side) = sequential.prior_odds(course.interval), departure_of(gauge)
        departures = (follower.departure for follower in gauge.followers.values())
        confirmed *= any(each.confirmed or each.furthest for each in departures)
        found.append(
            GaugeResponse(
                channel=channel.name,
                basis="traffic" if gauge.leading == RANGES else gauge.basis,
                change=gauge.followers[gauge.leading].departure.carried + course.level,
                error=course.error,
                confirmed=confirmed,
                allowance=course.allowance,
                scatter=course.spread,
                evidence=-math.log(prior),
                most_evidence=sequential.most_evidence(prior, course.events, course.stray_share),
                events=course.events,
                side=side,
            )
        )
    return tuple(found)


class _Place(NamedTuple):
    """Where a gauge stood, under a mean load that swung about `centre`."""

    level: float
    load: float
    centre: float
    load_range: float
    error: float
    bout: Bout


def update_levels(window: Window) -> list[int]:
    """Return the channels with new evidence of ratcheting."""
    fresh = []
    for index in window.layout.of_kind(GAUGE, MEAN):
        places = _places(window, index) if window.is_sound(index) else []
        taken = [_update_level(window, index, place, place is places[-1]) for place in places]
        if taken and taken[-1]:
            fresh.append(index)
    return fresh


def _places(window: Window, index: int) -> list[_Place]:
    core, gauge, track = window.core, window.gauges[index], window.seen[index].track
    reference, tally = core.plan.reference, track.tally
    if not (window.is_sound(reference) if reference >= 0 else window.config.loading == "constant"):
        return []
    if window.layout.kinds[index] == MEAN:
        found, sums = statistics.mean_of_rows(track), track.reduced
        if found is None:
            return []
        load, load_range = sums.load_mean / sums.weight, sums.load_range / sums.weight or 1.0
        return [_Place(found[0], load, load, load_range, 0.0, core.alike)]
    if reference < 0:
        steady = ranges.constant_range(track) and gauge.is_steady
        return [_Place(tally.range_mean / tally.range1, 0, 0, 1, 0, core.alike)] if steady else []
    # Where the weather is the load, it is the level too.
    if core.plan.by_days and not measures_load(window.layout.channels[reference]):
        return []
    places = []
    for event, fits in zip(window.events, window.fits, strict=True):
        bout, fit = event.bout, fits.get(index)
        if fit and fit.explained > FOLLOWS**2 and core.plan.driver == reference:
            gauge.gain = fit.gain
            error = math.hypot(fit.error, gauge.course.scatter if gauge.course else 0.0)
            centre, size = bout.middle / bout.weight, bout.size / bout.weight
            cycles = window.seen[reference].track.tally
            if bout.cycling and cycles.range1:
                centre = cycles.range_mean / cycles.range1
            elif not (bout.cycling or core.plan.by_days):
                # At rest the level does not depend on which lane the last lorry took.
                centre += math.copysign(size / 2, event.mean(reference) - centre)
            places.append(
                _Place(event.mean(index), event.mean(reference), centre, size, error, bout)
            )
    return places


def _update_level(window: Window, index: int, place: _Place, is_last: bool) -> bool:
    gauge = source = window.gauges[index]
    track = window.seen[index].track
    if track.duty.kind == MEAN and window.layout.kinds[track.duty.partner] == CYCLIC:
        # The logger's cyclic strain tells how the mean follows the load.
        source = window.gauges[track.duty.partner]
    gain = source.gain
    # Under a changing mean load that is not known, the mean strain says nothing of ratcheting.
    if (gain and source.course is None) or source.leading == PEAKS:
        return False
    if gauge.level.centre is None:
        gauge.level.centre = place.centre
    excess = place.load - gauge.level.centre
    if not gain and abs(excess) > _SAME_LOAD * place.load_range:
        return False
    reading = LevelReading(
        value=place.level - gain * excess,
        error=abs(gain * excess) * place.error,
        span=source.health.usual_range or abs(gain) * place.load_range,
        change=source.measured_change if is_last else gauge.level.change,
        elastic=gain * gauge.level.centre,
        mean_load=gain * place.load,
        cycles=window.core.count.cycles,
        time_ns=window.core.clock.time_ns,
        jumped=bool(track.tally.jumped),
    )
    degc, stale = window.temperature(place.bout)
    warmth = None if degc is None else Warmth(degc, stale)
    return ratcheting.update(gauge.level, window.layout.channels[index], reading, warmth)


def indicators(window: Window, levels: list[int]) -> dict[str, float]:
    """The worst gauge's change, in the units of the first gauge to report."""
    gauges, anchors, layout = window.gauges, window.memory.anchors, window.layout
    known, found = with_baseline(window), {}
    fresh = [index for index in known if index in window.fresh]
    if fresh:
        first = anchors.setdefault("stiffness", fresh[0])
        has_unit = window.core.plan.reference >= 0 or layout.kinds[first] == STIFFNESS
        units = (
            gauges[first].units if anchors.setdefault("stiffness_has_unit", has_unit + 0) else None
        )
        found["stiffness"] = math.exp(-joint_change(window, known)) / (units.gain if units else 1)
    displacements = layout.of_role("displacement")
    strains = [k for k in layout.of_kind(GAUGE, CYCLIC, MEAN) if k not in displacements]
    for quantity, of_kind in (("displacement", displacements), ("strain", strains)):
        if reporting := [k for k in fresh if k in of_kind]:
            units = gauges[anchors.setdefault(f"cyclic_{quantity}", reporting[0])].units
            change = joint_change(window, [k for k in known if k in of_kind])
            if units:
                cyclic = found[f"cyclic_{quantity}"] = (
                    units.gain * units.load_range * math.exp(change)
                )
                found |= _energy(window, reporting[0], cyclic)
        if reporting := [k for k in levels if k in of_kind]:
            start = gauges[anchors.setdefault(f"mean_{quantity}", reporting[0])].level.start
            moved = [(gauges[k].level.value or 0.0) - gauges[k].level.start for k in reporting]
            found[f"mean_{quantity}"] = start + max(moved, key=abs)
    return found


def _energy(window: Window, index: int, cyclic: float) -> dict[str, float]:
    """The loop's area, π · load amplitude · response amplitude · sin(phase lag)."""
    plan, units, load = window.core.plan, window.gauges[index].units, window.layout.channels[0]
    if plan.reference or plan.driver or not (measures_load(load) and window.events and units):
        return {}
    event, fit, tally = window.events[0], window.fits[0].get(index), window.seen[0].track.tally
    if not (fit and fit.gain and event.bout.cycling):
        return {}
    lag = phase_lag(event, 0, index)
    if window.core.counter.trusted and tally.ranges and ranges.range_spread(tally) < _STEADY_SPREAD:
        # A waveform that is not quite a sine is not quite an ellipse.
        lag *= min(max(8 * (fit.load / ranges.typical_range(tally)) ** 2, _SHAPES[0]), _SHAPES[1])
    displacement = window.layout.channels[index].role == "displacement"
    noise = fit.residual / (abs(fit.gain) * fit.load * math.sqrt(event.rows))
    least = _LEAST_LAG if displacement else max(_LEAST_STRAIN_LAG, _LAG_SIGMAS * noise)
    if lag <= least or window.memory.anchors.setdefault("energy", index) != index:
        return {}
    load_range = units.load_range * abs(load.load_per_unit or 1.0)
    return {"energy": math.pi / 4 * load_range * cyclic * lag * (displacement or _JOULES_A_METRE)}
