"""The stored joint types, and their entries in the audit log."""

import hashlib
from contextlib import suppress

import sqlalchemy as sa

from shm_models.errors import ModelInputError
from shm_models.mechanics.response_tables import tables_for
from shm_service.errors import NotFoundError
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.logger import nearest
from shm_service.joints.type_file import JointType
from shm_service.store import audit, former_models
from shm_service.store.database import insert_for
from shm_service.store.tables import joint_types, joints


class TypeRecords:
    """A type is large, so each is parsed once for each version."""

    def __init__(self) -> None:
        self._parsed: dict[str, tuple[str, JointType]] = {}

    def get(self, connection: sa.Connection, type_id: str) -> JointType:
        named = joint_types.c.id == type_id
        digest = connection.scalar(sa.select(joint_types.c.digest).where(named))
        if digest is None:
            advice = nearest(type_id, ids(connection))
            raise NotFoundError(f"there is no joint type {type_id!r}{advice}", "type")
        cached = self._parsed.get(type_id)
        if cached is None or cached[0] != digest:
            row = connection.execute(sa.select(joint_types).where(named)).one()
            cached = self._parsed[type_id] = row.digest, JointType.model_validate_json(row.document)
        return cached[1]

    def put(
        self, connection: sa.Connection, type_id: str, joint_type: JointType
    ) -> JointType | None:
        """Store a type, and return the one that had its name."""
        document = joint_type.model_dump_json()
        values = {"digest": hashlib.sha256(document.encode()).hexdigest(), "document": document}
        create = insert_for(connection, joint_types).values(id=type_id, **values)
        if connection.scalar(create.on_conflict_do_nothing().returning(joint_types.c.id)):
            _log(connection, "type.added", type_id, joint_type)
            return None
        old = self.get(connection, type_id)
        if old.model_dump_json() != document:
            former_models.remember_type(connection, type_id)
            connection.execute(joint_types.update().where(joint_types.c.id == type_id), values)
            _log(connection, "type.changed", type_id, joint_type)
        return old


def ids(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(joint_types.c.id)))


def used_by(which: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return joint_types.c.id.in_(sa.select(joints.c.type_id).where(which))


def solve_geometry(joint_type: JointType) -> None:
    """Fill the cache now: under the write lock, all readings would wait seconds for it."""
    if joint_type.geometry:
        # Configuring a joint reports the error.
        with suppress(ModelInputError):
            tables_for(joint_type.geometry)


def _log(connection: sa.Connection, action: str, type_id: str, joint_type: JointType) -> None:
    """Under each structure that has joints of it. The built-in types are nobody's decision."""
    if type_id not in builtin_types():
        using = sa.select(joints.c.structure).where(joints.c.type_id == type_id).distinct()
        for structure in connection.scalars(using).all() or [None]:
            said = f"{type_id}, version {joint_type.version}."
            audit.record(connection, action, said, structure=structure, data={"type": type_id})
