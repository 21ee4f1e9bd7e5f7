"""The durable queue of deliveries: order for each joint, claims, and what follows an attempt.

A dispatcher changes an endpoint's deliveries only while it holds that endpoint's row, so several
dispatchers can share one queue. A claim is a due time pushed a little into the future, and pushed
again while the attempt lasts; when a dispatcher dies, its deliveries simply fall due.
"""

import random
import secrets
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from shm_connectors.timestamps import SECOND_NS, format_time
from shm_service.alerts.documents import Notice
from shm_service.store.alert_tables import deliveries, delivery_lines, webhooks

CLAIM_NS = 6 * SECOND_NS
_LONGEST_WAIT_S = 3600
_LONGEST_RETRY_AFTER_S = 86_400
_ATTEMPTS_KEPT = 20
_LOG_KEPT_NS = 30 * 86_400 * SECOND_NS

_mine, _other = delivery_lines.alias("mine"), delivery_lines.alias("other")
_same_line = (_other.c.webhook == _mine.c.webhook) & (_other.c.joint == _mine.c.joint)
_OWN = _mine.c.sequence == sa.bindparam("own")
# For each line that a delivery stands in: who is first, and who comes next after it.
_FIRST = sa.select(sa.select(sa.func.min(_other.c.sequence)).where(_same_line).scalar_subquery())
_FIRST = _FIRST.select_from(_mine).where(_OWN).distinct()
_NEXT = sa.select(
    sa.select(sa.func.min(_other.c.sequence))
    .where(_same_line, _other.c.sequence > _mine.c.sequence)
    .scalar_subquery()
)
_NEXT = _NEXT.select_from(_mine).where(_OWN).distinct()

_NOW = sa.bindparam("now_ns", type_=sa.BigInteger)
_READY = sa.select(webhooks.c.id).where(
    webhooks.c.paused_until_ns <= _NOW,
    sa.exists().where(deliveries.c.webhook == webhooks.c.id, deliveries.c.due_ns <= _NOW),
)


@dataclass(frozen=True)
class Job:
    """A claimed delivery, with all that is needed to send it."""

    sequence: int
    id: str
    claim: str
    webhook: str
    format: str
    notice: str
    url: str = field(repr=False)
    secrets: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class Outcome:
    """`error` is None when the endpoint accepted the delivery. It never holds the URL.

    A `final` error is one that sending the same again cannot mend.
    """

    status: int | None = None
    error: str | None = None
    retry_after_s: float | None = None
    final: bool = False


def enqueue(connection: sa.Connection, webhook_id: str, notice: Notice, now_ns: int) -> str:
    delivery_id = "msg_" + secrets.token_hex(12)
    put_in_line(connection, webhook_id, delivery_id, notice, [], now_ns)
    return delivery_id


def put_in_line(
    connection: sa.Connection,
    webhook_id: str,
    delivery_id: str,
    notice: Notice,
    attempts: list[dict[str, Any]],
    now_ns: int,
) -> None:
    values = {
        "id": delivery_id,
        "webhook": webhook_id,
        "notice": notice.model_dump_json(),
        "state": "pending",
        "queued_ns": now_ns,
        "due_ns": now_ns,
        "failures": 0,
        "attempts": attempts,
    }
    sequence = connection.scalar(deliveries.insert().returning(deliveries.c.sequence), values)
    places = [
        {"webhook": webhook_id, "joint": joint, "sequence": sequence}
        for joint in {alert.joint for alert in notice.alerts}
    ]
    if places:
        connection.execute(delivery_lines.insert(), places)


def ready_endpoints(connection: sa.Connection, now_ns: int) -> Sequence[str]:
    return connection.scalars(_READY, {"now_ns": now_ns}).all()


def lock_endpoint(connection: sa.Connection, webhook_id: str) -> sa.Row[Any] | None:
    query = sa.select(webhooks).where(webhooks.c.id == webhook_id).with_for_update()
    return connection.execute(query).first()


def claim(
    connection: sa.Connection, webhook_id: str, room: int, busy: Collection[int], now_ns: int
) -> list[Job]:
    """Take up to `room` deliveries that are due and first in line, other than those in `busy`."""
    endpoint = lock_endpoint(connection, webhook_id)
    if endpoint is None or endpoint.paused_until_ns > now_ns:
        return []
    if endpoint.disabled_reason:
        cancel_pending(connection, webhook_id)
        return []
    keys = [endpoint.secret]
    if endpoint.old_secret and endpoint.old_secret_ends_ns > now_ns:
        keys.append(endpoint.old_secret)
    due = (
        sa.select(*deliveries.c["sequence", "id", "queued_ns", "due_ns"])
        .where(deliveries.c.webhook == webhook_id, deliveries.c.due_ns <= now_ns)
        .where(deliveries.c.sequence.not_in(busy))
        # What has not yet failed goes first, so that retries cannot crowd out news.
        .order_by(deliveries.c.failures, deliveries.c.sequence)
        .limit(100)
    )
    jobs: list[Job] = []
    for row in connection.execute(due).all():
        if len(jobs) == room:
            break
        if ahead := set(connection.scalars(_FIRST, {"own": row.sequence})) - {row.sequence}:
            _set(connection, row.sequence, {"due_ns": None, "claim": None})
            if row.due_ns == row.queued_ns:
                # News must not sit behind an hour's back-off at an endpoint that has recovered.
                hasten(connection, deliveries.c.sequence.in_(ahead), now_ns)
            continue
        token = secrets.token_hex(8)
        _set(connection, row.sequence, {"due_ns": now_ns + CLAIM_NS, "claim": token})
        notice = connection.execute(
            sa.select(deliveries.c.notice).where(deliveries.c.sequence == row.sequence)
        ).scalar_one()
        jobs.append(
            Job(
                row.sequence,
                row.id,
                token,
                webhook_id,
                endpoint.format,
                notice,
                endpoint.url,
                tuple(keys),
            )
        )
    return jobs


def extend_claim(connection: sa.Connection, job: Job, until_ns: int) -> None:
    lock_endpoint(connection, job.webhook)
    connection.execute(deliveries.update().where(_claimed_for(job)).values(due_ns=until_ns))


def finish(
    connection: sa.Connection, job: Job, outcome: Outcome, retry_hours: float, now_ns: int
) -> str | None:
    """Record an attempt. Returns the delivery's state, or None if the claim had been lost."""
    endpoint = lock_endpoint(connection, job.webhook)
    query = sa.select(*deliveries.c["queued_ns", "failures", "attempts"]).where(_claimed_for(job))
    row = connection.execute(query).first()
    if endpoint is None or row is None:
        return None
    attempt = {"time": format_time(now_ns), "status": outcome.status, "error": outcome.error}
    values = {"claim": None, "attempts": [*row.attempts, attempt][-_ATTEMPTS_KEPT:]}
    retry_after_s = min(outcome.retry_after_s or 0, _LONGEST_RETRY_AFTER_S)
    _note_health(connection, endpoint, outcome, retry_after_s, now_ns)

    if outcome.error is None:
        state = "delivered"
    else:
        values["failures"] = row.failures + 1
        expired = now_ns - row.queued_ns >= retry_hours * 3600 * SECOND_NS
        state = "failed" if expired or outcome.final or outcome.status == 410 else "pending"
    if state == "pending":
        wait_s = max(back_off_s(row.failures + 1, random.random()), retry_after_s)
        _set(connection, job.sequence, values | {"due_ns": now_ns + int(wait_s * SECOND_NS)})
        return state
    _set(connection, job.sequence, values | {"state": state, "due_ns": None})
    _leave_lines(connection, job.sequence, now_ns)
    if outcome.status == 410:
        cancel_pending(connection, job.webhook)
    return state


def back_off_s(failures: int, chance: float) -> float:
    """About 1 s after the first failure, doubling up to an hour, spread by ±25 %."""
    return min(2.0 ** min(failures - 1, 20), _LONGEST_WAIT_S) * (0.75 + 0.5 * chance)


def _note_health(
    connection: sa.Connection,
    endpoint: sa.Row[Any],
    outcome: Outcome,
    retry_after_s: float,
    now_ns: int,
) -> None:
    values: dict[str, Any] = {"last_error": outcome.error}
    if outcome.error is None:
        if endpoint.failing_since_ns is None:
            return
        values["failing_since_ns"] = None
        hasten(connection, deliveries.c.webhook == endpoint.id, now_ns)
    else:
        values["failing_since_ns"] = endpoint.failing_since_ns or now_ns
        if retry_after_s > 0:
            until_ns = now_ns + int(retry_after_s * SECOND_NS)
            values["paused_until_ns"] = max(endpoint.paused_until_ns, until_ns)
        if outcome.status == 410:
            values["disabled_reason"] = "the endpoint answered 410 Gone"
    connection.execute(webhooks.update().where(webhooks.c.id == endpoint.id).values(values))


def hasten(connection: sa.Connection, which: sa.ColumnElement[bool], now_ns: int) -> None:
    """Cut short the back-off of these deliveries."""
    backing_off = deliveries.c.claim.is_(None) & (deliveries.c.due_ns > now_ns)
    connection.execute(deliveries.update().where(which, backing_off).values(due_ns=now_ns))


def _leave_lines(connection: sa.Connection, sequence: int, now_ns: int) -> None:
    behind = set(connection.scalars(_NEXT, {"own": sequence})) - {None}
    connection.execute(delivery_lines.delete().where(delivery_lines.c.sequence == sequence))
    if behind:
        waiting = deliveries.c.sequence.in_(behind) & deliveries.c.due_ns.is_(None)
        connection.execute(deliveries.update().where(waiting).values(due_ns=now_ns))


def cancel_pending(connection: sa.Connection, webhook_id: str) -> None:
    pending = (deliveries.c.webhook == webhook_id) & (deliveries.c.state == "pending")
    cancel = deliveries.update().where(pending).values(state="cancelled", due_ns=None, claim=None)
    connection.execute(cancel)
    connection.execute(delivery_lines.delete().where(delivery_lines.c.webhook == webhook_id))


def trim_log(connection: sa.Connection, now_ns: int) -> None:
    finished = deliveries.c.state.in_(("delivered", "failed", "cancelled"))
    old = deliveries.c.queued_ns < now_ns - _LOG_KEPT_NS
    connection.execute(deliveries.delete().where(finished, old))


def backlog(connection: sa.Connection, now_ns: int) -> tuple[int, float]:
    """How many deliveries are pending, and the age of the oldest in seconds."""
    count, oldest_ns = connection.execute(
        sa.select(sa.func.count(), sa.func.min(deliveries.c.queued_ns))
        .join(webhooks, webhooks.c.id == deliveries.c.webhook)
        .where(deliveries.c.state == "pending")
    ).one()
    return count, (now_ns - oldest_ns) / SECOND_NS if count else 0.0


def _claimed_for(job: Job) -> sa.ColumnElement[bool]:
    return (deliveries.c.sequence == job.sequence) & (deliveries.c.claim == job.claim)


def _set(connection: sa.Connection, sequence: int, values: dict[str, Any]) -> None:
    connection.execute(deliveries.update().where(deliveries.c.sequence == sequence), values)
