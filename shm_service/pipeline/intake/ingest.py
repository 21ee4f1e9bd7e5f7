"""The one way in for readings: check a batch against its joint and the limits, then log it."""

import time
from concurrent.futures import Future
from dataclasses import dataclass

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.timestamps import EARLIEST_NS, SECOND_NS, format_time
from shm_service.errors import NotFoundError, TooLargeError, UnavailableError
from shm_service.joints.logger import MAX_LOGGER_CHANNELS, LoggerSpec
from shm_service.joints.registration import JointSpec
from shm_service.settings import Settings
from shm_service.store.admission import Receipt
from shm_service.store.disk import disk_problem
from shm_service.store.log import ReadingLog
from shm_service.store.registry import Registry, check_name

# How long another process's change to a joint may go unseen here. An unknown joint or channel is
# always looked up again.
_SPEC_AGE_S = 30.0
SPEC_RENEWAL_S = 20.0

Recipient = JointSpec | LoggerSpec


@dataclass(slots=True)
class _Known:
    spec: Recipient
    read_at: float


def check_time(time_ns: int, settings: Settings, field: str) -> None:
    if time_ns < EARLIEST_NS:
        raise InputError(f"{format_time(time_ns)} is before 1980; is the clock set?", field)
    if time_ns > time.time_ns() + settings.max_future_s * SECOND_NS:
        raise InputError(
            f"{format_time(time_ns)} is more than {settings.max_future_s:g} s in the future; "
            "check the clock, the start and the rate",
            field,
        )


def channel_limit(spec: Recipient | None, settings: Settings) -> int:
    return MAX_LOGGER_CHANNELS if isinstance(spec, LoggerSpec) else settings.max_channels


def fits(batch: Batch, spec: Recipient) -> bool:
    """A logger takes any channel, so that a joint which is added later has its past."""
    if isinstance(spec, LoggerSpec):
        return True
    return batch.channels.keys() <= spec.channels.keys() and not _reads_loggers(spec)


def _reads_loggers(spec: JointSpec) -> bool:
    # A joint's channels all have a source, or none has.
    return next(iter(spec.channels.values())).source is not None


def check_batch(batch: Batch, spec: Recipient | None, settings: Settings) -> None:
    """Refuse a batch by field. `spec` is None for a name that is not registered yet."""
    if isinstance(spec, JointSpec) and _reads_loggers(spec):
        raise InputError(
            f"joint {batch.joint!r} reads the logger {spec.loggers[0]!r}; send readings to that",
            "joint",
        )
    if len(batch.channels) > (most := channel_limit(spec, settings)):
        raise TooLargeError(f"a batch may have {most} channels", "channels")
    if (values := len(batch) * len(batch.channels)) > settings.max_batch_samples:
        raise TooLargeError(
            f"{values} values are more than the {settings.max_batch_samples} a batch may hold",
            "channels",
        )
    batch.check()
    for name in batch.channels:
        if isinstance(spec, LoggerSpec):
            check_name(name, "channels")
        elif spec is not None and name not in spec.channels:
            raise InputError(
                f"joint {batch.joint!r} has no such channel; it has {', '.join(spec.channels)}",
                f"channels.{name}",
            )
    check_time(batch.start_ns, settings, "time")
    check_time(batch.end_ns, settings, "time")


class Ingest:
    def __init__(self, registry: Registry, log: ReadingLog, settings: Settings) -> None:
        self._registry = registry
        self._log = log
        self._settings = settings
        self._specs: dict[str, _Known] = {}
        self._disk_problem: str | None = None
        self._disk_read = -float("inf")

    def submit(self, batch: Batch) -> Future[Receipt]:
        """Check a batch and append it. The future resolves once it is durable."""
        spec = self.known_spec(batch.joint)
        if spec is None or not fits(batch, spec):
            spec = self.load_spec(batch.joint)
        check_batch(batch, spec, self._settings)
        self._check_disk()
        return self._log.append(batch)

    def known_spec(self, joint: str) -> Recipient | None:
        """The joint's or logger's registration, if it can be had without asking the store."""
        known = self._specs.get(joint)
        return known.spec if known and time.monotonic() - known.read_at < _SPEC_AGE_S else None

    def load_spec(self, joint: str) -> Recipient:
        try:
            spec = self._look_up(joint)
        except UnavailableError:
            # Kafka can take readings while the state store is down, and workers check them again.
            if joint not in self._specs:
                raise
            spec = self._specs[joint].spec
        self._specs[joint] = _Known(spec, time.monotonic())
        return spec

    def renew_specs(self) -> bool:
        """Confirm the unchanged registrations with one query, where each would need its own."""
        read_at = time.monotonic()
        stored = {**self._registry.specs(), **self._registry.loggers()} if self._specs else {}
        for joint, spec in stored.items():
            if (known := self._specs.get(joint)) and (known.spec is spec or known.spec == spec):
                known.read_at = read_at
        return False

    def forget(self) -> None:
        """Have every registration looked up again, after a change made in this process."""
        for known in list(self._specs.values()):
            known.read_at = -float("inf")

    def _look_up(self, name: str) -> Recipient:
        try:
            return self._registry.joint(name).spec
        except NotFoundError as unknown:
            try:
                return self._registry.logger(name)
            except NotFoundError:
                raise unknown from None

    def _check_disk(self) -> None:
        """Stop short of a full disk, so that what is stored can still be processed and alerted."""
        if time.monotonic() - self._disk_read > 1:
            self._disk_problem, self._disk_read = disk_problem(self._settings), time.monotonic()
        if self._disk_problem:
            raise UnavailableError(self._disk_problem, 60)
