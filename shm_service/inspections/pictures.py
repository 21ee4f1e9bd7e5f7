"""Photographs of inspections, and each structure's drawing with its joints' places on it."""

import hashlib
import io
import secrets
import time
import warnings
from dataclasses import dataclass

import sqlalchemy as sa

from shm_connectors.errors import InputError
from shm_service.errors import ConflictError, NotFoundError, TooLargeError
from shm_service.inspections.items import Inspection
from shm_service.store import audit
from shm_service.store.database import upsert
from shm_service.store.inspection_tables import images, placements
from shm_service.store.tables import joints

# Formats that hold pixels and nothing else. SVG and PDF can carry script.
MEDIA_TYPES = {"JPEG": "image/jpeg", "PNG": "image/png", "WEBP": "image/webp"}
_MOST_PIXELS = 64_000_000
_MOST_PHOTOS = 20
_THUMBNAIL = (480, 480)
_image = images.c


@dataclass(frozen=True)
class Picture:
    media_type: str
    content: bytes
    thumbnail: bytes


def checked(content: bytes) -> Picture:
    """It is judged by decoding it, never by its name, and is kept as it was sent."""
    from PIL import Image, ImageOps

    too_many = TooLargeError(f"has more than {_MOST_PIXELS // 10**6} million pixels", "image")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(content), formats=list(MEDIA_TYPES))
        if image.width * image.height > _MOST_PIXELS:
            raise too_many
        # Pillow calls a phone's JPEG with a second picture in it MPO.
        media_type = MEDIA_TYPES.get(image.format or "", "image/jpeg")
        image.thumbnail(_THUMBNAIL)
        upright = ImageOps.exif_transpose(image).convert("RGBA")
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_many from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(
            "is not a whole JPEG, PNG or WebP picture; export an SVG, PDF or HEIC file as one",
            "image",
        ) from None
    small, flat = io.BytesIO(), Image.new("RGB", upright.size, "white")
    flat.paste(upright, mask=upright)
    flat.save(small, "JPEG", quality=80)
    return Picture(media_type, content, small.getvalue())


def add_photo(connection: sa.Connection, item: Inspection, picture: Picture) -> str:
    """The same photograph sent twice is kept once."""
    if item.state != "done":
        raise ConflictError("record the inspection first, and then add its photographs")
    image_id = "img_" + hashlib.sha256(b"%d " % item.id + picture.content).hexdigest()[:24]
    if image_id not in item.photos:
        if len(item.photos) >= _MOST_PHOTOS:
            raise ConflictError(f"it has {_MOST_PHOTOS} photographs already, which is the limit")
        _store(connection, picture, {"id": image_id, "joint": item.joint, "inspection": item.id})
        audit.record(connection, "photograph.added", joint=item.joint, data={"image": image_id})
    return image_id


def put_drawing(connection: sa.Connection, structure: str, picture: Picture) -> str:
    """The joints keep their places, since a new drawing is mostly a revision of the old."""
    if not connection.scalar(sa.select(sa.exists().where(joints.c.structure == structure))):
        raise NotFoundError(f"no joint belongs to a structure {structure!r}", "structure")
    connection.execute(images.delete().where(_image.structure == structure))
    image_id = "img_" + secrets.token_hex(12)
    _store(connection, picture, {"id": image_id, "structure": structure})
    audit.record(connection, "drawing.uploaded", structure=structure)
    return image_id


def drawing_of(connection: sa.Connection, structure: str) -> str | None:
    query = sa.select(_image.id).where(_image.structure == structure)
    image_id: str | None = connection.scalar(query.order_by(_image.added_ns.desc()))
    return image_id


def load(
    connection: sa.Connection, image_id: str, held_to: str | None = None, *, small: bool = False
) -> tuple[str, bytes]:
    """Its media type and its bytes."""
    media_type = _find(connection, image_id, held_to).media_type
    query = sa.select(_image.thumbnail if small else _image.content).filter_by(id=image_id)
    return "image/jpeg" if small else media_type, connection.execute(query).scalar_one()


def remove(connection: sa.Connection, image_id: str, held_to: str | None) -> None:
    row = _find(connection, image_id, held_to)
    connection.execute(images.delete().where(_image.id == image_id))
    action = "drawing.removed" if row.joint is None else "photograph.removed"
    audit.record(connection, action, joint=row.joint, structure=row.owner, data={"image": image_id})


def place(
    connection: sa.Connection, joint: str, structure: str, at: tuple[float, float] | None
) -> None:
    if at is None:
        connection.execute(placements.delete().where(placements.c.joint == joint))
    else:
        row = {"joint": joint, "structure": structure, "x": at[0], "y": at[1]}
        upsert(connection, placements, [row])
    audit.record(connection, "drawing.changed", "Placed." if at else "Taken off.", joint=joint)


def places(connection: sa.Connection, structure: str) -> dict[str, tuple[float, float]]:
    here = sa.select(joints.c.id).filter_by(structure=structure, retired_ns=None)
    query = sa.select(placements).filter_by(structure=structure).where(placements.c.joint.in_(here))
    return {row.joint: (row.x, row.y) for row in connection.execute(query)}


def _store(connection: sa.Connection, picture: Picture, whose: dict[str, object]) -> None:
    upsert(connection, images, [vars(picture) | whose | {"added_ns": time.time_ns()}])


def _find(
    connection: sa.Connection, image_id: str, held_to: str | None
) -> sa.Row[str, str | None, str]:
    owner = sa.func.coalesce(joints.c.structure, _image.structure).label("owner")
    query = sa.select(_image.media_type, _image.joint, owner).where(_image.id == image_id)
    row = connection.execute(query.outerjoin(joints, joints.c.id == _image.joint)).first()
    if row is None or held_to not in (None, row.owner):
        raise NotFoundError("there is no such image")
    return row
