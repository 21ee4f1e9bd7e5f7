"""Where imported readings go: a running service, or a store opened in this process."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable
from urllib.parse import quote

from shm_connectors.batch import Batch
from shm_connectors.client import Client, RefusedError, joint_path
from shm_connectors.cutting import cut
from shm_connectors.errors import InputError
from shm_connectors.timestamps import format_time
from shm_service.joints.logger import LoggerSpec
from shm_service.transfer.withdrawn_spans import Withdrawn

if TYPE_CHECKING:
    from shm_service.pipeline.runtime import Runtime

# A joint's channels: role and unit by name.
Declared = dict[str, tuple[str, str | None]]
Receipts = list[dict[str, Any]]

_BATCH_BYTES = 4_000_000


class Destination(Protocol):
    def channels(self, joint: str) -> Declared | None:
        """None if the joint is not registered."""

    def register(self, joint: str, spec: dict[str, Any]) -> None: ...

    def check_times(self, start_ns: int, end_ns: int) -> None:
        """Refuse times that would be refused later, where that can be known."""

    def send(self, batch: Batch) -> Receipts: ...

    def reprocess(self, joint: str) -> bool:
        """Take in late readings. False if the caller may not ask for that."""


@runtime_checkable
class SiteDestination(Destination, Protocol):
    """One that also knows loggers, and keeps a list of imports."""

    def logger(self, name: str) -> LoggerSpec: ...

    def begin_import(self, name: str, file: str, start_ns: int, end_ns: int) -> int | None:
        """The number by which the file's readings can be withdrawn."""

    def withdrawn(self, name: str) -> list[Withdrawn]: ...


def logger_path(logger: str) -> str:
    return f"/v1/loggers/{quote(logger, safe='')}"


def _refuse_a_reader(joint: str, sources: Iterable[str | None]) -> None:
    if source := next(filter(None, sources), None):
        logger = source.partition(".")[0]
        raise InputError(f"joint {joint!r} reads a logger; give its files to --logger {logger}")


@dataclass(frozen=True)
class Remote:
    """With `of_loggers`, the names that it is given are those of loggers."""

    client: Client
    of_loggers: bool = False

    def logger(self, name: str) -> LoggerSpec:
        return LoggerSpec.model_validate(self.client.get(logger_path(name)))

    def begin_import(self, name: str, file: str, start_ns: int, end_ns: int) -> int | None:
        span = {"file": file, "start": format_time(start_ns), "end": format_time(end_ns)}
        try:
            # Noting it twice does no harm, so it may be repeated while the service is busy.
            return int(self.client.put(f"{self._path(name)}/imports", span)["id"])
        except RefusedError as error:
            if error.status in (404, 405):
                return None  # A service of the first release keeps no list.
            raise

    def withdrawn(self, name: str) -> list[Withdrawn]:
        try:
            return Withdrawn.standing(self.client.items(f"{self._path(name)}/withdrawals"))
        except RefusedError as error:
            if error.status in (404, 405):
                return []  # A service of the first release withdraws nothing.
            raise

    def _path(self, name: str) -> str:
        return logger_path(name) if self.of_loggers else joint_path(name)

    def channels(self, joint: str) -> Declared | None:
        try:
            spec = self.client.get(joint_path(joint))
        except RefusedError as error:
            if error.status == 404:
                return None
            raise
        _refuse_a_reader(joint, (c.get("source") for c in spec["channels"].values()))
        return {name: (c["role"], c.get("unit")) for name, c in spec["channels"].items()}

    def register(self, joint: str, spec: dict[str, Any]) -> None:
        self.client.put(joint_path(joint), spec)

    def check_times(self, start_ns: int, end_ns: int) -> None:
        """The limits are the service's own settings, so its answer to a batch decides."""

    def send(self, batch: Batch) -> Receipts:
        return self.client.send(batch)

    def reprocess(self, joint: str) -> bool:
        try:
            self.client.post(f"{self._path(joint)}/reprocess")
        except RefusedError:
            return False
        return True


@dataclass(frozen=True)
class Local:
    """With `processes`, no worker is running, so the readings are processed as they are stored."""

    service: "Runtime"
    processes: bool
    may_reprocess: bool = True
    of_loggers: bool = False

    def logger(self, name: str) -> LoggerSpec:
        return self.service.registry.logger(name)

    def begin_import(self, name: str, file: str, start_ns: int, end_ns: int) -> int:
        from shm_service.store import imports

        return imports.begin(self.service.database, name, file, start_ns, end_ns).id

    def withdrawn(self, name: str) -> list[Withdrawn]:
        return Withdrawn.standing(map(asdict, self.service.withdrawals.listed(name)))

    def channels(self, joint: str) -> Declared | None:
        from shm_service.errors import NotFoundError

        try:
            spec = self.service.registry.joint(joint).spec
        except NotFoundError:
            return None
        _refuse_a_reader(joint, (channel.source for channel in spec.channels.values()))
        return {name: (channel.role, channel.unit) for name, channel in spec.channels.items()}

    def register(self, joint: str, spec: dict[str, Any]) -> None:
        from shm_service.joints.validation import joint_spec

        self.service.registry.put_joint(joint, joint_spec(spec))

    def check_times(self, start_ns: int, end_ns: int) -> None:
        from shm_service.pipeline.intake.ingest import check_time

        for time_ns in (start_ns, end_ns):
            check_time(time_ns, self.service.settings, "time")

    def send(self, batch: Batch) -> Receipts:
        size = min(_BATCH_BYTES, 8 * self.service.settings.max_batch_samples)
        receipts = [vars(self.service.ingest.submit(piece).result()) for piece in cut(batch, size)]
        self._catch_up()
        return receipts

    def reprocess(self, joint: str) -> bool:
        if self.may_reprocess:
            if self.of_loggers:
                self.service.registry.request_reprocess_of_readers(joint)
            else:
                self.service.registry.request_reprocess(joint)
            self.service.notice_change()
            self._catch_up()
        return self.may_reprocess

    def _catch_up(self) -> None:
        if self.processes:
            catch_up(self.service)


def catch_up(service: "Runtime") -> None:
    """Do the work that is waiting, for a command that has opened the store itself."""
    while service.worker.process_pending() or service.worker.replay_pending():
        pass


@contextmanager
def open_store(data: Path | None, config: Path | None) -> Iterator["Runtime"]:
    from shm_service.pipeline.runtime import Runtime
    from shm_service.settings import load_settings

    service = Runtime.open(load_settings(config, {"data": data}))
    try:
        yield service
    finally:
        service.stop()


@contextmanager
def open_destination(
    data: Path | None, config: Path | None, url: str, api_key: str | None, of_loggers: bool = False
) -> Iterator[Destination]:
    """The store that `data` names, or else the service at `url`."""
    if data is None:
        with Client(url, api_key) as client:
            yield Remote(client, of_loggers)
    else:
        with open_store(data, config) as service:
            yield Local(service, processes=True, of_loggers=of_loggers)
