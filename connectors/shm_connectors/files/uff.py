"""Universal File Format: the time responses among its data sets 58 and 58b, read by pyuff."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyuff

from shm_connectors.errors import InputError
from shm_connectors.files.headers import SECONDS_PER
from shm_connectors.files.series import CUT_OFF, Axis, Series, as_tables, damage_refused, rows_of
from shm_connectors.files.table import Notes, ReadOptions, Table

_FUNCTION_AT_NODE = 58
_GENERAL, _TIME_RESPONSE = 0, 1
_AXIS_OF_TIME = 17
_REAL_TYPES = (2, 4)
_END = b"    -1\n"
_SET = re.compile(rb"^ {4}58([bB]?)(?= |\r?$)", re.MULTILINE)


def read_uff(file: IO[bytes], options: ReadOptions, notes: Notes) -> Iterator[Table]:
    with damage_refused("UFF"):
        functions = _functions(file.read(), notes)
        responses = list(filter(_is_time_response, functions))
        if not responses:
            raise InputError("is a UFF file with no time response (data set 58) in it")
        if left_out := len(functions) - len(responses):
            notes.add(f"{left_out} functions that are no time responses were left out")
        titles = Counter(_label(each["id1"]) for each in responses)
        axes: dict[bytes, Axis] = {}
        series = [_series(each, titles, axes, notes) for each in responses]
        yield from as_tables("uff58", series, options)


def _functions(content: bytes, notes: Notes) -> list[dict[str, Any]]:
    content = re.sub(rb"(?m)^( {4}-1) +(?=\r?$)", rb"\1", content)
    is_cut = not content.rstrip(b" \r\n\0\x1a").endswith(_END.rstrip())
    kinds = _SET.findall(content)
    if is_cut:
        # pyuff passes over a data set that has no end.
        notes.add(CUT_OFF)
        is_binary = bool(kinds and kinds[-1])
        content = (content if is_binary else content[: content.rfind(b"\n") + 1]) + _END
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "sets.uff")).write_bytes(content.rstrip(b" \r\n\0\x1a") + b"\n")
        sets = pyuff.UFF(str(path))
        wanted = np.flatnonzero(sets.get_set_types() == _FUNCTION_AT_NODE).tolist()
        if len(wanted) < len(kinds):
            raise InputError("the UFF file is damaged: a data set lacks its opening or closing -1")
        return [sets.read_sets(number) for number in wanted]


def _is_time_response(function: dict[str, Any]) -> bool:
    is_over_time = function["abscissa_spec_data_type"] == _AXIS_OF_TIME
    return function["ord_data_type"] in _REAL_TYPES and (
        function["func_type"] == _TIME_RESPONSE
        or (function["func_type"] == _GENERAL and is_over_time)
    )


def _label(text: object) -> str:
    # pyuff reads UTF-8, so the µ of a Windows program arrives as an unknown letter.
    label = re.sub("\ufffd(?=(m|e|[sS]train)\\b)", "µ", str(text or "").strip())
    return "" if label.upper() == "NONE" else re.sub("\ufffd(?=[CF]$)", "°", label)


def _series(
    function: dict[str, Any], titles: Counter[str], axes: dict[bytes, Axis], notes: Notes
) -> Series:
    name = _label(function["id1"])
    if not name or titles[name] > 1:
        point = _label(function["rsp_ent_name"]) or f"node {function['rsp_node']}"
        name = f"{name} {point}:{function['rsp_dir']}".strip()
    values, stated = function["data"], function["num_pts"]
    # The end of a binary set's line may be taken for one more value.
    if len(values) > stated + function["binary"]:
        raise InputError(f"{name!r} has {len(values)} values, but announces {stated}")
    if len(values) < stated:
        notes.add(f"{name!r} announces {stated} values, but has {len(values)}", "short")
    scale = SECONDS_PER.get(_label(function["abscissa_axis_units_lab"]).casefold(), 1.0)
    if not np.isfinite([function["abscissa_inc"], function["abscissa_min"]]).all():
        raise InputError(f"the first time or the step of {name!r} is not a number")
    if function["abscissa_spacing"]:
        axis = Axis(function["abscissa_inc"] * scale or None, function["abscissa_min"] * scale)
    else:
        seconds = function["x"][:stated] * scale
        axis = axes.setdefault(seconds.tobytes(), Axis(seconds=rows_of(seconds)))
    unit = _label(function["ordinate_axis_units_lab"])
    return Series(name, unit, min(len(values), stated), rows_of(values), axis)
