"""Each joint's current state, and the earlier ones that a rewind starts from."""

import json
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
import zstandard

from shm_service.processor.state import JointState, decode_state, encode_state
from shm_service.store.streams import END_NS, Stream
from shm_service.store.tables import checkpoints, joint_states, joint_summaries

_CURRENT = sa.select(joint_states.c.revision, joint_states.c.state).where(
    joint_states.c.joint == sa.bindparam("joint")
)
_ALWAYS_KEPT = 3


def pack_state(state: JointState) -> bytes:
    return zstandard.compress(encode_state(state), 1)


def current_state(connection: sa.Connection, joint: str) -> tuple[int, JointState] | None:
    """The state, with the joint's revision that it was made under."""
    row = connection.execute(_CURRENT, {"joint": joint}).first()
    return (row.revision, decode_state(zstandard.decompress(row.state))) if row else None


def stored_summary(connection: sa.Connection, joint: str) -> dict[str, Any] | None:
    """What the lists and the alerts say of the current state."""
    summary = connection.scalar(sa.select(joint_summaries.c.summary).filter_by(joint=joint))
    return json.loads(summary) if summary else None


def checkpoint_before(connection: sa.Connection, joint: str, time_ns: int) -> JointState | None:
    packed = connection.scalar(
        sa.select(checkpoints.c.state)
        .where(checkpoints.c.joint == joint, checkpoints.c.time_ns < time_ns)
        .order_by(checkpoints.c.time_ns.desc())
        .limit(1)
    )
    return decode_state(zstandard.decompress(packed)) if packed else None


def can_go_back(connection: sa.Connection, stream: Stream, time_ns: int) -> bool:
    """Whether a replay from `time_ns` can do without the blocks that were trimmed."""
    if stream.trimmed_ns is None or stream.holds_readings_from(time_ns):
        return True
    usable = checkpoints.c.time_ns.between(stream.trimmed_ns, time_ns - 1)
    query = sa.select(sa.exists().where(checkpoints.c.joint == stream.joint, usable))
    return bool(connection.scalar(query))


def earliest_return(connection: sa.Connection, stream: Stream) -> int:
    """The earliest time from which a joint that has lost blocks can be replayed."""
    usable = checkpoints.c.joint == stream.joint, checkpoints.c.time_ns >= (stream.trimmed_ns or 0)
    first_ns = connection.scalar(sa.select(sa.func.min(checkpoints.c.time_ns)).where(*usable))
    return END_NS if first_ns is None else int(first_ns) + 1


def thin_checkpoints(connection: sa.Connection, joint: str, floor_ns: int) -> int | None:
    """Drop the checkpoints not worth keeping, and return the newest before `floor_ns`."""
    of_joint = checkpoints.c.joint == joint
    times = sorted(connection.scalars(sa.select(checkpoints.c.time_ns).where(of_joint)))
    settled_ns = max((time_ns for time_ns in times if time_ns < floor_ns), default=None)
    if surplus := set(times) - thinned(times) - {settled_ns}:
        connection.execute(checkpoints.delete().where(of_joint, checkpoints.c.time_ns.in_(surplus)))
    return settled_ns


def thinned(times: Sequence[int]) -> set[int]:
    """Of sorted times, some whose spacing grows with age: a rewind replays twice its depth."""
    kept = list(times[:1])
    for index in range(1, len(times) - _ALWAYS_KEPT):
        following = times[index + 1]
        if following - kept[-1] > times[-1] - following:
            kept.append(times[index])
    return {*kept, *times[-_ALWAYS_KEPT:]}
