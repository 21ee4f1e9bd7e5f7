"""Photographs of inspections, structures' drawings, and the places of joints on them."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from shm_connectors.errors import InputError
from shm_service.alerts.documents import Name
from shm_service.inspections import items, pictures
from shm_service.inspections.pictures import MEDIA_TYPES, Picture
from shm_service.joints.registration import Document
from shm_service.web.api.access import Admin, Operator, Reader, Service
from shm_service.web.api.pagination import RowNumber

router = APIRouter(prefix="/v1", tags=["inspections"])

_CONTENT: dict[str, Any] = {name: {} for name in MEDIA_TYPES.values()}
_IMAGE_BODY = {"requestBody": {"required": True, "content": _CONTENT}}
_INERT = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, max-age=3600",
}


class StoredImage(BaseModel):
    id: str


class Place(Document):
    """As shares of the drawing's width and height, from its top left corner."""

    x: float = Field(ge=0, le=1)
    y: float = Field(ge=0, le=1)


class StructureDrawing(BaseModel):
    image: str | None
    places: dict[str, Place]


async def _sent(request: Request) -> Picture:
    """The body itself, or the one file of a form."""
    if not request.headers.get("content-type", "").startswith("multipart/"):
        return await run_in_threadpool(pictures.checked, await request.body())
    async with request.form() as form:
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if len(files) != 1:
            raise InputError("send one picture in each request", "body")
        return await run_in_threadpool(pictures.checked, await files[0].read())


_Sent = Annotated[Picture, Depends(_sent)]


@router.post(
    "/inspections/{id}/photos",
    summary="Add a photograph to an inspection",
    status_code=201,
    openapi_extra=_IMAGE_BODY,
)
def add_photo(id: RowNumber, service: Service, access: Operator, picture: _Sent) -> StoredImage:
    """Add a JPEG, PNG or WebP picture to an inspection that is done."""
    with service.database.write() as connection:
        item = items.get(connection, id, access.structure)
        return StoredImage(id=pictures.add_photo(connection, item, picture))


@router.put(
    "/structures/{id:path}/drawing", summary="Set a structure's drawing", openapi_extra=_IMAGE_BODY
)
def put_drawing(id: Name, service: Service, access: Admin, picture: _Sent) -> StoredImage:
    """Give the structure a drawing or a photograph, on which its joints can be placed."""
    access.require_structure(id)
    with service.database.write() as connection:
        return StoredImage(id=pictures.put_drawing(connection, id, picture))


@router.get("/structures/{id:path}/drawing", summary="Get a structure's drawing")
def get_drawing(id: Name, service: Service, access: Reader) -> StructureDrawing:
    access.require_structure(id)
    with service.database.read() as connection:
        places = {name: Place(x=x, y=y) for name, (x, y) in pictures.places(connection, id).items()}
        return StructureDrawing(image=pictures.drawing_of(connection, id), places=places)


@router.put("/joints/{id}/place", summary="Place a joint on its drawing")
def place_joint(id: str, place: Place, service: Service, access: Admin) -> Place:
    """Put the joint on its structure's drawing."""
    structure = access.joint(service, id).spec.structure
    with service.database.write() as connection:
        pictures.place(connection, id, structure, (place.x, place.y))
    return place


@router.delete("/joints/{id}/place", summary="Take a joint off its drawing", status_code=204)
def unplace_joint(id: str, service: Service, access: Admin) -> None:
    structure = access.joint(service, id).spec.structure
    with service.database.write() as connection:
        pictures.place(connection, id, structure, None)


@router.get(
    "/images/{id}",
    summary="Download a picture",
    response_class=Response,
    responses={200: {"content": _CONTENT}},
)
def get_image(id: Name, service: Service, access: Reader, small: bool = False) -> Response:
    """As it was sent, or with `small` a JPEG of at most 480 pixels a side."""
    with service.database.read() as connection:
        media_type, content = pictures.load(connection, id, access.structure, small=small)
    return Response(content, headers=_INERT, media_type=media_type)


@router.delete("/images/{id}", summary="Delete a picture", status_code=204)
def delete_image(id: Name, service: Service, access: Admin) -> None:
    with service.database.write() as connection:
        pictures.remove(connection, id, access.structure)
