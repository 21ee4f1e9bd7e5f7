"""What this process knows about the servers it depends on."""

import logging
from dataclasses import dataclass

import sqlalchemy as sa

from shm_service.errors import UnavailableError
from shm_service.store.database import Database

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Check:
    """Readings can be taken and alerted on without a part that is not `required`."""

    ok: bool
    required: bool
    detail: str | None = None


@dataclass(frozen=True)
class Readiness:
    ready: bool
    checks: dict[str, Check]


class Health:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._checks: dict[str, Check] = {}

    def expect(self, part: str, *, required: bool, detail: str = "not connected yet") -> None:
        self._checks[part] = Check(False, required, detail)

    def report(self, part: str, problem: object | None) -> None:
        """Record that a part works, or why not. Only a change is logged."""
        old = self._checks[part]
        new = Check(problem is None, old.required, None if problem is None else str(problem))
        self._checks[part] = new
        if new.ok and not old.ok:
            log.info("%s is working", part)
        elif new != old:
            log.warning("%s is not working: %s", part, new.detail)

    def readiness(self) -> Readiness:
        store = Check(True, True)
        try:
            with self._database.read() as connection:
                connection.execute(sa.select(1))
        except UnavailableError as error:
            store = Check(False, True, str(error))
        checks = {"state_store": store} | self._checks
        return Readiness(all(check.ok for check in checks.values() if check.required), checks)
