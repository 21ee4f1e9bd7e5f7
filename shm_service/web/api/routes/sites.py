"""A whole structure at once, as a site file."""

from dataclasses import replace
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Request
from fastapi.responses import PlainTextResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from shm_service.joints.registration import Document, Name
from shm_service.joints.site import read_site
from shm_service.joints.site_text import site_text
from shm_service.lab.option_pairs import units_of
from shm_service.pipeline.sites import SitePlan, apply_site, stored_site, structure_names
from shm_service.transfer.apart import run_apart
from shm_service.transfer.site_draft import Draft, draft_site
from shm_service.web.api.access import Admin, Reader, Service
from shm_service.web.api.routes.files import UploadOptions
from shm_service.web.api.uploads import FILE_BODY, advising_parameters, as_parameters, received

router = APIRouter(prefix="/v1", tags=["sites"])


class SiteFile(Document):
    text: str = Field(description="The TOML of the site file.")
    structure: Name | None = Field(None, description="For a file that names none.")
    dry_run: bool = Field(False, description="Say what would change, and change nothing.")
    prune: bool = Field(False, description="Retire the structure's joints that the file lacks.")


class DraftOptions(UploadOptions):
    structure: Name | None = None
    logger: Name | None = None


@router.post("/sites", summary="Apply a site file")
def post_site(file: SiteFile, service: Service, access: Admin) -> SitePlan:
    """Apply a site file: all of it or none. Applying it again changes nothing."""
    site = read_site(file.text, file.structure)
    access.require_structure(site.structure)
    return apply_site(service, site, dry_run=file.dry_run, prune=file.prune)


@router.get("/sites", summary="List sites")
def list_sites(service: Service, access: Reader) -> list[str]:
    """The structures that have a logger or a joint."""
    return [name for name in structure_names(service) if access.structure in (None, name)]


@router.get("/sites/{structure}", summary="Export a site file", response_class=PlainTextResponse)
def get_site(structure: str, service: Service, access: Reader) -> PlainTextResponse:
    """The site file that would set the structure up again."""
    access.require_structure(structure)
    saved_as = f"attachment; filename*=UTF-8''{quote(structure, safe='')}.toml"
    text = site_text(stored_site(service, structure))
    return PlainTextResponse(text, headers={"Content-Disposition": saved_as})


@router.post(
    "/site-drafts/files",
    summary="Draft a site file from a logger's file",
    openapi_extra={"requestBody": FILE_BODY},
)
async def draft_from_file(
    request: Request, service: Service, _: Admin, options: Annotated[DraftOptions, Query()]
) -> Draft:
    """Draft a site file from a logger's file. Nothing is stored."""
    upload = UploadOptions(**options.model_dump(exclude={"structure", "logger"}))
    reading = upload.request("", service.settings.max_upload_bytes).options
    async with received(request) as path:
        with advising_parameters():
            given = units_of(options.unit), options.structure, options.logger
            draft = await run_in_threadpool(
                lambda: run_apart(path.parent, draft_site, [path], reading, *given)
            )
    return replace(draft, warnings=[as_parameters(warning) for warning in draft.warnings])
