"""Rename, retire, bring back and purge a joint, and change one field of it."""

import logging
import secrets
import time
from typing import Any

import sqlalchemy as sa

from shm_connectors.errors import InputError
from shm_service.alerts import channel_faults, outbox
from shm_service.errors import ConflictError, ForbiddenError
from shm_service.joints.registration import JointSpec
from shm_service.joints.validation import joint_spec
from shm_service.pipeline.runtime import Runtime
from shm_service.store import audit, feeds, server_tables, streams, tables
from shm_service.store.alert_tables import alert_events, alerts
from shm_service.store.registry import Joint, check_name
from shm_service.store.site_tables import channel_reports, loggers, withdrawals, withdrawn_blocks
from shm_service.store.tables import joints

log = logging.getLogger(__name__)

# Deliveries under way keep the name that they tell of, and exports start again under the new one.
_NOT_RENAMED = ("streams", "delivery_lines", "exports")
_NOT_PURGED = ("delivery_lines", "alert_events")


def _tables_by_joint(*, but: tuple[str, ...]) -> list[sa.Table]:
    return [t for t in tables.metadata.sorted_tables if "joint" in t.c and t.name not in but]


def patch(
    service: Runtime, joint_id: str, changes: dict[str, Any], within: str | None
) -> JointSpec:
    """Apply a JSON merge patch (RFC 7396), in which null takes a field or a channel out."""
    registry = service.registry
    new_type = changes.get("type")
    types = [new_type] if isinstance(new_type, str) else []
    with registry.changing(joints.c.id == joint_id, types) as connection:
        streams.lock(connection, [joint_id])
        old = registry.joint_in(connection, joint_id).spec.model_dump(mode="json")
        for given in old["channels"].values():
            given["unit"] = None if given["source"] else given["unit"]
        spec = joint_spec(_merged(old, changes))
        if within not in (None, spec.structure):
            raise ForbiddenError(f"this key is held to structure {within!r}")
        registry.put_joint_in(connection, joint_id, spec, bring_back=False)
        spec = registry.joint_in(connection, joint_id).spec
    service.notice_change()
    return spec


def _merged(document: Any, changes: Any) -> Any:
    if not isinstance(changes, dict):
        return changes
    merged = dict(document) if isinstance(document, dict) else {}
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = _merged(merged.get(key), value)
    return merged


def retire(service: Runtime, joint_id: str) -> None:
    with service.registry.changing(joints.c.id == joint_id) as connection:
        retire_in(service, connection, joint_id)
    service.notice_change()


def retire_in(service: Runtime, connection: sa.Connection, joint_id: str) -> None:
    """Its readings are still stored and assessed, so that nothing is missing if it comes back."""
    streams.lock(connection, [joint_id])
    joint, named = service.registry.joint_in(connection, joint_id), joints.c.id == joint_id
    if joint.retired_ns is None:
        connection.execute(joints.update().where(named).values(retired_ns=time.time_ns()))
        service.registry.revise(connection, named)
        audit.record(connection, "joint.retired", joint=joint_id)
        channel_faults.release(connection, joint)
        _hand_to_loggers(connection, joint)
        outbox.close_all(connection, joint_id, joint.spec.structure)


def _hand_to_loggers(connection: sa.Connection, joint: Joint) -> None:
    """A fault of its gauge still matters to the joints that have that gauge as a reference."""
    report = channel_reports.c
    shared = sa.select(report.alert, report.source).join(alerts, alerts.c.id == report.alert)
    shared = shared.where(alerts.c.joint == joint.id, report.joint != joint.id).distinct()
    for alert, source in connection.execute(shared).all():
        logger = source.partition(".")[0]
        connection.execute(alerts.update().where(alerts.c.id == alert).values(joint=logger))


def bring_back(service: Runtime, joint_id: str) -> None:
    """Its alerts that still hold are raised again."""
    with service.registry.changing(joints.c.id == joint_id) as connection:
        streams.lock(connection, [joint_id])
        spec = service.registry.joint_in(connection, joint_id).spec
        service.registry.put_joint_in(connection, joint_id, spec)
    service.notice_change()


def rename(service: Runtime, old: str, new: str) -> None:
    """Its history, events and alerts go with it, and nothing is computed again."""
    check_name(new, "id")
    if "/" in new:
        raise InputError("a joint's name may hold no slash", "id")
    with service.registry.changing(joints.c.id == old) as connection:
        locked = streams.lock(connection, {old, new})
        service.registry.joint_in(connection, old)
        if old == new:
            return
        if locked[new].version or locked[new].is_logger:
            raise ConflictError(f"a joint or a logger is named {new!r} already", "id")
        if locked[new].admitted:
            raise ConflictError(f"readings for {new!r} are waiting for it to be registered", "id")
        row, exports = tables.streams.c, server_tables.exports
        connection.execute(tables.streams.delete().where(row.joint == new))
        moved = {"joint": new, "origin": locked[old].lasting_name, "version": streams.new_version()}
        connection.execute(tables.streams.update().where(row.joint == old).values(moved))
        connection.execute(tables.streams.update().where(row.moved_to == old).values(moved_to=new))
        left = {"joint": old, "origin": _fresh_origin(old), "moved_to": new}
        connection.execute(tables.streams.insert(), left)
        connection.execute(joints.update().where(joints.c.id == old).values(id=new))
        connection.execute(exports.delete().where(exports.c.joint.in_((old, new))))
        for table in _tables_by_joint(but=_NOT_RENAMED):
            connection.execute(table.update().where(table.c.joint == old).values(joint=new))
        audit.record(connection, audit.RENAMED, f"It was {old}.", joint=new, data={"from": old})
    service.notice_change()


def _fresh_origin(name: str) -> str:
    """For whatever takes a name next, since the archive may have other readings under it."""
    return f"{name[:50]}~{secrets.token_hex(4)}"


def require_confirmation(name: str, confirm: str) -> None:
    if confirm != name:
        raise InputError(
            f"must repeat the name {name!r}, since a purge cannot be undone", "confirm"
        )


def purge(service: Runtime, joint_id: str) -> None:
    """Delete a retired joint and all that is stored of it. A logger's readings stay."""
    with service.database.write() as connection:
        stream = streams.lock(connection, [joint_id])[joint_id]
        if service.registry.joint_in(connection, joint_id).retired_ns is None:
            raise ConflictError(f"only a retired joint can be purged; retire {joint_id!r} first")
        audit.record(connection, "joint.purged", joint=joint_id)
        connection.execute(joints.delete().where(joints.c.id == joint_id))
        _delete_all(service, connection, joint_id)
    _purge_archive(service, stream)


def purge_logger(service: Runtime, logger_id: str) -> None:
    service.registry.logger(logger_id)
    with service.database.write() as connection:
        stream = streams.lock(connection, [logger_id])[logger_id]
        if names := feeds.reader_ids(connection, logger_id):
            raise ConflictError(
                f"{len(names)} joints read it, such as {names[0]!r}; purge them first"
            )
        audit.record(connection, "logger.purged", joint=logger_id)
        connection.execute(loggers.delete().where(loggers.c.id == logger_id))
        _delete_all(service, connection, logger_id)
    _purge_archive(service, stream)


def _delete_all(service: Runtime, connection: sa.Connection, name: str) -> None:
    own = sa.select(withdrawals.c.id).where(withdrawals.c.joint == name)
    connection.execute(withdrawn_blocks.delete().where(withdrawn_blocks.c.withdrawal.in_(own)))
    raised = sa.select(alerts.c.id).where(alerts.c.joint == name)
    connection.execute(alert_events.delete().where(alert_events.c.alert.in_(raised)))
    connection.execute(channel_reports.delete().where(channel_reports.c.alert.in_(raised)))
    for table in _tables_by_joint(but=_NOT_PURGED):
        connection.execute(table.delete().where(table.c.joint == name))
    forwarding = tables.streams.update().where(tables.streams.c.moved_to == name)
    connection.execute(forwarding.values(moved_to=None))
    if service.settings.influx_url is not None:
        connection.execute(tables.streams.insert(), {"joint": name, "origin": _fresh_origin(name)})


def _purge_archive(service: Runtime, stream: streams.Stream) -> None:
    service.notice_change()
    try:
        if service.archive is not None:
            service.archive.purge(stream)
    except ConnectionError as error:
        log.warning("InfluxDB keeps its copy of %r, which is not read: %s", stream.joint, error)
