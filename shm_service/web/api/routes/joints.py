"""Register joints and their types, and list them."""

from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from shm_connectors.timestamps import format_time
from shm_service.answers import queries
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.registration import JointSpec
from shm_service.joints.type_file import JointType
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.assessment import Dates, MoreThan, Quantiles, Status
from shm_service.web.api.access import Admin, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page

router = APIRouter(prefix="/v1", tags=["joints"])


class JointRow(BaseModel):
    """`risk` runs from 0 to 100 and serves only to rank joints. `type` is empty for none."""

    id: str
    structure: str
    type: str
    status: Status
    risk: float
    cycles: float
    stiffness_ratio: float | None
    damage_index: float | None
    remaining_cycles: Quantiles
    failure_date: Dates
    inspect_by: str | None
    simulated: bool
    last_reading: str | None
    more_than: MoreThan | None = None


class JointTypeRow(BaseModel):
    id: str
    name: str
    description: str
    source: str
    version: str
    built_in: bool


class StructureRow(BaseModel):
    """`joints` counts the structure's joints by status."""

    id: str
    joints: dict[str, int]


@router.get("/joints")
def list_joints(
    service: Service,
    access: Reader,
    structure: str | None = None,
    type: str | None = None,
    status: Status | None = None,
    search: Annotated[
        str | None, Query(max_length=200, description="Part of an id, structure or type")
    ] = None,
    limit: Limit = 100,
    offset: Offset = 0,
    retired: Annotated[bool, Query(description="List the retired joints instead")] = False,
) -> Page[JointRow]:
    """Joints ranked by risk, the highest first."""
    ranked, total = queries.ranked_joints(
        service,
        structure=access.narrowed(structure),
        type_id=type,
        status=status,
        search=search,
        limit=limit,
        offset=offset,
        retired=retired,
    )
    rows = [
        JointRow(
            **asdict(joint.summary) | {"status": joint.status},
            id=joint.id,
            structure=joint.structure,
            type=joint.type,
            last_reading=format_time(joint.last_reading_ns) if joint.last_reading_ns else None,
        )
        for joint in ranked
    ]
    return Page.of(rows, total, offset)


@router.put("/joints/{id}", responses={201: {"model": JointSpec}})
def put_joint(
    id: str, spec: JointSpec, service: Service, access: Admin, response: Response
) -> JointSpec:
    """Register a joint, or change it. A new type or channel list recomputes its whole history."""
    access.require_structure(spec.structure)
    if service.registry.put_joint(id, spec, within=access.structure):
        response.status_code = 201
    service.notice_change()
    service.ingest.load_spec(id)
    return service.registry.joint(id).spec


@router.get("/joints/{id}")
def get_joint(id: str, service: Service, access: Reader) -> JointSpec:
    return access.joint(service, id).spec


@router.post("/joints/{id}/reprocess", status_code=202)
def reprocess_joint(id: str, service: Service, access: Admin) -> dict[str, str]:
    """Compute the joint again from all its readings, the late ones included."""
    access.joint(service, id)
    service.registry.request_reprocess(id)
    service.notice_change()
    return {"joint": id}


@router.get("/structures")
def list_structures(
    service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[StructureRow]:
    counts = list(queries.status_counts(service, access.structure).items())
    rows = [StructureRow(id=name, joints=joints) for name, joints in counts[offset:][:limit]]
    return Page.of(rows, len(counts), offset)


@router.get("/joint-types")
def list_joint_types(
    service: Service, _: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[JointTypeRow]:
    ids = service.registry.joint_type_ids()
    return Page.of([_type_row(service, name) for name in ids[offset:][:limit]], len(ids), offset)


@router.put("/joint-types/{id}", responses={201: {"model": JointTypeRow}})
def put_joint_type(
    id: str, joint_type: JointType, service: Service, access: Admin, response: Response
) -> JointTypeRow:
    """Store the file that `shm calibrate` writes. A new calibration recomputes its joints."""
    access.require_all_structures()
    if service.registry.put_joint_type(id, joint_type):
        response.status_code = 201
    service.notice_change()
    return _type_row(service, id)


@router.get("/joint-types/{id}")
def get_joint_type(id: str, service: Service, _: Reader) -> JointType:
    return service.registry.joint_type(id)


def _type_row(service: Runtime, type_id: str) -> JointTypeRow:
    joint_type = service.registry.joint_type(type_id)
    return JointTypeRow(
        id=type_id,
        name=joint_type.name,
        description=joint_type.description,
        source=joint_type.source,
        version=joint_type.version,
        built_in=type_id in builtin_types(),
    )
