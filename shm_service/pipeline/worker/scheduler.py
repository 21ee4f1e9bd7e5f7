"""The order in which one thread does all the work that follows from readings.

Each round takes every joint's new readings first, and screens those that must wait for overloads.
What is left of the round goes, a slice at a time and in turn, to the long work: backlogs, one
recomputation, and upkeep.
"""

import math
import time
from collections.abc import Callable

from shm_service.pipeline.worker.processing import JointWorker
from shm_service.pipeline.worker.slices import Job, run_slice

# Under load, a round this long shares its fixed costs among more batches.
ROUND_S = 0.1
# However busy the fleet, long work gets this much time for each second that new readings take.
_LONG_SHARE = 0.3
# Another process may have asked for a recomputation.
_RECOMPUTE_POLL_S = 1.0


class _Recurring:
    """A job that is started again `interval_s` after it has ended."""

    def __init__(self, start: Callable[[], Job], interval_s: float) -> None:
        self._start, self._interval_s = start, interval_s
        self._job: Job | None = None
        self.due = -math.inf

    def take_turn(self) -> bool:
        """Run one slice if there is work, and say whether more is left."""
        if self._job is None and time.monotonic() >= self.due:
            self._job, self.due = self._start(), math.inf
        if self._job is not None and run_slice(self._job):
            self._job, self.due = None, min(self.due, time.monotonic() + self._interval_s)
        return self._job is not None

    def abandon(self) -> None:
        self._job, self.due = None, -math.inf


class Scheduler:
    def __init__(self, worker: JointWorker, upkeep: Callable[[], Job], upkeep_s: float) -> None:
        self._worker = worker
        self._recomputing = _Recurring(worker.recomputations, _RECOMPUTE_POLL_S)
        self._upkeep = _Recurring(upkeep, upkeep_s)
        self._screening = _Recurring(worker.screening, ROUND_S)

    def run_round(self) -> bool:
        """True if the next round should follow at once."""
        began = time.monotonic()
        busy = self._worker.process_pending(quick_only=True)
        busy |= self._screening.take_turn()
        spent = time.monotonic() - began
        ends = began + max(ROUND_S, (1 + _LONG_SHARE) * spent)
        while more := self._give_turns():
            if time.monotonic() >= ends:
                break
        if self._worker.is_crowded:
            time.sleep(max(began + ROUND_S - time.monotonic(), 0.0))
        return busy or more

    def look_for_recomputations(self) -> None:
        """Do so in the next round, and not at the next poll."""
        self._recomputing.due = -math.inf

    def stand_down(self) -> None:
        """Leave the long work to another process, which starts it again from what is stored."""
        self._worker.process_bulky(hand_back=True)
        self._recomputing.abandon()
        self._upkeep.abandon()
        self._screening.abandon()

    def _give_turns(self) -> bool:
        turns = self._worker.process_bulky, self._recomputing.take_turn, self._upkeep.take_turn
        return any([turn() for turn in turns])  # noqa: C419, since each must have its turn
