"""Arguments as Python users give them."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from shm_connectors.errors import InputError
from shm_connectors.files.table import ReadOptions as ReadOptions
from shm_service.joints.builtin_types import load_joint_type
from shm_service.joints.type_file import JointType

Names = str | Sequence[str]
# A type, the path of its file, or the id of a built-in one.
TypeSource = JointType | str | os.PathLike[str]

_ARGUMENTS = {"--unit": "units={COLUMN: UNIT}", "--time": "time=", "--role": "roles={COLUMN: ROLE}"}
_OPTIONS = {"--rate": "rate_hz", "--frequency": "frequency_hz"}


def joint_type_of(source: TypeSource) -> JointType:
    return source if isinstance(source, JointType) else load_joint_type(os.fspath(source))


def with_time(
    options: ReadOptions | None, time: str | None, units: Mapping[str, str] | None
) -> tuple[ReadOptions, dict[str, str]]:
    """The options with their time column and its unit, and the units of the other columns."""
    options, others = options or ReadOptions(), dict(units or {})
    if time is not None:
        options = replace(options, time_column=time, time_unit=others.pop(time, options.time_unit))
    return options, others


@contextmanager
def in_python_words() -> Iterator[None]:
    """A refusal names a command's options. A traceback shows what they are called here."""
    try:
        yield
    except InputError as error:
        for flag in dict.fromkeys(re.findall(r"(?<![\w-])--[a-z-]+", str(error))):
            name = _OPTIONS.get(flag, flag[2:].replace("-", "_"))
            is_option = name in ReadOptions.__dataclass_fields__
            argument = f"options=ReadOptions({name}=…)" if is_option else f"{name}="
            error.add_note(f"In Python, {flag} is {_ARGUMENTS.get(flag, argument)}")
        raise
