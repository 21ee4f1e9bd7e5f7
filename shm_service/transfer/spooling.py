"""A checked file's batches on disk, so that one process can read a file and another store it."""

import struct
from collections.abc import Iterator
from pathlib import Path

from shm_connectors.batch import Batch
from shm_connectors.frame import decode_frame, encode_frame
from shm_service.joints.logger import LoggerSetup
from shm_service.transfer.destinations import Declared
from shm_service.transfer.importing import CheckedFile, ImportRequest, read_through

_LENGTH = struct.Struct("<Q")


def spool_file(
    path: Path, request: ImportRequest, declared: Declared | LoggerSetup, spool: Path
) -> CheckedFile:
    with spool.open("wb") as file:

        def keep(batch: Batch) -> None:
            frame = encode_frame(batch)
            file.write(_LENGTH.pack(len(frame)) + frame)

        return read_through(path, request, declared, keep)


def spooled_batches(spool: Path) -> Iterator[Batch]:
    with spool.open("rb") as file:
        while length := file.read(_LENGTH.size):
            frame = file.read(*_LENGTH.unpack(length))
            yield decode_frame(frame, 2 * len(frame))
