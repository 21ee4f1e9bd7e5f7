"""All that the processor remembers of one joint, and its stored form."""

from dataclasses import dataclass, field

import msgspec

from shm_connectors.errors import InputError
from shm_models.errors import ModelInputError
from shm_models.signal.stream import SignalState
from shm_models.signal.upgrade import FirstState, upgrade
from shm_service.processor.ageing import Ageing
from shm_service.processor.assessment import Status
from shm_service.processor.clock import Clock
from shm_service.processor.outlook import Outlook
from shm_service.processor.peaks import Peaks
from shm_service.processor.rule_evaluation import RuleState
from shm_service.processor.slip import Tails
from shm_service.processor.state_codec import pack, unpack
from shm_service.processor.swings import Swings

_FIRST_VERSION, _VERSION = b"\x01", b"\x02"


@dataclass(frozen=True, slots=True)
class Recorded:
    """Where the latest assessment was made."""

    time_ns: int
    cycles: float
    status: Status


@dataclass(slots=True)
class JointState:
    """`time_ns` is that of the last reading or event, and `ageing` is None before the first.

    `impossible` holds, for a channel, when it last gave a value that no sensor could read.
    Only a step sets these fields, and only on its own copy.
    """

    time_ns: int | None
    reading_ns: int | None
    samples: int
    rules: RuleState
    signal: SignalState
    peaks: Peaks
    impossible: dict[str, int]
    ageing: Ageing | None = None
    outlook: Outlook = field(default_factory=Outlook)
    recorded: Recorded | None = None
    failed_ns: int | None = None
    swings: Swings = field(default_factory=Swings)
    tails: Tails = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)


def encode_state(state: JointState) -> bytes:
    return _VERSION + pack(state)


def decode_state(content: bytes) -> JointState:
    if content[:1] not in (_FIRST_VERSION, _VERSION):
        raise InputError("this joint's state was written by a later version of the service")
    try:
        packed = _upgraded(content[1:]) if content[:1] == _FIRST_VERSION else content[1:]
        return unpack(packed, JointState)
    except (msgspec.DecodeError, ModelInputError, KeyError) as error:
        raise InputError(f"this joint's state is damaged ({error}); reprocess the joint") from None


def _upgraded(packed: bytes) -> bytes:
    """Only the signal state differs in version 1."""
    parts = msgspec.msgpack.decode(packed, type=dict[str, msgspec.Raw])
    return pack(parts | {"signal": upgrade(unpack(bytes(parts["signal"]), FirstState))})
