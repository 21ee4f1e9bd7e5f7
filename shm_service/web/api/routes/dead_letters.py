"""Messages that could not be taken in. They may be any structure's, so the key must reach all."""

from fastapi import APIRouter, Response

from shm_service.pipeline.intake import dead_letters
from shm_service.pipeline.intake.dead_letters import DeadLetter
from shm_service.store import audit
from shm_service.web.api.access import Admin, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page, RowNumber

router = APIRouter(prefix="/v1/dead-letters", tags=["operations"])


@router.get("", summary="List messages that could not be taken in")
def list_dead_letters(
    service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[DeadLetter]:
    """Each with its reason, the oldest first."""
    access.require_all_structures()
    with service.database.read() as connection:
        return Page.of(*dead_letters.page(connection, limit, offset), offset)


@router.get(
    "/{id}/payload",
    summary="Download a dead letter",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
def get_dead_letter_payload(id: RowNumber, service: Service, access: Reader) -> Response:
    """The message as it came."""
    access.require_all_structures()
    with service.database.read() as connection:
        payload = dead_letters.load(connection, id).payload
    headers = {"Content-Disposition": "attachment", "X-Content-Type-Options": "nosniff"}
    return Response(payload, headers=headers, media_type="application/octet-stream")


@router.post("/{id}/retry", summary="Try a dead letter again", status_code=204)
def retry_dead_letter(id: RowNumber, service: Service, access: Admin) -> None:
    """Take the message in. If it is still refused it stays, and the answer says why."""
    access.require_all_structures()
    service.intake.retry(id)


@router.delete("/{id}", summary="Delete a dead letter", status_code=204)
def drop_dead_letter(id: RowNumber, service: Service, access: Admin) -> None:
    access.require_all_structures()
    with service.database.write() as connection:
        dead_letters.load(connection, id)
        dead_letters.remove(connection, id)
        audit.record(connection, "dead_letter.deleted", f"Number {id}.")
