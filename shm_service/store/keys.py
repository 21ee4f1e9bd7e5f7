"""API keys. Only a hash of each is stored."""

import hashlib
import secrets
import time
from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from shm_connectors.errors import InputError
from shm_service.errors import NotFoundError
from shm_service.store import audit
from shm_service.store.database import Database
from shm_service.store.tables import api_keys

SCOPES = ("ingest", "read", "operate", "admin")
_ALL = sa.select(api_keys).order_by(api_keys.c.created_ns)


@dataclass(frozen=True)
class ApiKey:
    id: str
    name: str
    digest: str
    scopes: frozenset[str]
    structure: str | None
    created_ns: int
    revoked_ns: int | None


def key_digest(secret: str) -> str:
    # A key is 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_key(
    database: Database, name: str, scopes: Collection[str], structure: str | None = None
) -> tuple[str, str]:
    """Make a key, and return its id and its secret, which cannot be had again."""
    if not scopes or not set(scopes) <= set(SCOPES):
        raise InputError(f"must be one or more of {', '.join(SCOPES)}", "scope")
    key_id = secrets.token_hex(4)
    secret = f"shm_{key_id}_{secrets.token_hex(32)}"
    with database.write() as connection:
        connection.execute(
            api_keys.insert().values(
                id=key_id,
                name=name,
                digest=key_digest(secret),
                scopes=" ".join(sorted(set(scopes))),
                structure=structure,
                created_ns=time.time_ns(),
            )
        )
        said = f"{name}, with the scopes {', '.join(sorted(set(scopes)))}."
        audit.record(connection, "key.created", said, structure=structure, data={"key": key_id})
    return key_id, secret


def list_keys(database: Database) -> list[ApiKey]:
    """Every key, the revoked ones too, oldest first."""
    with database.read() as connection:
        rows = connection.execute(_ALL)
        return [
            ApiKey(key_id, name, digest, frozenset(scopes.split()), *rest)
            for key_id, name, digest, scopes, *rest in rows
        ]


def revoke_key(database: Database, key_id: str) -> None:
    revoked_ns = sa.func.coalesce(api_keys.c.revoked_ns, time.time_ns())
    with database.write() as connection:
        revoke = api_keys.update().where(api_keys.c.id == key_id).values(revoked_ns=revoked_ns)
        if (key := connection.execute(revoke.returning(api_keys)).first()) is None:
            # The value is not repeated: it may be the secret, given by mistake.
            raise NotFoundError("there is no key with that id; `shm keys list` shows the ids")
        data = {"key": key_id}
        audit.record(connection, "key.revoked", f"{key.name}.", structure=key.structure, data=data)
