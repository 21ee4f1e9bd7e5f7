"""Change one field of a joint, and rename, retire, bring back or purge it."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Query

from shm_service.joints.registration import Document, JointSpec, Name
from shm_service.pipeline import lifecycle
from shm_service.web.api.access import Admin, Service

router = APIRouter(prefix="/v1/joints/{id}", tags=["joints"])


class NewName(Document):
    id: Name


@router.patch("", summary="Change part of a joint's registration")
def patch_joint(
    id: str, changes: Annotated[dict[str, Any], Body()], service: Service, access: Admin
) -> JointSpec:
    """Change the fields that are sent, and keep the rest. Null takes a field or a channel out."""
    access.joint(service, id)
    return lifecycle.patch(service, id, changes, access.structure)


@router.delete("", summary="Retire a joint", status_code=204)
def retire_joint(id: str, service: Service, access: Admin) -> None:
    """Retire the joint: it leaves the lists and raises nothing more. Nothing is deleted."""
    access.joint(service, id)
    lifecycle.retire(service, id)


@router.post("/bring-back", summary="Bring a retired joint back")
def bring_back_joint(id: str, service: Service, access: Admin) -> JointSpec:
    """Watch a retired joint again. Its alerts that still hold are raised again."""
    spec = access.joint(service, id).spec
    lifecycle.bring_back(service, id)
    return spec


@router.post("/rename", summary="Rename a joint")
def rename_joint(id: str, new: NewName, service: Service, access: Admin) -> NewName:
    """Its readings, events and alerts go with it."""
    access.joint(service, id)
    lifecycle.rename(service, id, new.id)
    return new


@router.post("/purge", summary="Delete a retired joint for good", status_code=204)
def purge_joint(
    id: str,
    service: Service,
    access: Admin,
    confirm: Annotated[str, Query(description="The joint's id again")],
) -> None:
    """Delete a retired joint with its own readings, events and alerts. This cannot be undone."""
    access.joint(service, id)
    lifecycle.require_confirmation(id, confirm)
    lifecycle.purge(service, id)
