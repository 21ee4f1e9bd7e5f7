"""Updates without news, which a busy worker saves at leisure.

Saving a state costs several times as much as taking a second of readings. An update that is lost
before it is saved is made again from the log, as the stored position has not moved.
"""

import time
from dataclasses import replace

from shm_service.pipeline.worker.update import Update
from shm_service.store.streams import Stream

# Saved in every pass, so that a small fleet's states never wait.
SAVES_A_PASS = 16
LONGEST_WAIT_S = 5.0
# More in one go would hold up the next alert.
_SAVES_AT_ONCE = 100


class Unsaved:
    """For one thread. The update that has waited longest comes first."""

    def __init__(self) -> None:
        self._waiting: dict[str, tuple[float, Update]] = {}

    def __len__(self) -> int:
        return len(self._waiting)

    def keep(self, update: Update) -> None:
        self._waiting.setdefault(update.joint.id, (time.monotonic(), update))

    def drop(self, joint: str) -> None:
        self._waiting.pop(joint, None)

    def has_taken(self, joint: str, version: int, admitted: int) -> bool:
        """Whether the joint's whole log is in its update."""
        update = self._current(joint, version)
        return update is not None and update.stream.processed == admitted

    def resume(self, stream: Stream) -> Update | None:
        """The joint's update, told of what has been admitted since."""
        if update := self._current(stream.joint, stream.version):
            old = update.stream
            update.stream = replace(
                stream,
                processed=old.processed,
                positions=old.positions,
                checkpoint_ns=old.checkpoint_ns,
            )
        return update

    def take_due(self, advanced: int) -> list[Update]:
        """Remove and return those to be saved after a pass that advanced this many joints."""
        overdue = time.monotonic() - LONGEST_WAIT_S
        due: list[Update] = []
        for since, update in self._waiting.values():
            may_wait = advanced and since > overdue
            if len(due) >= (SAVES_A_PASS if may_wait else max(advanced, _SAVES_AT_ONCE)):
                break
            due.append(update)
        for update in due:
            self.drop(update.joint.id)
        return due

    def _current(self, joint: str, version: int) -> Update | None:
        if (entry := self._waiting.get(joint)) is None:
            return None
        if entry[1].stream.version != version:
            self.drop(joint)
            return None
        return entry[1]
