"""A test machine's files as the specimens of a campaign, and that campaign as files."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import Specimen
from shm_connectors.files.history import History
from shm_connectors.files.table import Floats
from shm_connectors.files.writing import Field, FileFormat, as_spreadsheet_text, write_table
from shm_service.lab.campaign_figures import history_columns
from shm_service.lab.fracture import Fracture
from shm_service.lab.results import Columns
from shm_service.lab.wording import percent

# A machine takes some tens of cycles to bring its range up to this share of the usual.
_RUN_IN_CYCLES, _FULL_RANGE = 100, 0.95
# A machine that trips on a limit unloads the specimen before it parts. Laboratories commonly
# count a specimen as failed once it has lost half of its stiffness.
_FAILED_RATIO = 0.5
# A specimen that breaks this far above its load level was pulled for its residual strength.
_PULLED = 1.1
# Nominal ratios lie further apart than this: 0.1, 0.3, 0.5.
_MISSED_RATIO = 0.09
_ROWS_AVERAGED = 5
_INDEX = "specimen,group,load_level,load_unit,R,frequency_hz,cycles_to_failure,failed,note"


def as_history(per_cycle: Columns) -> History:
    """Without the run-in, whose small loops would make a wrong baseline."""
    if "load_max" in per_cycle and per_cycle.rows:
        ranges, cycle = per_cycle["load_max"] - per_cycle["load_min"], per_cycle["cycle"]
        is_running = (ranges >= _FULL_RANGE * np.median(ranges)) | (cycle > _RUN_IN_CYCLES)
        per_cycle = per_cycle.take(slice(int(is_running.argmax()), None))
    columns = {name: values for name, values in per_cycle.items() if name != "cycle"}
    return History(per_cycle["cycle"], columns, per_cycle.units, ())


def draft_specimen(
    name: str, history: History, fracture: Fracture | None, last_cycle: float
) -> tuple[Specimen, str]:
    """The specimen as its file shows it, and the reason for its outcome."""
    level = ratio = None
    unit = history.units.get("load_max", "")
    if unit in ("kN", "MPa") and np.isfinite(highs := history.columns["load_max"]).any():
        high, low = float(np.nanmedian(highs)), _median(history.columns.get("load_min"))
        level = float(f"{max(abs(high), abs(low or 0)):.4g}")
        ratio = round(low / high, 2) if high and low is not None else None
    stiffness = history.columns.get("stiffness", np.empty(0))
    stiffness = stiffness[stiffness > 0]
    kept = 1.0
    if len(stiffness) >= 2 * _ROWS_AVERAGED:
        kept = float(np.median(stiffness[-3:]) / np.median(stiffness[:_ROWS_AVERAGED]))
    if fracture and level and fracture.load > _PULLED * level:
        failed, note = False, f"check: broke at {fracture.load:.4g} {unit}, above its load level"
    elif fracture:
        failed, note = True, "fractured"
    elif kept < _FAILED_RATIO:
        failed, note = True, f"check: no fracture, but lost {percent(1 - kept)} of its stiffness"
    else:
        failed, note = False, "check: the record ends without a fracture"
    life = fracture.cycle if fracture else float(np.ceil(last_cycle))
    return Specimen(
        name, "", level, unit if level else "", ratio, None, life, failed, history
    ), note


def with_nominal_ratio(drafts: list[tuple[Specimen, str]]) -> list[tuple[Specimen, str]]:
    """Give one load ratio to all, if they differ no more than a machine misses its valleys by."""
    ratios = sorted(each.load_ratio for each, _ in drafts if each.load_ratio is not None)
    usual = ratios[len(ratios) // 2] if ratios else 0.0
    if any(abs(ratio - usual) > _MISSED_RATIO for ratio in ratios):
        return drafts
    return [
        (each, note)
        if each.load_ratio in (None, usual)
        else (replace(each, load_ratio=usual), f"{note}; measured R {each.load_ratio:g}")
        for each, note in drafts
    ]


def _median(values: Floats | None) -> float | None:
    return None if values is None or np.isnan(values).all() else float(np.nanmedian(values))


def write_campaign(folder: Path, specimens: Sequence[Specimen], notes: Sequence[str]) -> Path:
    """Returns the index's path. An index that is there already may have been edited, and stays."""
    for each in specimens:
        if Path(each.name).name != each.name:
            raise InputError(f"the specimen {each.name!r} cannot give its name to a file")
    (folder / "specimens").mkdir(parents=True, exist_ok=True)
    for each in specimens:
        write_columns(folder / "specimens" / f"{each.name}.csv", history_columns(each.history))
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(_INDEX.split(","))
    for each, note in zip(specimens, notes, strict=True):
        names = map(as_spreadsheet_text, (each.name, each.group))
        conditions = each.load_level, each.load_unit, each.load_ratio, each.frequency_hz
        life = f"{each.cycles_to_failure:.12g}"
        writer.writerow([*names, *conditions, life, int(each.failed), note])
    index, content = folder / "index.csv", text.getvalue().encode()
    if index.exists() and index.read_bytes() != content:
        index = folder / "index-draft.csv"
    index.write_bytes(content)
    return index


def write_columns(path: Path, columns: Columns) -> None:
    fields = [Field(name, unit=columns.units.get(name, "")) for name in columns]
    kind: FileFormat = "parquet" if path.suffix == ".parquet" else "csv"
    with path.open("wb") as file:
        file.writelines(write_table(fields, [list(columns.values())], kind))
