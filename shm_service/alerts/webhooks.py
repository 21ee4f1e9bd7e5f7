"""Endpoints: registering and changing them, their secrets, and their delivery logs.

`held_to` is the one structure that the caller may act on, if there is only one. Such a caller
sees only the endpoints that are routed to that structure alone.
"""

import base64
import secrets
import time
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field

from shm_connectors.errors import InputError
from shm_connectors.timestamps import SECOND_NS, format_time
from shm_service.alerts import delivery_queue
from shm_service.alerts.channels import is_channel, is_mail
from shm_service.alerts.documents import Name, Note, Notice, NoticeType, optional_time
from shm_service.alerts.formats import Format, headline
from shm_service.alerts.targets import redact
from shm_service.errors import ConflictError, ForbiddenError, NotFoundError
from shm_service.joints.rule_metrics import Kind
from shm_service.processor.rule_evaluation import Severity
from shm_service.store import audit
from shm_service.store.alert_tables import deliveries, escalations, webhooks

DeliveryState = Literal["pending", "delivered", "failed", "cancelled"]

_MOST_ENDPOINTS = 200


class _Routing(BaseModel):
    format: Format = "json"
    description: Note = ""
    structures: list[Name] = Field(default=[], max_length=1000, description="Empty means all.")
    kinds: list[Kind] = Field(default=[], max_length=5, description="Empty means all.")
    min_severity: Severity = "warning"
    escalate_after_minutes: float | None = Field(
        default=None,
        gt=0,
        le=43_200,
        description="Makes it a second address, told only of critical alerts that have gone "
        "unacknowledged for this long.",
    )
    weekly_summary: bool = Field(
        default=False, description="If left out, true for an e-mail address that is not a second."
    )


class WebhookRequest(_Routing):
    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    url: str = Field(repr=False, description="HTTP, `mailto:ADDRESS` or `apprise:NAME`.")


class WebhookChange(_Routing):
    """Only the fields that are sent are changed."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    url: str = Field(default="", repr=False)
    enabled: bool = True


class Webhook(_Routing):
    id: str
    url: str = Field(description="Of an HTTP URL only the origin, as the rest may be a secret.")
    enabled: bool
    disabled_reason: str | None
    failing_since: str | None
    last_error: str | None
    created_at: str


class WebhookWithSecret(Webhook):
    secret: str = Field(repr=False, description="Shown this once.")


class Attempt(BaseModel):
    time: str
    status: int | None
    error: str | None


class Delivery(BaseModel):
    id: str = Field(description="Sent as the webhook-id header, the same in every attempt.")
    type: NoticeType
    title: str
    alerts: list[str]
    state: DeliveryState
    queued_at: str
    next_attempt_at: str | None
    failures: int
    attempts: list[Attempt] = Field(description="The latest attempts, oldest first.")


def create_webhook(
    connection: sa.Connection, request: WebhookRequest, held_to: str | None = None
) -> WebhookWithSecret:
    """The caller has checked the URL with the guard."""
    count = connection.execute(sa.select(sa.func.count()).select_from(webhooks)).scalar_one()
    if count >= _MOST_ENDPOINTS:
        raise ConflictError(f"there are already {count} webhooks, which is the limit")
    values = request.model_dump() | {
        "id": "wh_" + secrets.token_hex(12),
        "structures": _allowed(request.structures, held_to),
        "secret": _new_secret(),
        "paused_until_ns": 0,
        "created_ns": time.time_ns(),
    }
    if "weekly_summary" not in request.model_fields_set:
        values["weekly_summary"] = is_mail(request.url) and not request.escalate_after_minutes
    row = connection.execute(webhooks.insert().returning(webhooks), values).one()
    _check_summary(row, row.weekly_summary)
    _log(connection, "webhook.created", row)
    return _with_secret(row)


def list_webhooks(connection: sa.Connection, held_to: str | None = None) -> list[Webhook]:
    rows = connection.execute(sa.select(webhooks).order_by(webhooks.c.created_ns))
    return [_webhook_from(row) for row in rows if _visible(row, held_to)]


def get_webhook(connection: sa.Connection, webhook_id: str, held_to: str | None = None) -> Webhook:
    row = connection.execute(sa.select(webhooks).where(webhooks.c.id == webhook_id)).first()
    return _webhook_from(_found(row, held_to))


def change_webhook(
    connection: sa.Connection, webhook_id: str, change: WebhookChange, held_to: str | None = None
) -> Webhook:
    """Pending deliveries are tried again at once. The caller has checked a new URL."""
    row = _lock(connection, webhook_id, held_to)
    values = change.model_dump(exclude_unset=True, exclude={"enabled"})
    values["structures"] = _allowed(values.get("structures", row.structures), held_to)
    if "url" in values:
        values["paused_until_ns"] = 0
    if "enabled" in change.model_fields_set:
        values["disabled_reason"] = None if change.enabled else "disabled by request"
        if not change.enabled:
            delivery_queue.cancel_pending(connection, webhook_id)
    delivery_queue.hasten(connection, deliveries.c.webhook == webhook_id, time.time_ns())
    row = _update(connection, webhook_id, values)
    _check_summary(row, row.weekly_summary)
    _log(connection, "webhook.changed", row, change.model_dump(exclude_unset=True, exclude={"url"}))
    return _webhook_from(row)


def delete_webhook(connection: sa.Connection, webhook_id: str, held_to: str | None = None) -> None:
    _log(connection, "webhook.deleted", _lock(connection, webhook_id, held_to))
    delivery_queue.cancel_pending(connection, webhook_id)
    connection.execute(escalations.delete().where(escalations.c.webhook == webhook_id))
    connection.execute(deliveries.delete().where(deliveries.c.webhook == webhook_id))
    connection.execute(webhooks.delete().where(webhooks.c.id == webhook_id))


def rotate_secret(
    connection: sa.Connection, webhook_id: str, overlap_hours: float, held_to: str | None = None
) -> WebhookWithSecret:
    """For `overlap_hours`, deliveries carry a signature by the old secret as well."""
    values = {
        "secret": _new_secret(),
        "old_secret": _lock(connection, webhook_id, held_to).secret,
        "old_secret_ends_ns": time.time_ns() + int(overlap_hours * 3600 * SECOND_NS),
    }
    row = _update(connection, webhook_id, values)
    _log(connection, "webhook.secret_rotated", row)
    return _with_secret(row)


def send_test(connection: sa.Connection, webhook_id: str, held_to: str | None = None) -> Delivery:
    notice = Notice(type="webhook.test", timestamp=format_time(time.time_ns()), alerts=[])
    return send_notice(connection, webhook_id, notice, held_to)


def send_notice(
    connection: sa.Connection, webhook_id: str, notice: Notice, held_to: str | None = None
) -> Delivery:
    _require_enabled(row := _lock(connection, webhook_id, held_to))
    _check_summary(row, notice.type == "summary.weekly")
    delivery_id = delivery_queue.enqueue(connection, webhook_id, notice, time.time_ns())
    return _delivery_from(_delivery(connection, webhook_id, delivery_id))


def list_deliveries(
    connection: sa.Connection,
    webhook_id: str,
    state: DeliveryState | None = None,
    limit: int = 100,
    offset: int = 0,
    held_to: str | None = None,
) -> tuple[list[Delivery], int]:
    """A page of the log, newest first, and its whole length."""
    get_webhook(connection, webhook_id, held_to)
    which = [deliveries.c.webhook == webhook_id]
    if state:
        which.append(deliveries.c.state == state)
    total = connection.execute(sa.select(sa.func.count()).where(*which)).scalar_one()
    query = sa.select(deliveries).where(*which).order_by(deliveries.c.sequence.desc())
    rows = connection.execute(query.limit(limit).offset(offset))
    return [_delivery_from(row) for row in rows], total


def redeliver(
    connection: sa.Connection, webhook_id: str, delivery_id: str, held_to: str | None = None
) -> Delivery:
    """Try a pending delivery now, or put a finished one at the back of the line, under its id."""
    _require_enabled(_lock(connection, webhook_id, held_to))
    row, now_ns = _delivery(connection, webhook_id, delivery_id), time.time_ns()
    if row.state == "pending":
        delivery_queue.hasten(connection, deliveries.c.webhook == webhook_id, now_ns)
    else:
        connection.execute(deliveries.delete().where(deliveries.c.sequence == row.sequence))
        notice = Notice.model_validate_json(row.notice)
        delivery_queue.put_in_line(connection, webhook_id, row.id, notice, row.attempts, now_ns)
    return _delivery_from(_delivery(connection, webhook_id, delivery_id))


def _check_summary(row: sa.Row[Any], is_wanted: bool) -> None:
    if is_wanted and row.format == "alertmanager":
        raise InputError("Alertmanager takes alerts, and no summary", "weekly_summary")


def _log(
    connection: sa.Connection, action: str, row: sa.Row[Any], changes: dict[str, Any] | None = None
) -> None:
    """Keys that only read can see the log, so it names no address."""
    kind = "An e-mail address" if is_mail(row.url) else "An endpoint"
    structure = row.structures[0] if len(row.structures) == 1 else None
    said = f"{kind} for {', '.join(row.structures) or 'every structure'}."
    said += " It is disabled." * bool(row.disabled_reason)
    data = {"webhook": row.id, **(changes or {})}
    audit.record(connection, action, said, structure=structure, data=data)


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _allowed(structures: list[str], held_to: str | None) -> list[str]:
    if held_to is None:
        return structures
    if set(structures) - {held_to}:
        raise ForbiddenError(f"this key is held to the structure {held_to!r}", "structures")
    return [held_to]


def _visible(row: sa.Row[Any], held_to: str | None) -> bool:
    return held_to is None or row.structures == [held_to]


def _found(row: sa.Row[Any] | None, held_to: str | None) -> sa.Row[Any]:
    if row is None or not _visible(row, held_to):
        raise NotFoundError("there is no such webhook")
    return row


def _lock(connection: sa.Connection, webhook_id: str, held_to: str | None) -> sa.Row[Any]:
    return _found(delivery_queue.lock_endpoint(connection, webhook_id), held_to)


def _require_enabled(row: sa.Row[Any]) -> None:
    if row.disabled_reason:
        raise ConflictError(f"the webhook is disabled ({row.disabled_reason}); enable it first")


def _update(connection: sa.Connection, webhook_id: str, values: dict[str, Any]) -> sa.Row[Any]:
    update = webhooks.update().where(webhooks.c.id == webhook_id).values(values)
    return connection.execute(update.returning(webhooks)).one()


def _delivery(connection: sa.Connection, webhook_id: str, delivery_id: str) -> sa.Row[Any]:
    which = deliveries.c.webhook == webhook_id, deliveries.c.id == delivery_id
    row = connection.execute(sa.select(deliveries).where(*which)).first()
    if row is None:
        raise NotFoundError("there is no such delivery")
    return row


def _webhook_from(row: sa.Row[Any]) -> Webhook:
    return Webhook(
        id=row.id,
        url=row.url if is_channel(row.url) else redact(row.url),
        format=row.format,
        description=row.description,
        structures=row.structures,
        kinds=row.kinds,
        min_severity=row.min_severity,
        escalate_after_minutes=row.escalate_after_minutes,
        weekly_summary=row.weekly_summary,
        enabled=row.disabled_reason is None,
        disabled_reason=row.disabled_reason,
        failing_since=optional_time(row.failing_since_ns),
        last_error=row.last_error,
        created_at=format_time(row.created_ns),
    )


def _with_secret(row: sa.Row[Any]) -> WebhookWithSecret:
    return WebhookWithSecret(**_webhook_from(row).model_dump(), secret=row.secret)


def _delivery_from(row: sa.Row[Any]) -> Delivery:
    notice = Notice.model_validate_json(row.notice)
    return Delivery(
        id=row.id,
        type=notice.type,
        title=headline(notice),
        alerts=[alert.id for alert in notice.alerts],
        state=row.state,
        queued_at=format_time(row.queued_ns),
        next_attempt_at=None if row.claim else optional_time(row.due_ns),
        failures=row.failures,
        attempts=row.attempts,
    )
