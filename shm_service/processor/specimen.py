"""A failed joint's history as a campaign of one specimen, to be added to a calibration."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from shm_connectors.errors import InputError
from shm_service.processor.assessment import Assessment
from shm_service.processor.config import JointConfig, type_load_unit

# Each indicator's column, and the factor to that column's unit.
_COLUMNS = {
    "stiffness": ("stiffness", 1.0),
    "mean_displacement": ("disp_mean", 1.0),
    "cyclic_displacement": ("disp_range", 1.0),
    "mean_strain": ("strain_mean", 1e-6),
    "cyclic_strain": ("strain_range", 1e-6),
    "energy": ("energy", 1.0),
}


def specimen_files(config: JointConfig, history: Iterable[Assessment]) -> dict[str, str]:
    """The files of the joint's latest life that ended in failure, by their path in the campaign.

    Cycles are load-equivalent cycles at that life's damage-weighted peak load.
    """
    start_ns, end_ns = _failed_life(config)
    life = [point for point in history if start_ns < point.time_ns <= end_ns]
    if not any(point.indicators for point in life):
        raise InputError("no gauge gave an indicator before the failure", "joint")
    load = life[-1].load

    def cycle(point: Assessment) -> float:
        ratio = config.life_ratio(load, point.load) if load and point.load else 1.0
        return round(point.equivalent_cycles * ratio, 3)

    names = [name for name in _COLUMNS if any(name in point.indicators for point in life)]
    rows: list[list[float | None]] = []
    reached = 0.0
    for point in life:
        if point.indicators and cycle(point) > reached:
            reached = cycle(point)
            values = ((point.indicators.get(name), _COLUMNS[name][1]) for name in names)
            rows.append([reached, *(value and value * factor for value, factor in values)])
    # The name becomes a file's, and a cell's that a spreadsheet must not take for a formula.
    name = re.sub(r"[^A-Za-z0-9_.-]+", "_", config.joint_id).lstrip(".-")[:100] or "joint"
    unit = config.load_unit or type_load_unit(config.joint_type)
    index = {
        "specimen": name,
        "load_level": load,
        "load_unit": unit if load else None,
        "R": config.signal.load_ratio,
        "cycles_to_failure": max(cycle(life[-1]), reached),
        "failed": 1,
    }
    header = ["cycle", *(_COLUMNS[name][0] for name in names)]
    return {
        "index.csv": _csv([list(index), list(index.values())]),
        f"specimens/{name}.csv": _csv([header, *rows]),
    }


def _failed_life(config: JointConfig) -> tuple[int, int]:
    born_ns, life, broken = None, None, False
    for event in config.events:
        if event.kind == "repaired":
            born_ns, broken = event.time_ns, False
        elif event.kind == "failed" and not broken:
            life, broken = (born_ns, event.time_ns), True
    if life is None:
        raise InputError("only a failed joint is a specimen; record its failure first", "joint")
    if life[0] is None and config.past and config.past.cycles != 0:
        raise InputError(
            "the joint was in service before it was monitored, so its early history is missing",
            "joint",
        )
    return life[0] or 0, life[1]


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
