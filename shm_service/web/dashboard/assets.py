"""The style sheets and scripts. plotly.js comes from the installed plotly package."""

import gzip
import hashlib
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

from fastapi import Request, Response

from shm_service.errors import NotFoundError

# Not from `mimetypes`, which on Windows follows the registry and can call a script plain text.
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@cache
def _files() -> dict[str, Traversable]:
    own = {file.name: file for file in (files(__package__) / "static").iterdir()}
    return own | {"plotly.min.js": files("plotly") / "package_data" / "plotly.min.js"}


@cache
def _version(name: str) -> str:
    return hashlib.sha256(_files()[name].read_bytes()).hexdigest()[:12]


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_files()[name].read_bytes(), compresslevel=5)


def asset_url(name: str) -> str:
    return f"/static/{name}?v={_version(name)}"


def asset_text(name: str) -> str:
    return _files()[name].read_text("utf-8")


def asset_response(request: Request, name: str) -> Response:
    """An address that names the file's version can be kept for ever; any other is checked."""
    media_type = _MEDIA_TYPES.get(name.rpartition(".")[2])
    if name not in _files() or media_type is None:
        raise NotFoundError("there is no such file")
    is_pinned = request.query_params.get("v") == _version(name)
    headers = {
        "Cache-Control": "max-age=31536000, immutable" if is_pinned else "no-cache",
        "ETag": f'W/"{_version(name)}"',
        "Vary": "Accept-Encoding",
        "X-Content-Type-Options": "nosniff",
    }
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_compressed(name), 200, headers | {"Content-Encoding": "gzip"}, media_type)
    return Response(_files()[name].read_bytes(), 200, headers, media_type)
