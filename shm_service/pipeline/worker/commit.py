"""Write updates: state, assessments, alerts and log position, all in the caller's transaction."""

import time
from collections.abc import Sequence
from copy import copy
from typing import Any

import msgspec
import sqlalchemy as sa

from shm_service.alerts import channel_faults, outbox
from shm_service.pipeline.archive import exports
from shm_service.pipeline.worker.update import Update
from shm_service.processor.assessment import JointSummary
from shm_service.store import feeds, streams
from shm_service.store.database import upsert
from shm_service.store.states import thin_checkpoints
from shm_service.store.tables import assessments, checkpoints, joint_states, joint_summaries

_WORKER_COLUMNS = (
    "processed",
    "positions",
    "late_taken",
    "late_samples",
    "settled_ns",
    "checkpoint_ns",
    "replay_from_ns",
    "version",
    "error",
    "retry_ns",
)

# An update with its packed state and its summary, made before the write lock is taken.
Finished = tuple[Update, bytes, JointSummary]


def commit(connection: sa.Connection, work: Sequence[Finished], window_ns: int) -> list[Update]:
    """Write each update whose joint nobody has changed since it was read, and return those."""
    locked = streams.lock(connection, [update.joint.id for update, _, _ in work])
    written: list[Update] = []
    state_rows: list[dict[str, Any]] = []
    summary_rows: list[dict[str, Any]] = []
    for update, packed, summary in work:
        joint = update.joint.id
        if locked[joint].version != update.stream.version:
            continue
        # On a copy, so that the work can be tried again after a rollback.
        update = copy(update)
        stream = update.stream = copy(update.stream)
        _write_history(connection, update, window_ns)
        _write_alerts(connection, update, summary)
        stream.late_samples = locked[joint].late_samples - update.late_samples_taken
        stream.version = streams.new_version()
        stream.error, stream.retry_ns = None, 0
        if update.requested:
            stream.replay_from_ns = None
        state_rows.append({"joint": joint, "revision": update.joint.revision, "state": packed})
        summary_rows.append(
            {
                "joint": joint,
                "status": summary.status,
                "risk": summary.risk,
                "summary": msgspec.json.encode(summary).decode(),
            }
        )
        written.append(update)
    upsert(connection, joint_states, state_rows)
    upsert(connection, joint_summaries, summary_rows)
    streams.save(connection, [update.stream for update in written], _WORKER_COLUMNS)
    return written


def _write_history(connection: sa.Connection, update: Update, window_ns: int) -> None:
    joint = update.joint.id
    if update.rewound_to_ns is not None:
        for table in (assessments, checkpoints):
            later = table.c.time_ns > update.rewound_to_ns
            connection.execute(table.delete().where(table.c.joint == joint, later))
        exports.rewind(connection, joint, update.rewound_to_ns)
    by_time = {assessment.time_ns: assessment for assessment in update.assessments}
    upsert(
        connection,
        assessments,
        [
            {"joint": joint, "time_ns": at, "document": msgspec.json.encode(assessment).decode()}
            for at, assessment in by_time.items()
        ],
    )
    if update.checkpoints or update.rewound_to_ns is not None:
        upsert(
            connection,
            checkpoints,
            [{"joint": joint, "time_ns": t, "state": s} for t, s in update.checkpoints.items()],
        )
        newest_ns = min(update.time_ns, update.stream.newest_ns or 0, time.time_ns())
        floor_ns = feeds.settled_floor(connection, update.stream, newest_ns, window_ns)
        update.stream.settled_ns = thin_checkpoints(connection, joint, floor_ns)


def _write_alerts(connection: sa.Connection, update: Update, summary: JointSummary) -> None:
    if update.joint.retired_ns is not None:
        return
    replayed = update.requested or update.rewound_to_ns is not None
    changes, rules = channel_faults.take_out(
        connection,
        update.joint,
        feeds.wiring_of(update.stream),
        update.alert_changes,
        update.state,
        replayed=replayed,
        quiet=update.backfill or update.requested,
        summary=summary,
    )
    outbox.record(
        connection,
        update.joint.id,
        update.joint.spec.structure,
        changes,
        rules,
        summary,
        replayed=replayed,
        rewound=not update.requested,
        quiet=update.backfill,
        until_ns=update.time_ns,
    )
