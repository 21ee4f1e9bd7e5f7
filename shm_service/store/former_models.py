"""What a joint's stored state was made with, kept so that it can be served until the new one is."""

import sqlalchemy as sa

from shm_service.joints.registration import JointSpec
from shm_service.joints.wiring import parse_wiring
from shm_service.store.database import insert_for
from shm_service.store.tables import former_types, joint_states, joint_types, joints, streams

_MADE_AT = sa.select(joint_states.c.revision).where(joint_states.c.joint == joints.c.id)
_IS_CURRENT = _MADE_AT.scalar_subquery() >= joints.c.model_revision


def remember(connection: sa.Connection, which: sa.ColumnElement[bool]) -> None:
    """Call it before these joints, or their type, are changed."""
    digest = sa.select(joint_types.c.digest).where(joint_types.c.id == joints.c.type_id)
    wiring = sa.select(streams.c.wiring).where(streams.c.joint == joints.c.id)
    values = {
        "former_spec": joints.c.spec,
        "former_type": digest.scalar_subquery(),
        "former_wiring": wiring.scalar_subquery(),
    }
    connection.execute(joints.update().where(which, _IS_CURRENT).values(values))


def remember_type(connection: sa.Connection, type_id: str) -> None:
    needed = sa.select(joints.c.former_type).where(~_IS_CURRENT, joints.c.former_type.is_not(None))
    connection.execute(former_types.delete().where(former_types.c.digest.not_in(needed)))
    stored = sa.select(joint_types.c.digest, joint_types.c.document).filter_by(id=type_id)
    row = connection.execute(stored).one()._asdict()
    connection.execute(insert_for(connection, former_types).values(row).on_conflict_do_nothing())
    remember(connection, joints.c.type_id == type_id)


def recall(connection: sa.Connection, joint_id: str) -> tuple[str, str | None] | None:
    """The documents of the joint and of its type, if they are known."""
    former = sa.select(joints.c.former_spec, joints.c.former_type).filter_by(id=joint_id)
    spec, digest = connection.execute(former).one()
    if spec is None or digest is None:
        return spec and (spec, None)
    for table in (former_types, joint_types):
        if document := connection.scalar(sa.select(table.c.document).filter_by(digest=digest)):
            return spec, document
    return None


def unchanged_channels(connection: sa.Connection, joint_id: str) -> set[str]:
    """Those that are read now exactly as they were for the stored state."""
    documents = joints.c.former_spec, joints.c.former_wiring, joints.c.spec, streams.c.wiring
    query = sa.select(*documents).where(joints.c.id == joint_id, streams.c.joint == joints.c.id)
    former_spec, former_wiring, spec, wiring = connection.execute(query).one()
    if former_spec is None:
        return set()
    before, now = _readings_of(former_spec, former_wiring), _readings_of(spec, wiring)
    return {name for name, reading in now.items() if before.get(name) == reading}


def _readings_of(spec: str, wiring: str | None) -> dict[str, object]:
    taps = parse_wiring(wiring).taps if wiring else {}
    return {
        name: (
            channel.model_dump(include={"role", "unit", "load_per_unit"}),
            taps[name].model_dump() if name in taps else None,
        )
        for name, channel in JointSpec.model_validate_json(spec).channels.items()
    }
