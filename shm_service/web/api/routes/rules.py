"""Alert rules: the defaults, a structure's own, and those in force for a joint."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict

from shm_service.alerts.documents import Name
from shm_service.joints.rules import ResolvedRule, RuleList, resolve_rules
from shm_service.web.api.access import Admin, Reader, Service

router = APIRouter(prefix="/v1", tags=["alerts"])


class StructureRules(BaseModel):
    model_config = ConfigDict(extra="forbid")

    rules: RuleList


class RulesInForce(BaseModel):
    rules: tuple[ResolvedRule, ...]


@router.get("/rules", summary="List the default alert rules")
def get_default_rules(access: Reader) -> RulesInForce:
    return RulesInForce(rules=resolve_rules())


@router.get("/joints/{id}/rules", summary="List the alert rules in force for a joint")
def get_joint_rules(id: Name, service: Service, access: Reader) -> RulesInForce:
    """The defaults, as changed by the joint's type, then its structure, then the joint itself."""
    access.joint(service, id)
    return RulesInForce(rules=service.registry.config(id).rules)


@router.get(
    "/structures/{id}/rules",
    summary="Get a structure's own alert rules",
    response_model_exclude_none=True,
)
def get_structure_rules(id: Name, service: Service, access: Reader) -> StructureRules:
    access.require_structure(id)
    return StructureRules(rules=service.registry.structure_rules(id))


@router.put(
    "/structures/{id}/rules",
    summary="Replace a structure's alert rules",
    response_model_exclude_none=True,
)
def put_structure_rules(
    id: Name, request: StructureRules, service: Service, access: Admin
) -> StructureRules:
    """Replace the structure's rules. They apply from each joint's next readings."""
    access.require_structure(id)
    service.registry.put_structure_rules(id, request.rules)
    service.notice_change()
    return request
