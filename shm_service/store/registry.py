"""What each joint is configured from. Every change of that is checked and sent to the worker."""

import time
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache

import sqlalchemy as sa
from pydantic import TypeAdapter

from shm_connectors.errors import InputError
from shm_service.errors import ConflictError, NotFoundError
from shm_service.joints.builtin_types import builtin_types, differs_only_by_rounding
from shm_service.joints.differences import differences, rule_differences
from shm_service.joints.logger import LoggerSpec, parse_logger
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.joints.rules import Rule
from shm_service.joints.type_file import NO_TYPE, JointType
from shm_service.joints.wiring import wire
from shm_service.processor.config import JointConfig, build_config
from shm_service.store import (
    alert_tables,
    audit,
    event_records,
    former_models,
    streams,
    tables,
    type_records,
)
from shm_service.store.database import Database, insert_for
from shm_service.store.event_records import RecordedEvent as RecordedEvent
from shm_service.store.site_tables import loggers, readers
from shm_service.store.states import can_go_back
from shm_service.store.streams import BEGINNING_NS, END_NS, Stream
from shm_service.store.tables import joint_types, joints, structures
from shm_service.store.type_records import TypeRecords, solve_geometry, used_by
from shm_service.store.wiring_changes import loggers_of, rewire

_RULES = TypeAdapter(tuple[Rule, ...])
_JOINT = sa.select(
    *joints.c["spec", "revision", "model_revision", "created_ns", "retired_ns"]
).where(joints.c.id == sa.bindparam("id"))
_COUNT = sa.select(sa.func.count()).select_from(joints)
# What a state does not depend on, so that changing it needs no recomputation.
_JOINT_LABELS = {"structure", "description", "rules", "simulated"}
_TYPE_LABELS = {"name", "description", "rules", "backtest"}


@dataclass(frozen=True)
class Joint:
    id: str
    spec: JointSpec
    revision: int
    model_revision: int
    created_ns: int = 0
    retired_ns: int | None = None


def check_name(name: str, field: str) -> None:
    if not name.strip() or len(name.encode(errors="replace")) > 255 or not name.isprintable():
        raise InputError("must be printable text of 1 to 255 bytes", field)


def no_such_logger(logger_id: str) -> NotFoundError:
    message = f"there is no logger {logger_id!r}; set it up with `shm site apply`"
    return NotFoundError(message, "logger")


parse_spec = lru_cache(maxsize=20_000)(JointSpec.model_validate_json)
_parse_former_type = lru_cache(maxsize=4)(JointType.model_validate_json)


class Registry:
    """`archived` says that readings trimmed from the store can still be read back."""

    def __init__(self, database: Database, *, archived: bool = False) -> None:
        self._database = database
        self._archived = archived
        self._types = TypeRecords()
        self._configs: dict[str, tuple[tuple[int, int], JointConfig]] = {}

    def joint(self, joint_id: str) -> Joint:
        with self._database.read() as connection:
            return self.joint_in(connection, joint_id)

    def joint_in(self, connection: sa.Connection, joint_id: str) -> Joint:
        row = connection.execute(_JOINT, {"id": joint_id}).first()
        if row is None:
            raise NotFoundError(f"there is no joint {joint_id!r}; register it first", "joint")
        return Joint(joint_id, parse_spec(row.spec), *row[1:])

    def logger(self, logger_id: str) -> LoggerSpec:
        with self._database.read() as connection:
            spec = connection.scalar(sa.select(loggers.c.spec).where(loggers.c.id == logger_id))
        if spec is None:
            raise no_such_logger(logger_id)
        return parse_logger(spec)

    def loggers(self) -> dict[str, LoggerSpec]:
        with self._database.read() as connection:
            rows = connection.execute(sa.select(loggers.c.id, loggers.c.spec)).all()
        return {name: parse_logger(spec) for name, spec in sorted(rows)}

    def joint_ids(self) -> list[str]:
        with self._database.read() as connection:
            return sorted(connection.scalars(sa.select(joints.c.id)))

    def joint_count(self) -> int:
        with self._database.read() as connection:
            return connection.execute(_COUNT).scalar_one()

    def specs(self) -> dict[str, JointSpec]:
        with self._database.read() as connection:
            rows = connection.execute(sa.select(joints.c.id, joints.c.spec)).all()
        return {joint_id: parse_spec(spec) for joint_id, spec in rows}

    def config(self, joint_id: str) -> JointConfig:
        with self._database.read() as connection:
            return self.config_in(connection, self.joint_in(connection, joint_id))

    def config_in(self, connection: sa.Connection, joint: Joint) -> JointConfig:
        cached = self._configs.get(joint.id)
        # A name that is purged and registered again starts its revisions anew.
        if cached is None or cached[0] != (joint.created_ns, joint.revision):
            cached = (
                (joint.created_ns, joint.revision),
                self._build(connection, joint.id, joint.spec),
            )
            self._configs[joint.id] = cached
        return cached[1]

    def former_config_in(self, connection: sa.Connection, joint_id: str) -> JointConfig | None:
        """That of the stored state, while the joint is computed again after a change."""
        if (documents := former_models.recall(connection, joint_id)) is None:
            return None
        spec = parse_spec(documents[0])
        joint_type = _parse_former_type(documents[1]) if documents[1] else NO_TYPE
        try:
            return self._build(connection, joint_id, spec, joint_type)
        except InputError:
            return None  # An event has been recorded that only the new channels can have.

    def put_joint(self, joint_id: str, spec: JointSpec, *, within: str | None = None) -> bool:
        """Register or change a joint, and say whether it is new.

        With `within`, a joint that belongs to any other structure is left alone.
        """
        with self._changing(joint_types.c.id == spec.type) as connection:
            return self.put_joint_in(connection, joint_id, spec, within=within)

    def put_joint_in(
        self,
        connection: sa.Connection,
        joint_id: str,
        spec: JointSpec,
        *,
        within: str | None = None,
        bring_back: bool = True,
    ) -> bool:
        check_name(joint_id, "joint")
        check_name(spec.structure, "structure")
        for name in spec.channels:
            check_name(name, "channels")
        known = loggers_of(connection, spec.structure) if spec.loggers else {}
        # With its loggers, so that no reading comes between looking at them and following them.
        stream = streams.lock(connection, {joint_id, *known.keys() & spec.loggers})[joint_id]
        if stream.is_logger:
            raise ConflictError(f"a logger is named {joint_id!r}; choose another name", "joint")
        spec, wiring = wire(spec, known)
        try:
            self._build(connection, joint_id, spec)
        except NotFoundError as error:
            raise InputError(error.message, "type") from None
        values = {"structure": spec.structure, "spec": spec.model_dump_json()}
        values["type_id"] = spec.type or ""
        named = joints.c.id == joint_id
        try:
            joint = self.joint_in(connection, joint_id)
        except NotFoundError:
            created = {"id": joint_id, "created_ns": time.time_ns()}
            connection.execute(joints.insert(), values | created)
            audit.record(connection, "joint.registered", joint=joint_id)
            stream.version, stream.moved_to = streams.new_version(), None
            streams.save(connection, [stream], ["version", "moved_to"])
            if rewire(connection, stream, wiring) and stream.admitted:
                self.revise(connection, named, BEGINNING_NS)
            return True
        old = joint.spec
        if within not in (None, old.structure):
            raise ConflictError(f"another structure has a joint named {joint_id!r}", "joint")
        former_models.remember(connection, named)
        rewired = rewire(connection, stream, wiring)
        if returning := bring_back and joint.retired_ns is not None:
            connection.execute(joints.update().where(named).values(retired_ns=None))
            audit.record(connection, "joint.brought_back", joint=joint_id)
        if changes := differences(old, spec):
            is_of_rules = old.model_copy(update={"rules": spec.rules}) == spec
            action = "rules.changed" if is_of_rules else "joint.changed"
            # A joint that moves is in the logs of both structures.
            for structure in dict.fromkeys((old.structure, spec.structure)):
                audit.record(
                    connection, action, "; ".join(changes), joint=joint_id, structure=structure
                )
        if old != spec or rewired or returning:
            connection.execute(joints.update().where(named), values)
            alert_tables.move(connection, joint_id, spec.structure)
            same = old.model_dump(exclude=_JOINT_LABELS) == spec.model_dump(exclude=_JOINT_LABELS)
            self.revise(connection, named, new_model=rewired or not same)
        return False

    def joint_type(self, type_id: str) -> JointType:
        with self._database.read() as connection:
            return self._types.get(connection, type_id)

    def joint_type_ids(self) -> list[str]:
        with self._database.read() as connection:
            return type_records.ids(connection)

    def put_joint_type(self, type_id: str, joint_type: JointType) -> bool:
        """Store a type, and say whether it is new. A new calibration recomputes its joints."""
        check_name(type_id, "type")
        if type_id in builtin_types():
            raise ConflictError(f"{type_id!r} is built in; give your type another name", "type")
        solve_geometry(joint_type)
        return self._put_type(type_id, joint_type)

    def install_builtin_types(self) -> None:
        for type_id, joint_type in builtin_types().items():
            with self._database.read() as connection:
                named = joint_types.c.id == type_id
                stored = connection.scalar(sa.select(joint_types.c.document).where(named))
            # Another processor rounds differently, which must not have every joint computed again.
            if stored and differs_only_by_rounding(stored, joint_type):
                continue
            try:
                self._put_type(type_id, joint_type)
            except ConflictError:
                # Joints whose readings were trimmed keep the version that they were assessed with.
                continue

    def structure_rules(self, structure: str) -> tuple[Rule, ...]:
        with self._database.read() as connection:
            return structure_rules_in(connection, structure)

    def put_structure_rules(self, structure: str, rules: Sequence[Rule]) -> None:
        check_name(structure, "structure")
        with self._changing(used_by(joints.c.structure == structure)) as connection:
            self.put_structure_rules_in(connection, structure, rules)

    def put_structure_rules_in(
        self, connection: sa.Connection, structure: str, rules: Sequence[Rule]
    ) -> None:
        if changes := rule_differences(structure_rules_in(connection, structure), rules):
            audit.record(connection, "rules.changed", "; ".join(changes), structure=structure)
        values = {"rules": _RULES.dump_json(tuple(rules)).decode()}
        connection.execute(
            insert_for(connection, structures)
            .values(id=structure, **values)
            .on_conflict_do_update(index_elements=["id"], set_=values)
        )
        self.revise(connection, joints.c.structure == structure)

    def events(self, joint_id: str) -> list[RecordedEvent]:
        with self._database.read() as connection:
            return event_records.of_joint(connection, joint_id)

    def add_event(self, joint_id: str, event: JointEvent) -> RecordedEvent:
        """Record an event. The same event sent twice is recorded once."""
        with self._changing(used_by(joints.c.id == joint_id)) as connection:
            return self.add_event_in(connection, joint_id, event)

    def add_event_in(
        self, connection: sa.Connection, joint_id: str, event: JointEvent
    ) -> RecordedEvent:
        spec = self.joint_in(connection, joint_id).spec
        affected = event_records.joints_affected(connection, joint_id, spec, event)
        streams.lock(connection, affected)
        for known in event_records.of_joint(connection, joint_id):
            if known.event == event:
                return known
        recorded = event_records.add(connection, joint_id, event)
        self.revise(connection, joints.c.id.in_(affected), event_records.takes_effect(event))
        return recorded

    def remove_event(self, joint_id: str, event_id: int) -> None:
        """Withdraw an event entered by mistake, such as a repair of the wrong joint."""
        with self._changing(used_by(joints.c.id == joint_id)) as connection:
            self.remove_event_in(connection, joint_id, event_id)

    def remove_event_in(self, connection: sa.Connection, joint_id: str, event_id: int) -> None:
        event = event_records.remove(connection, joint_id, event_id)
        spec = self.joint_in(connection, joint_id).spec
        affected = event_records.joints_affected(connection, joint_id, spec, event)
        self.revise(connection, joints.c.id.in_(affected), event_records.takes_effect(event))

    def request_reprocess(self, joint_id: str) -> None:
        """Have the joint computed again from all its readings, the late ones included."""
        with self._changing(used_by(joints.c.id == joint_id)) as connection:
            self.joint_in(connection, joint_id)
            self.revise(connection, joints.c.id == joint_id, BEGINNING_NS)
            audit.record(connection, "joint.reprocessed", joint=joint_id)

    def request_reprocess_of_readers(self, logger_id: str) -> None:
        which = joints.c.id.in_(sa.select(readers.c.joint).where(readers.c.logger == logger_id))
        with self.changing(which) as connection:
            self.revise(connection, which, BEGINNING_NS)
            audit.record(connection, "logger.reprocessed", joint=logger_id)

    def changing(
        self, which: sa.ColumnElement[bool], types: Collection[str | None] = ()
    ) -> AbstractContextManager[sa.Connection]:
        """The transaction for a change to these joints, or one that brings in these types."""
        return self._changing(used_by(which) | joint_types.c.id.in_([t for t in types if t]))

    def _changing(self, types: sa.ColumnElement[bool]) -> AbstractContextManager[sa.Connection]:
        """The transaction for a change that configures joints of these types."""
        with self._database.read() as connection:
            names = connection.scalars(sa.select(joint_types.c.id).where(types)).all()
            found = [self._types.get(connection, name) for name in names]
        for joint_type in found:
            solve_geometry(joint_type)
        return self._database.write()

    def _put_type(self, type_id: str, joint_type: JointType) -> bool:
        with self._database.write() as connection:
            old = self._types.put(connection, type_id, joint_type)
            if old and old.model_dump_json() != joint_type.model_dump_json():
                before, after = (t.model_dump(exclude=_TYPE_LABELS) for t in (old, joint_type))
                self.revise(connection, joints.c.type_id == type_id, new_model=before != after)
            return old is None

    def _build(
        self,
        connection: sa.Connection,
        joint_id: str,
        spec: JointSpec,
        given: JointType | None = None,
    ) -> JointConfig:
        own = (recorded.event for recorded in event_records.of_joint(connection, joint_id))
        return build_config(
            joint_id,
            spec,
            given or (self._types.get(connection, spec.type) if spec.type else NO_TYPE),
            structure_rules_in(connection, spec.structure),
            (*own, *event_records.of_shared_gauges(connection, joint_id, spec)),
        )

    def revise(
        self,
        connection: sa.Connection,
        which: sa.ColumnElement[bool],
        replay_from_ns: int = END_NS,
        *,
        new_model: bool = False,
    ) -> None:
        """Check that the changed joints still make sense, and have the worker take the change."""
        replay_from_ns = BEGINNING_NS if new_model else replay_from_ns
        changed = tables.streams.c.joint.in_(sa.select(joints.c.id).where(which))
        locked = sa.select(tables.streams).where(changed).order_by("joint").with_for_update()
        for stream in [Stream(*row) for row in connection.execute(locked)]:
            if not self._archived and not can_go_back(connection, stream, replay_from_ns):
                raise ConflictError(
                    f"this change needs early readings of {stream.joint!r}, which retention has "
                    "removed; computing it again without them would lose its damage"
                )
            try:
                self._build(connection, stream.joint, self.joint_in(connection, stream.joint).spec)
            except InputError as error:
                raise InputError(f"{error.message} (joint {stream.joint!r})", error.field) from None
        revised = {"revision": joints.c.revision + 1}
        if new_model:
            revised["model_revision"] = joints.c.revision + 1
        connection.execute(joints.update().where(which).values(revised))
        streams.request_replay(connection, changed, replay_from_ns)


def structure_rules_in(connection: sa.Connection, structure: str) -> tuple[Rule, ...]:
    rules = connection.scalar(sa.select(structures.c.rules).where(structures.c.id == structure))
    return _RULES.validate_json(rules) if rules else ()
