"""A broker's message as a batch: a binary frame or JSON, told apart by its first bytes."""

from dataclasses import replace

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.frame import FRAME_MAGIC, decode_frame
from shm_connectors.wire_json import decode_json

_LOSS = b"lost: "


def loss_notice(reason: str) -> bytes:
    """What stands in for messages that a broker lost. Decoding it fails with the reason."""
    return _LOSS + reason.encode()


def decode_message(payload: bytes, joint: str | None, max_bytes: int) -> Batch:
    """`joint` is the one that the message's key or topic names, if any."""
    if len(payload) > max_bytes:
        raise InputError(f"has {len(payload)} bytes; the limit is {max_bytes}", "message")
    if payload.startswith(_LOSS):
        raise InputError(payload[len(_LOSS) :][:1000].decode(errors="replace"))
    if not payload.startswith(FRAME_MAGIC):
        return decode_json(payload, joint)
    batch = decode_frame(payload, max_bytes)
    if joint and batch.joint not in ("", joint):
        raise InputError(f"the frame is for {batch.joint!r} but was sent to {joint!r}", "joint")
    if not (joint := joint or batch.joint):
        raise InputError("the frame must name its joint", "joint")
    return replace(batch, joint=joint)
