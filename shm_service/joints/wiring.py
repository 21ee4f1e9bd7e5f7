"""Which loggers' channels a joint reads, and how their rows become the joint's own."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from shm_connectors.batch import Batch, Times, Values, merge
from shm_connectors.errors import InputError
from shm_connectors.units import conversion
from shm_models.signal.config import RESPONDING_ROLES
from shm_service.joints.logger import LoggerSetup, Scaling, nearest
from shm_service.joints.registration import ChannelSpec, Document, JointSpec

# Samples further apart than this many intervals have a gap between them, which is not bridged.
_GAP_INTERVALS = 1.5
_LEAST_REACH_S = 1.0
# These mean something by themselves. Any other channel is compared with the gauges, row by row.
_OWN_CLOCK_ROLES = ("temperature", "cycle_count")


class Tap(Document):
    """One channel of a joint. An `aligned` one is interpolated to the lead logger's times."""

    logger: str
    channel: str
    scaling: Scaling
    thermometer: Scaling | None = None
    aligned: bool = False

    def read(self, raw: Mapping[str, Values]) -> Values | None:
        degc = None
        if self.thermometer:
            if (name := self.scaling.temperature) is None or name not in raw:
                return None
            degc = self.thermometer.degc(raw[name])
        return self.scaling.measured(raw[self.channel], degc) if self.channel in raw else None


class Wiring(Document):
    """`lead` is the logger of the first gauge, whose clock the joint follows.

    `reach_ns` is the widest gap that is interpolated over, and `hidden` holds the spans that have
    been withdrawn from this joint alone.
    """

    taps: dict[str, Tap]
    lead: str
    reach_ns: int = 0
    hidden: tuple[tuple[int, int], ...] = ()

    @cached_property
    def columns(self) -> dict[str, frozenset[str]]:
        """By logger, the stored channels that are needed."""
        found: dict[str, set[str]] = {self.lead: set()}
        for tap in self.taps.values():
            needed = (tap.channel, tap.scaling.temperature or tap.channel)
            found.setdefault(tap.logger, set()).update(needed)
        return {logger: frozenset(names) for logger, names in found.items()}

    def rows_from(self, logger: str, raw: Batch, joint: str) -> Batch:
        """A logger's rows as the joint's channels, without those that have none of them."""
        channels = {
            name: values
            for name, tap in self.taps.items()
            if tap.logger == logger and (values := tap.read(raw.channels)) is not None
        }
        wanted = np.zeros(len(raw), dtype=bool)
        for values in channels.values():
            if (wanted := wanted | ~np.isnan(values)).all():
                break
        for start_ns, end_ns in self.hidden:
            wanted &= (raw.time_ns < start_ns) | (raw.time_ns > end_ns)
        batch = Batch(joint, raw.time_ns, channels, raw.backfill)
        return batch if wanted.all() else batch.rows(wanted)

    def joined(self, parts: Mapping[str, Batch]) -> Batch:
        """Each logger's rows on one time axis. `parts` has an entry for every logger."""
        lead = parts[self.lead]
        channels, apart = dict(lead.channels), []
        for name, tap in self.taps.items():
            part = parts[tap.logger]
            if tap.logger == self.lead or name not in part.channels:
                continue
            given = Batch(lead.joint, part.time_ns, {name: part.channels[name]})
            if not len(given := given.rows(~np.isnan(part.channels[name]))):
                continue
            if tap.aligned:
                channels[name] = self._at(lead.time_ns, given.time_ns, given.channels[name])
            else:
                apart.append(given)
        return merge([*apart, Batch(lead.joint, lead.time_ns, channels, lead.backfill)])

    def _at(self, wanted_ns: Times, time_ns: Times, values: Values) -> Values:
        after = time_ns.searchsorted(wanted_ns).clip(max=len(time_ns) - 1)
        before = (time_ns.searchsorted(wanted_ns, "right") - 1).clip(min=0)
        start_ns, end_ns = time_ns[before], time_ns[after]
        share = (wanted_ns - start_ns) / np.maximum(end_ns - start_ns, 1)
        low, high = values[before].astype(np.float64), values[after].astype(np.float64)
        known = (start_ns <= wanted_ns) & (wanted_ns <= end_ns)
        known &= end_ns - start_ns <= self.reach_ns
        return np.where(known, low + share * (high - low), np.nan)


parse_wiring = lru_cache(maxsize=4096)(Wiring.model_validate_json)


def find_source(source: str, loggers: Mapping[str, LoggerSetup]) -> tuple[str, str]:
    """The logger and the channel that `LOGGER.CHANNEL` names."""
    logger, _, channel = source.partition(".")
    if logger in loggers and channel in loggers[logger].channels:
        return logger, channel
    if logger in loggers:
        advice = nearest(channel, loggers[logger].channels)
        raise InputError(f"the logger {logger!r} has no channel {channel!r}{advice}")
    if channel:
        raise InputError(f"the structure has no logger {logger!r}{nearest(logger, loggers)}")
    every = (f"{name}.{each}" for name, setup in loggers.items() for each in setup.channels)
    close = [each for each in every if each.partition(".")[2] == source][:1]
    advice = f"; did you mean {close[0]!r}?" if close else ""
    raise InputError(f"{source!r} must be written LOGGER.CHANNEL{advice}")


def measured_unit(role: str, source: str, scaling: Scaling) -> str | None:
    """The unit that a logger's channel has in a joint, if it can serve in that role."""
    try:
        conversion(role, scaling.measured_unit)
    except InputError as error:
        raise InputError(
            f"{source} cannot be a {role}: {error.message}. A raw signal needs a scale, a bridge "
            "with its gauge_factor, or a wavelength_nm"
        ) from None
    return scaling.measured_unit


def wire(spec: JointSpec, loggers: Mapping[str, LoggerSetup]) -> tuple[JointSpec, Wiring | None]:
    """The joint with its loggers' units filled in, and its wiring if it reads any logger."""
    if not spec.loggers:
        return spec, None
    roles = {name: given.role for name, given in spec.channels.items()}
    first = min(roles, key=lambda name: (roles[name] not in RESPONDING_ROLES, name))
    lead = (spec.channels[first].source or "").partition(".")[0]
    channels: dict[str, ChannelSpec] = {}
    taps: dict[str, Tap] = {}
    for name, given in spec.channels.items():
        try:
            taps[name] = _tap(given, lead, loggers)
            unit = measured_unit(given.role, given.source or "", taps[name].scaling)
        except InputError as error:
            raise InputError(error.message, f"channels.{name}.source") from None
        if given.unit not in (None, unit):
            raise InputError(f"its logger gives {unit}; leave it out", f"channels.{name}.unit")
        channels[name] = given.model_copy(update={"unit": unit})
    intervals = [loggers[tap.logger].interval_s or 0 for tap in taps.values() if tap.aligned]
    reach_s = max(_GAP_INTERVALS * max(intervals), _LEAST_REACH_S) if intervals else 0
    wiring = Wiring(taps=dict(sorted(taps.items())), lead=lead, reach_ns=round(1e9 * reach_s))
    return spec.model_copy(update={"channels": channels}), wiring


def _tap(given: ChannelSpec, lead: str, loggers: Mapping[str, LoggerSetup]) -> Tap:
    if given.source is None:
        raise InputError("is needed, since the joint's other channels come from a logger")
    logger, channel = find_source(given.source, loggers)
    declared = loggers[logger].channels
    compensation = declared[channel].temperature
    return Tap(
        logger=logger,
        channel=channel,
        scaling=declared[channel].scaling,
        thermometer=declared[compensation].scaling if compensation else None,
        aligned=logger != lead and given.role not in _OWN_CLOCK_ROLES,
    )
