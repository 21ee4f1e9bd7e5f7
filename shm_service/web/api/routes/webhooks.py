"""The endpoints that alerts are sent to, and their delivery logs."""

import time

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from shm_service.alerts import channels, webhooks
from shm_service.alerts.documents import Name
from shm_service.alerts.targets import Guard
from shm_service.alerts.webhooks import (
    Delivery,
    DeliveryState,
    Webhook,
    WebhookChange,
    WebhookRequest,
    WebhookWithSecret,
)
from shm_service.inspections import weekly
from shm_service.settings import Settings
from shm_service.web.api.access import Admin, Service
from shm_service.web.api.pagination import Limit, Offset, Page

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"])


class RotationRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    overlap_hours: float = Field(
        default=24, ge=0, le=720, description="How long the old secret also signs."
    )


def _check_target(settings: Settings, url: str) -> None:
    if channels.is_channel(url):
        channels.check(settings, url)
    else:
        Guard(settings.on_loopback, settings.webhook_allow_networks).check(url)


@router.post("", summary="Register a webhook or an e-mail address", status_code=201)
def create_webhook(request: WebhookRequest, service: Service, access: Admin) -> WebhookWithSecret:
    """Register an endpoint. The answer carries its signing secret, this once."""
    _check_target(service.settings, request.url)
    with service.database.write() as connection:
        return webhooks.create_webhook(connection, request, access.structure)


@router.get("", summary="List endpoints")
def list_webhooks(
    service: Service, access: Admin, limit: Limit = 100, offset: Offset = 0
) -> Page[Webhook]:
    with service.database.read() as connection:
        found = webhooks.list_webhooks(connection, access.structure)
    return Page.of(found[offset : offset + limit], len(found), offset)


@router.get("/{id}", summary="Get an endpoint")
def get_webhook(id: Name, service: Service, access: Admin) -> Webhook:
    with service.database.read() as connection:
        return webhooks.get_webhook(connection, id, access.structure)


@router.patch("/{id}", summary="Change an endpoint")
def change_webhook(id: Name, change: WebhookChange, service: Service, access: Admin) -> Webhook:
    if "url" in change.model_fields_set:
        _check_target(service.settings, change.url)
    with service.database.write() as connection:
        return webhooks.change_webhook(connection, id, change, access.structure)


@router.delete("/{id}", summary="Delete an endpoint", status_code=204)
def delete_webhook(id: Name, service: Service, access: Admin) -> None:
    with service.database.write() as connection:
        webhooks.delete_webhook(connection, id, access.structure)


@router.post("/{id}/rotate-secret", summary="Replace an endpoint's signing secret")
def rotate_secret(
    id: Name, service: Service, access: Admin, request: RotationRequest | None = None
) -> WebhookWithSecret:
    overlap_hours = (request or RotationRequest()).overlap_hours
    with service.database.write() as connection:
        return webhooks.rotate_secret(connection, id, overlap_hours, access.structure)


@router.post("/{id}/test", summary="Send a test notice", status_code=202)
def send_test_event(id: Name, service: Service, access: Admin) -> Delivery:
    """Queue a test event. Its outcome appears in the delivery log."""
    with service.database.write() as connection:
        return webhooks.send_test(connection, id, access.structure)


@router.post("/{id}/summary", summary="Send the weekly summary now", status_code=202)
def send_summary(id: Name, service: Service, access: Admin) -> Delivery:
    """Queue the weekly summary now. Monday's is sent all the same."""
    service.planner.review()
    with service.database.read() as connection:
        structures = webhooks.get_webhook(connection, id, access.structure).structures
        notice = weekly.summary(connection, structures, time.time_ns())
    with service.database.write() as connection:
        return webhooks.send_notice(connection, id, notice, access.structure)


@router.get("/{id}/deliveries", summary="List an endpoint's deliveries")
def list_deliveries(
    id: Name,
    service: Service,
    access: Admin,
    state: DeliveryState | None = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Page[Delivery]:
    """The deliveries of the last 30 days, the newest first."""
    with service.database.read() as connection:
        found = webhooks.list_deliveries(connection, id, state, limit, offset, access.structure)
    return Page.of(*found, offset)


@router.post(
    "/{id}/deliveries/{delivery}/redeliver", summary="Send a notice again", status_code=202
)
def redeliver(id: Name, delivery: Name, service: Service, access: Admin) -> Delivery:
    """Send a delivery again, under the same id."""
    with service.database.write() as connection:
        return webhooks.redeliver(connection, id, delivery, access.structure)
