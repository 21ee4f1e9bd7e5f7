"""What a planned duty would do to a joint, and what a failed joint can teach a calibration."""

import io
import zipfile

from fastapi import APIRouter, Response

from shm_service.answers import condition, queries
from shm_service.processor.specimen import specimen_files
from shm_service.processor.what_if import Plan, WhatIfAnswer
from shm_service.web.api.access import Reader, Service

router = APIRouter(prefix="/v1/joints/{id}", tags=["condition"])


@router.post("/what-if", summary="Forecast a joint's life under other loads")
def post_what_if(id: str, plan: Plan, service: Service, access: Reader) -> WhatIfAnswer:
    """Remaining life and the latest inspection date under other loads. Nothing is changed."""
    access.joint(service, id)
    return condition.planned_forecast(queries.up_to_date(service, id), plan)


@router.get(
    "/specimen",
    summary="Download a failed joint as a specimen",
    response_class=Response,
    responses={200: {"content": {"application/zip": {}}}},
)
def get_specimen(id: str, service: Service, access: Reader) -> Response:
    """A failed joint's history as a zipped campaign folder of one specimen."""
    access.joint(service, id)
    files = specimen_files(queries.up_to_date(service, id).config, queries.assessments(service, id))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    headers = {"Content-Disposition": 'attachment; filename="specimen.zip"'}
    return Response(content.getvalue(), media_type="application/zip", headers=headers)
