"""False alerts and changes caught on real bridge strain: `python -m benchmarks.bridges FOLDER`."""

import json
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby, pairwise, permutations, product
from pathlib import Path

from shm_connectors.batch import merge
from tests.support import real_bridges
from tests.support.bridge import STRAIN, against, crossing_of
from tests.support.real_bridges import BRIDGES, NIBELUNGEN
from tests.support.rig import Joint

SEEDS, CROSSINGS, CHANGED_AT, LIVELIEST = range(3), 400, 250, 6
FACTORS = (1.2, 0.8)
CHANGE_DAYS = (13, 16, 19, 22)


def watched(channels: dict, batches: list) -> Joint:
    return Joint(channels, gaps="idle").feed(merge(batches))


def as_recorded(folder: Path, bridge: str) -> dict:
    """Every gauge against each other one alone, however badly the two match."""
    runs = real_bridges.lorry_runs(folder, bridge)
    batches, gauges = real_bridges.as_recorded(runs), list(runs[0][1])
    joints = [watched(against(a, [b]), batches) for a, b in permutations(gauges, 2)]
    return {"pairs": len(joints), "alerted": sum(bool(joint.changes) for joint in joints)}


def in_traffic(folder: Path, case: tuple[str, int]) -> dict:
    runs = real_bridges.lorry_runs(folder, case[0])
    sound, gauges = real_bridges.traffic(runs, CROSSINGS, case[1]), list(runs[0][1])
    joints = [watched(against(gauge, gauges), sound) for gauge in gauges]
    waits = []
    for gauge, factor in product(gauges[:LIVELIEST], FACTORS):
        changed = real_bridges.changed(sound, gauge, factor, CHANGED_AT)
        alerts = watched(against(gauge, gauges), changed).fired("damage")
        waits.append(crossing_of(alerts[0]) + 1 - CHANGED_AT if alerts else None)
    return {
        "alerted": [bool(joint.changes) for joint in joints],
        "detectable": [joint.view().detectable_change for joint in joints[:LIVELIEST]],
        "waits": waits,
    }


def footbridge(folder: Path) -> dict:
    batches = real_bridges.footbridge(folder)
    joints = [watched(layout, batches) for layout in _footbridge_layouts(batches[0].channels)]
    return {
        "layouts": len(joints),
        "with_a_baseline": sum(joint.view().stiffness_ratio is not None for joint in joints),
        "alerted": sum(bool(joint.changes) for joint in joints),
    }


def _footbridge_layouts(gauges: list[str]) -> Iterator[dict]:
    for _, group in groupby(gauges, key=lambda name: name[:-2]):
        row = list(group)
        yield dict.fromkeys(row, STRAIN)
        yield from (against(gauge, row) for gauge in row)
        yield from (against(a, [b]) for two in pairwise(row) for a, b in permutations(two))


def slow_record(folder: Path, gauge: str) -> dict:
    sound, days = Joint(NIBELUNGEN).feed(real_bridges.nibelungen(folder)), []
    for day, factor in product(CHANGE_DAYS, FACTORS):
        batch = real_bridges.nibelungen(folder, gauge, factor, day)
        alerts = Joint(NIBELUNGEN).feed(batch).fired("damage")
        days.append((alerts[0].started_ns - batch.start_ns) / 86_400e9 - day if alerts else None)
    (response,) = (each for each in sound.view().responses if each.channel == gauge)
    return {"alerted": bool(sound.changes), "detectable": response.detectable_change} | _caught(
        days
    )


def _caught(waits: list[float | None]) -> dict:
    timely = [wait for wait in waits if wait is not None and wait > 0]
    after = [min(timely), statistics.median(timely), max(timely)] if timely else None
    return {"changes": len(waits), "caught": len(timely), "after_least_median_most": after}


def measure(folder: Path) -> dict:
    with ProcessPoolExecutor() as pool:
        recorded = pool.map(partial(as_recorded, folder), BRIDGES)
        traffic = list(pool.map(partial(in_traffic, folder), product(BRIDGES, SEEDS)))
    alerted, detectable, waits = (
        [value for run in traffic for value in run[key]]
        for key in ("alerted", "detectable", "waits")
    )
    return {
        "as_recorded": dict(zip(BRIDGES, recorded, strict=True)),
        "in_traffic": {
            "sound_joints": len(alerted),
            "alerted": sum(alerted),
            "median_detectable_change": statistics.median(detectable),
        }
        | _caught(waits),
        "footbridge": footbridge(folder),
        "slow_record": {
            name: slow_record(folder, name)
            for name, given in NIBELUNGEN.items()
            if given["role"] != "temperature"
        },
    }


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1])), indent=2))
