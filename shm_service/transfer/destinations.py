"""Where imported readings go: a running service, or a store opened in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from shm_connectors.batch import Batch
from shm_connectors.client import Client, RefusedError, joint_path
from shm_connectors.cutting import cut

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


@dataclass(frozen=True)
class Remote:
    client: Client

    def channels(self, joint: str) -> Declared | None:
        try:
            spec = self.client.get(joint_path(joint))
        except RefusedError as error:
            if error.status == 404:
                return None
            raise
        return {name: (c["role"], c.get("unit")) for name, c in spec["channels"].items()}

    def register(self, joint: str, spec: dict[str, Any]) -> None:
        self.client.put(joint_path(joint), spec)

    def check_times(self, start_ns: int, end_ns: int) -> None:
        """The limits are the service's own settings, so its answer to a batch decides."""

    def send(self, batch: Batch) -> Receipts:
        return self.client.send(batch)

    def reprocess(self, joint: str) -> bool:
        try:
            self.client.post(f"{joint_path(joint)}/reprocess")
        except RefusedError:
            return False
        return True


@dataclass(frozen=True)
class Local:
    """With `processes`, no worker is running, so the readings are processed as they are stored."""

    service: "Runtime"
    processes: bool
    may_reprocess: bool = True

    def channels(self, joint: str) -> Declared | None:
        from shm_service.errors import NotFoundError

        try:
            spec = self.service.registry.joint(joint).spec
        except NotFoundError:
            return None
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
            self.service.registry.request_reprocess(joint)
            self.service.notice_change()
            self._catch_up()
        return self.may_reprocess

    def _catch_up(self) -> None:
        worker = self.service.worker
        while self.processes and (worker.process_pending() or worker.replay_pending()):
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
    data: Path | None, config: Path | None, url: str, api_key: str | None
) -> Iterator[Destination]:
    """The store that `data` names, or else the service at `url`."""
    if data is None:
        with Client(url, api_key) as client:
            yield Remote(client)
    else:
        with open_store(data, config) as service:
            yield Local(service, processes=True)
