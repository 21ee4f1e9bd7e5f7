"""Check messages whose sender cannot be told of a refusal, so that none is lost."""

import logging
from collections.abc import Sequence

from shm_connectors.batch import Batch, merge
from shm_connectors.errors import InputError
from shm_connectors.messages import decode_message
from shm_service.errors import NotFoundError, UnavailableError
from shm_service.pipeline.intake import dead_letters
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.pipeline.intake.ingest import Ingest, check_batch, fits
from shm_service.settings import Settings
from shm_service.store.database import Database
from shm_service.store.log import ReadingLog
from shm_service.store.registry import check_name

log = logging.getLogger(__name__)


def reason_for(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    log.error("a message could not be taken in", exc_info=error)
    return f"the service failed on this message with {type(error).__name__}; see its log"


def gather_rows(batches: Sequence[Batch]) -> list[tuple[list[int], Batch]]:
    """Join messages of one row that follow each other, which would each be a block of their own.

    Each result comes with the places of the batches that it holds.
    """
    runs: list[list[int]] = []
    latest: dict[str, list[int]] = {}
    for index, batch in enumerate(batches):
        run = latest.get(batch.joint)
        if run and _continues(batches[run[-1]], batch):
            run.append(index)
        else:
            runs.append([index])
            latest[batch.joint] = runs[-1]
    return [(run, merge([batches[index] for index in run])) for run in runs]


def _continues(last: Batch, batch: Batch) -> bool:
    alike = last.backfill == batch.backfill and last.channels.keys() == batch.channels.keys()
    return len(last) == len(batch) == 1 and batch.start_ns > last.end_ns and alike


class Intake:
    def __init__(
        self, database: Database, ingest: Ingest, reading_log: ReadingLog, settings: Settings
    ) -> None:
        self._database = database
        self._ingest = ingest
        self._log = reading_log
        self._settings = settings

    def read(self, letter: Letter) -> Batch:
        """Decode and check a message. Its joint need not be registered yet."""
        batch = decode_message(letter.payload, letter.joint, self._settings.max_body_bytes)
        if "\ufffd" in batch.joint:
            raise InputError("its name is not printable UTF-8", "joint")
        check_name(batch.joint, "joint")
        for name in batch.channels:
            check_name(name, "channels")
        spec = self._ingest.known_spec(batch.joint)
        if spec is None or not fits(batch, spec):
            try:
                spec = self._ingest.load_spec(batch.joint)
            except NotFoundError:
                spec = None
        check_batch(batch, spec, self._settings)
        return batch

    def take(self, letters: Sequence[Letter]) -> None:
        """Return once each message is durable, in the log or as a dead letter."""
        read, refused = [], []
        for letter in letters:
            try:
                read.append((letter, self.read(letter)))
            except UnavailableError:
                raise
            except Exception as error:
                refused.append((letter, reason_for(error)))
        runs = gather_rows([batch for _, batch in read])
        for parts, append in [(parts, self._log.append(batch)) for parts, batch in runs]:
            try:
                append.result()
            except UnavailableError:
                raise
            except Exception as error:
                reason = reason_for(error)
                refused += [(read[index][0], reason) for index in parts]
        if refused:
            with self._database.write() as connection:
                dead_letters.keep(connection, refused)

    def retry(self, number: int) -> None:
        """Take a dead letter in, or raise InputError and leave it with its present reason."""
        with self._database.read() as connection:
            letter = dead_letters.load(connection, number)
        try:
            batch = self.read(letter)
        except InputError as error:
            with self._database.write() as connection:
                dead_letters.restate(connection, number, str(error))
            raise
        self._log.append(batch).result()
        with self._database.write() as connection:
            dead_letters.remove(connection, number)
