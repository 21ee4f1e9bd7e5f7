"""The background work of alerting: deliveries, the silence alarm, held notices and reminders."""

import logging
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import sqlalchemy as sa

from shm_service.alerts import channels, delivery_queue, escalation, paging, sender, service_alarm
from shm_service.alerts.delivery_queue import Job, Outcome
from shm_service.alerts.silence_alarm import SilenceAlarm
from shm_service.alerts.targets import Guard
from shm_service.errors import UnavailableError
from shm_service.settings import Settings
from shm_service.store.alert_tables import alerts
from shm_service.store.database import Database

_log = logging.getLogger(__name__)

_POLL_S = 0.05
_ATTEMPTS_AT_ONCE = 8  # for each endpoint
_LAST_ATTEMPTS_S = 2


def run_dispatcher(
    database: Database,
    settings: Settings,
    stop: threading.Event,
    after_turn: Callable[[], None] = lambda: None,
) -> None:
    """Work until `stop` is set. Any number of dispatchers may share a store."""
    # On a thread of their own, so that a pass over a large fleet delays no delivery.
    timers = threading.Thread(
        target=_run_timers, args=(database, settings, stop), name="alert-timers", daemon=True
    )
    timers.start()
    courier = _Courier(database, settings)
    while not stop.is_set():
        if not _survive(courier.turn):
            stop.wait(1)
        if timers.is_alive():
            after_turn()
    _survive(courier.close)
    timers.join()


def _survive(work: Callable[[], None]) -> bool:
    try:
        work()
    except UnavailableError as error:
        _log.warning("Alerts are waiting: %s", error)
    except Exception:
        _log.exception("Alerting met an error, and will try again")
    else:
        return True
    return False


def _run_timers(database: Database, settings: Settings, stop: threading.Event) -> None:
    alarm = SilenceAlarm(database, settings, time.time_ns())

    def any_alert(which: sa.ColumnElement[bool]) -> bool:
        with database.read() as connection:
            return connection.scalar(sa.select(alerts.c.id).where(which).limit(1)) is not None

    def page_overdue() -> None:
        more = any_alert(paging.overdue(settings, time.time_ns()))
        while more:
            with database.write() as connection:
                more = paging.page_overdue(connection, settings, time.time_ns())

    def remind() -> None:
        more = any_alert(paging.in_need_of_reminder(settings, time.time_ns()))
        while more:
            with database.write() as connection:
                more = paging.remind(connection, settings, time.time_ns())

    def trim() -> None:
        with database.write() as connection:
            delivery_queue.trim_log(connection, time.time_ns())

    periods_s = {lambda: alarm.check(time.time_ns()): 1, page_overdue: 0.5, remind: 1, trim: 3600}
    periods_s[lambda: service_alarm.check(database, settings, time.time_ns())] = 1
    periods_s[lambda: escalation.escalate(database, time.time_ns())] = 1
    due = dict.fromkeys(periods_s, 0.0)
    while not stop.wait(0.25):
        for work, period_s in periods_s.items():
            if (began := time.monotonic()) >= due[work]:
                _survive(work)
                # On a large fleet each job takes a fiftieth of the time, or runs twice a minute.
                spent_s = time.monotonic() - began
                due[work] = time.monotonic() + max(period_s, min(50 * spent_s, 30))


class _Courier:
    """Claims deliveries and records their outcomes. Each attempt has a thread of its own."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._settings = settings
        self._guard = Guard(settings.on_loopback, settings.webhook_allow_networks)
        self._under_way: dict[int, Job] = {}
        self._results: queue.SimpleQueue[tuple[Job, Outcome]] = queue.SimpleQueue()
        self._unrecorded: list[tuple[Job, Outcome]] = []
        self._extended_ns = 0

    def turn(self) -> None:
        self._record_outcomes()
        now_ns = time.time_ns()
        if abs(now_ns - self._extended_ns) > delivery_queue.CLAIM_NS // 4:
            self._extend_claims(now_ns + delivery_queue.CLAIM_NS)
            self._extended_ns = now_ns
        self._start_attempts()

    def close(self) -> None:
        deadline = time.monotonic() + _LAST_ATTEMPTS_S
        while self._under_way and time.monotonic() < deadline:
            self._record_outcomes()
        self._extend_claims(time.time_ns())

    def _start_attempts(self) -> None:
        with self._database.read() as connection:
            ready = delivery_queue.ready_endpoints(connection, time.time_ns())
        busy = Counter(job.webhook for job in self._under_way.values())
        for webhook_id in ready:
            if room := _ATTEMPTS_AT_ONCE - busy[webhook_id]:
                with self._database.write() as connection:
                    jobs = delivery_queue.claim(
                        connection, webhook_id, room, list(self._under_way), time.time_ns()
                    )
                for job in jobs:
                    threading.Thread(target=self._attempt, args=(job,), daemon=True).start()
                    self._under_way[job.sequence] = job

    def _attempt(self, job: Job) -> None:
        settings = self._settings
        base_url = settings.public_url or settings.listen_url
        try:
            if channels.is_channel(job.url):
                outcome = channels.attempt(job, settings, base_url)
            else:
                timeout_s = settings.webhook_timeout_seconds
                outcome = sender.attempt(job, self._guard, base_url, timeout_s)
        except Exception as error:
            # The name alone, as the text may quote the URL.
            outcome = Outcome(error=f"it could not be sent ({type(error).__name__})")
        self._results.put((job, outcome))

    def _record_outcomes(self) -> None:
        with suppress(queue.Empty):
            self._unrecorded.append(self._results.get(timeout=_POLL_S))
            while True:
                self._unrecorded.append(self._results.get_nowait())
        if not self._unrecorded:
            return
        # Locking in name order keeps two dispatchers from waiting on each other.
        self._unrecorded.sort(key=lambda result: result[0].webhook)
        retry_hours = self._settings.webhook_retry_hours
        with self._database.write() as connection:
            states = [
                delivery_queue.finish(connection, job, outcome, retry_hours, time.time_ns())
                for job, outcome in self._unrecorded
            ]
        for (job, outcome), state in zip(self._unrecorded, states, strict=True):
            del self._under_way[job.sequence]
            if state == "failed":
                _log.error("Gave up delivery %s to %s: %s", job.id, job.webhook, outcome.error)
            elif state == "pending":
                _log.warning("Will retry delivery %s to %s: %s", job.id, job.webhook, outcome.error)
        self._unrecorded = []

    def _extend_claims(self, until_ns: int) -> None:
        if self._under_way:
            with self._database.write() as connection:
                for job in sorted(self._under_way.values(), key=lambda job: job.webhook):
                    delivery_queue.extend_claim(connection, job, until_ns)
