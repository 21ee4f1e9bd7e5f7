"""Register joints and their types, and list them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from shm_service.answers import queries, ranking
from shm_service.answers.rows import JointRow
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.registration import JointSpec
from shm_service.joints.type_file import JointType
from shm_service.pipeline.runtime import Runtime
from shm_service.processor.assessment import Status
from shm_service.web.api.access import Admin, Reader, Service
from shm_service.web.api.pagination import Limit, Offset, Page

router = APIRouter(prefix="/v1", tags=["joints"])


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


@router.get("/joints", summary="List joints by risk")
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
    return Page.of(ranking.joint_rows(service, ranked), total, offset)


@router.put(
    "/joints/{id}",
    summary="Register a joint, or replace its registration",
    responses={201: {"model": JointSpec}},
)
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


@router.get("/joints/{id}", summary="Get a joint's registration")
def get_joint(id: str, service: Service, access: Reader) -> JointSpec:
    return access.joint(service, id).spec


@router.post("/joints/{id}/reprocess", summary="Compute a joint again", status_code=202)
def reprocess_joint(id: str, service: Service, access: Admin) -> dict[str, str]:
    """Compute the joint again from all its readings, the late ones included."""
    access.joint(service, id)
    service.registry.request_reprocess(id)
    service.notice_change()
    return {"joint": id}


@router.get("/structures", summary="List structures, with their joints by status")
def list_structures(
    service: Service, access: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[StructureRow]:
    counts = list(queries.status_counts(service, access.structure).items())
    rows = [StructureRow(id=name, joints=joints) for name, joints in counts[offset:][:limit]]
    return Page.of(rows, len(counts), offset)


@router.get("/joint-types", summary="List joint types")
def list_joint_types(
    service: Service, _: Reader, limit: Limit = 100, offset: Offset = 0
) -> Page[JointTypeRow]:
    ids = service.registry.joint_type_ids()
    return Page.of([_type_row(service, name) for name in ids[offset:][:limit]], len(ids), offset)


@router.put(
    "/joint-types/{id}", summary="Store a joint type", responses={201: {"model": JointTypeRow}}
)
def put_joint_type(
    id: str, joint_type: JointType, service: Service, access: Admin, response: Response
) -> JointTypeRow:
    """Store the file that `shm calibrate` writes. A new calibration recomputes its joints."""
    access.require_all_structures()
    if service.registry.put_joint_type(id, joint_type):
        response.status_code = 201
    service.notice_change()
    return _type_row(service, id)


@router.get("/joint-types/{id}", summary="Get a joint type")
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
