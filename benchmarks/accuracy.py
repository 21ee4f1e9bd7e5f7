"""Forecast accuracy with less to go on than `shm backtest` gives, and on simulated campaigns.

python -m benchmarks.accuracy [CAMPAIGN]
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_models.prognosis.backtest import SCORED_FRACTIONS
from shm_models.prognosis.calibrate import calibrate
from shm_models.prognosis.forecast import forecast
from shm_models.prognosis.history import follow
from shm_models.prognosis.scores import score, trial
from shm_service.lab.backtest_report import score_table
from shm_service.lab.calibration import specimens_of
from shm_service.lab.campaigns import load_campaign
from tests.support.campaigns import LAWS, simulate_campaign, simulate_specimen


def trials(calibration, specimen):
    stops = [fraction * specimen.life for fraction in SCORED_FRACTIONS]
    states = follow(
        calibration, specimen.cycle, specimen.columns, specimen.load, stops, specimen.units
    )
    return [
        trial(specimen.name, stop, specimen.life, forecast(calibration, state).remaining)
        for stop, state in zip(stops, states, strict=True)
    ]


def _from_halfway(calibration, specimen):
    """At each stop, only the second half of the history so far."""
    for stop in (fraction * specimen.life for fraction in SCORED_FRACTIONS):
        kept = specimen.cycle >= stop / 2
        columns = {name: values[kept] for name, values in specimen.columns.items()}
        (state,) = follow(calibration, specimen.cycle[kept], columns, specimen.load, [stop])
        yield trial(specimen.name, stop, specimen.life, forecast(calibration, state).remaining)


def handicapped(specimens):
    found = defaultdict(list)
    for each in (specimen for specimen in specimens if specimen.failed):
        calibration = calibrate([other for other in specimens if other is not each])
        stiffness = {name: v for name, v in each.columns.items() if name == "stiffness"}
        found["everything"] += trials(calibration, each)
        found["stiffness only"] += trials(calibration, replace(each, columns=stiffness))
        found["load unknown"] += trials(calibration, replace(each, load=None))
        found["first half unseen"] += _from_halfway(calibration, each)
        other_loads = [other for other in specimens if other.load != each.load]
        if any(other.failed for other in other_loads):
            found["its load untested"] += trials(calibrate(other_loads), each)
    return found


def simulated(loads, campaigns, joints):
    """Each campaign's calibration forecasts new joints drawn from the same law."""
    found = defaultdict(list)
    for number, law in enumerate(LAWS):
        for seed in range(1000 * number + 500, 1000 * number + 500 + campaigns):
            calibration = calibrate(simulate_campaign(law, seed, loads))
            random = np.random.default_rng([seed, 1])
            for joint in range(joints):
                new = simulate_specimen(law, random, loads[joint % len(loads)], f"{seed}-{joint}")
                found[f"{law.__name__}, {len(loads)} specimens"] += trials(calibration, new)
    return found


def _print(found):
    table = score_table({name: score(each) for name, each in found.items()})
    for row in (table.columns, ["---"] * len(table.columns), *table.rows):
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        _print(handicapped(specimens_of(load_campaign(Path(sys.argv[1])))))
    else:
        _print(simulated((8, 10, 12, 15) * 3, 15, 4) | simulated((10, 10, 10), 30, 2))
