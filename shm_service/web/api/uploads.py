"""Receive a file, and import it."""

import re
import shutil
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from shm_connectors.errors import InputError
from shm_connectors.files.source import UnpackedSizeError
from shm_service.errors import TooLargeError
from shm_service.pipeline.runtime import Runtime
from shm_service.transfer import importing
from shm_service.transfer.apart import run_apart
from shm_service.transfer.destinations import Local
from shm_service.transfer.importing import Imported, ImportRequest
from shm_service.transfer.spooling import spool_file, spooled_batches
from shm_service.web.api.access import Access

_BINARY = {"type": "string", "format": "binary"}
FILE_BODY: dict[str, Any] = {
    "required": True,
    "content": {
        "application/octet-stream": {"schema": _BINARY},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}}},
    },
}


async def import_upload(request: Request, wanted: ImportRequest) -> Imported:
    async with received(request) as path:
        service, access = request.app.state.service, request.state.access
        return await run_in_threadpool(_import, service, access, path, wanted)


@asynccontextmanager
async def received(request: Request) -> AsyncIterator[Path]:
    """The body, or a form's one file, on disk."""
    with tempfile.TemporaryDirectory(prefix="shm-upload-") as folder:
        path = Path(folder) / "upload"
        with path.open("wb") as file:
            if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
                async with request.form(max_files=1, max_fields=20) as form:
                    uploads = [value for value in form.values() if isinstance(value, UploadFile)]
                    if not uploads or len(form) > 1:
                        problem = "a form holds just the file; options go in the query"
                        raise InputError(problem, "body")
                    await run_in_threadpool(shutil.copyfileobj, uploads[0].file, file)
                    name = _harmless(uploads[0].filename or "")
            else:
                name = ""
                async for piece in request.stream():
                    await run_in_threadpool(file.write, piece)
        yield path.rename(path.with_name(name)) if name else path


def _harmless(name: str) -> str:
    """Enough of the sender's name for the file to know it by in the list of imports."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", re.split(r"[/\\]", name)[-1])[-100:].strip(".")


@contextmanager
def advising_parameters() -> Iterator[None]:
    try:
        yield
    except UnpackedSizeError as error:
        raise TooLargeError(str(error)) from error
    except InputError as error:
        raise InputError(as_parameters(str(error))) from error


def as_parameters(message: str) -> str:
    """Advice names a command's --date-order; here that is the parameter ?date_order."""
    return re.sub(r"(?<![\w-])--([a-z-]+)", lambda m: f"?{m[1].replace('-', '_')}", message)


def _import(service: Runtime, access: Access, path: Path, request: ImportRequest) -> Imported:
    destination = Local(service, False, access.allows("admin"), request.is_logger)
    spool = path.with_name(".frames")
    with advising_parameters():
        declared = importing.recipient(destination, request)
        checked = run_apart(path.parent, spool_file, path, request, declared, spool)
        importing.check_times(checked, destination)
    result = importing.send_batches(checked, spooled_batches(spool), destination)
    importing.take_in_late([result], destination)
    return replace(result, warnings=[as_parameters(warning) for warning in result.warnings])
