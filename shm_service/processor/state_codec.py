"""Dataclasses of plain values and numpy arrays to MessagePack and back. Nothing is pickled."""

from functools import cache
from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")


def _pack_numpy(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"{type(value).__name__} cannot be stored in a joint's state")


def _unpack_numpy(_: type, packed: Any) -> object:
    dtype, shape, content = packed
    return np.frombuffer(content, dtype).reshape(shape).copy()


_ENCODER = msgspec.msgpack.Encoder(enc_hook=_pack_numpy)


@cache
def _decoder(kind: type) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, dec_hook=_unpack_numpy)


def pack(value: object) -> bytes:
    return _ENCODER.encode(value)


def unpack(content: bytes, kind: type[T]) -> T:
    """Read what `pack` wrote. A field added since then takes its default."""
    value: T = _decoder(kind).decode(content)  # type: ignore[arg-type]
    return value
