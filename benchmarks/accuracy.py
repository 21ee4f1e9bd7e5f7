"""Forecast accuracy with less to go on than `shm backtest` gives, and on simulated campaigns.

python -m benchmarks.accuracy [CAMPAIGN]
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_models.prognosis import trend, trend_record
from shm_models.prognosis.backtest import SCORED_FRACTIONS, as_known
from shm_models.prognosis.calibrate import calibrate
from shm_models.prognosis.forecast import forecast
from shm_models.prognosis.history import follow
from shm_models.prognosis.overloads import less_wear
from shm_models.prognosis.scores import score, trial
from shm_service.lab.backtest_report import score_table
from shm_service.lab.calibration import specimens_of
from shm_service.lab.campaigns import load_campaign
from tests.support import campaigns as simulator
from tests.support.campaigns import LAWS, simulate_campaign, simulate_specimen

_FIFTH = trend.Limit(-np.log(0.8), -np.log(0.8))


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
    if alone := by_trend(specimens):
        found["no type, by its trend"] = alone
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


def several_ratios(law, campaigns):
    """Twelve specimens at three load ratios, against the same with the ratios left unstated."""
    found = defaultdict(list)
    for seed in range(campaigns):
        specimens = simulator.several_ratios(law, 9000 + seed)
        learnt = calibrate(specimens)
        pooled = calibrate([replace(each, load_ratio=None) for each in specimens])
        random = np.random.default_rng([seed, 2])
        for ratio, loads in simulator.RATIO_LOADS.items():
            new = simulator.at_ratio(law, random, loads[seed % 4], ratio, f"{seed}-{ratio}")
            found[f"{law.__name__}, ratios learnt"] += trials(*as_known(learnt, new))
            found[f"{law.__name__}, ratios not stated"] += trials(pooled, new)
        new = simulator.at_ratio(law, random, random.uniform(9, 17), 0.3, f"{seed}-between")
        found[f"{law.__name__}, at R = 0.3"] += trials(*as_known(learnt, new))
    return found


def by_trend(specimens):
    """With no type: the time until a fifth of the stiffness is lost, scored against the failure."""
    found = []
    for each in (each for each in specimens if each.failed and "stiffness" in each.evidence):
        usable = each.evidence["stiffness"] > 0
        cycle, compliance = each.cycle[usable], -np.log(each.evidence["stiffness"][usable])
        compliance -= np.median(compliance[:5])
        record, row = trend_record.TrendRecord(), 0
        for stop in (fraction * each.life for fraction in SCORED_FRACTIONS):
            while row < len(cycle) and cycle[row] <= stop:
                record, row = trend_record.add(record, cycle[row], compliance[row]), row + 1
            if made := row and trend.time_to_limit(record.seconds, record.values, _FIFTH, 0.02):
                left = less_wear(made.seconds, stop - cycle[row - 1])
                found.append(trial(each.name, stop, each.life, left))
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
        _print(several_ratios(simulator.three_stage, 20) | several_ratios(simulator.sudden, 20))
