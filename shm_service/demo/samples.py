"""Simulated files to try the commands on: a fatigue test, a campaign and a bridge's logger."""

from pathlib import Path

import numpy as np

from shm_connectors.errors import InputError
from shm_connectors.simulator.joint import LOAD_RATIO, Floats, draw_joint, reference_cycles
from shm_connectors.simulator.laboratory import write_campaign

CONTENTS = {
    "test.csv": "One fatigue test to fracture, as a test machine logs it",
    "campaign": "Sixteen tests of the same joint, at four loads",
    "history.csv": "The first 60 % of the life of one more joint, at 10 kN",
    "logger": "Four weeks of lorries on a bridge. The joint at SG3 debonds in the fourth",
}
_HISTORY_LOAD_KN, _HISTORY_SHARE = 10.0, 0.6

_TEST_LOAD_KN, _TEST_HZ, _SAMPLES_A_CYCLE = 13.0, 5.0, 25
_MM_FOR_EACH_UE = 0.001

_WEEKS, _CROSSINGS_A_WEEK, _ROWS_A_CROSSING, _LOGGER_HZ = 4, 84, 150, 50
_WEEK_S = 7 * 86_400
# Microstrain under a lorry of the usual weight, in the north and in the south lane.
_GAUGES = {"SG1": (110, 35), "SG2": (95, 55), "SG3": (75, 75), "SG4": (55, 95), "SG5": (35, 110)}
_DEBONDED, _DEBOND_WEEK, _DEBOND_GAIN = "SG3", 3.3, 1.16


def write_samples(folder: Path, now_s: int) -> None:
    """The logger's last file ends shortly before `now_s`. The values are the same every time."""
    if taken := [name for name in CONTENTS if (folder / name).exists()]:
        raise InputError(f"already holds {taken[0]}; name a new folder", str(folder))
    write_campaign(folder / "campaign", seed=0)
    _write(folder / "test.csv", _fatigue_test(np.random.default_rng(1)))
    _write(folder / "history.csv", _history(np.random.default_rng(2)))
    (folder / "logger").mkdir()
    random, start_s = np.random.default_rng(3), now_s - _WEEKS * _WEEK_S
    for week in range(_WEEKS):
        seconds, columns = _crossings(random, week)
        stamps = np.round(1e3 * (start_s + seconds)).astype("datetime64[ms]")
        times = np.datetime_as_string(stamps, timezone="UTC")
        _write(folder / "logger" / f"week-{week + 1}.csv", {"Time": times} | columns)


def _fatigue_test(random: np.random.Generator) -> dict[str, np.ndarray]:
    """The first and the last cycles are all logged, and five at a time between them."""
    joint = draw_joint(random)
    life = round(joint.life / float(reference_cycles(_TEST_LOAD_KN, LOAD_RATIO * _TEST_LOAD_KN)))
    between = np.add.outer(np.linspace(0, life - 5, 150).astype(int), np.arange(5))
    logged = np.unique([*range(50), *between.ravel(), *range(life - 20, life + 2)])
    cycles = np.add.outer(logged, np.arange(_SAMPLES_A_CYCLE) / _SAMPLES_A_CYCLE).ravel()

    def load_at(phase: Floats) -> Floats:
        wave = (1 - np.cos(2 * np.pi * phase)) / 2
        return np.asarray(_TEST_LOAD_KN * (LOAD_RATIO + (1 - LOAD_RATIO) * wave))

    used, is_broken = cycles / life, cycles >= life + 0.5
    elastic = joint.strain_per_kn * joint.compliance(used) * load_at(cycles - 0.005)
    opening = _MM_FOR_EACH_UE * (elastic + joint.permanent_strain(used))
    load = np.where(is_broken, 0.0, load_at(cycles))
    opening = np.where(is_broken, 1.5 * opening.max(), opening)
    return {
        "Time (s)": (cycles / _TEST_HZ).round(3),
        "Cycle": cycles.astype(int) + 1,
        "Load (kN)": random.normal(load, 0.01).round(3),
        "Displacement (mm)": random.normal(opening, 0.001).round(4),
    }


def _history(random: np.random.Generator) -> dict[str, np.ndarray]:
    joint, load = draw_joint(random), _HISTORY_LOAD_KN
    life = joint.life / float(reference_cycles(load, LOAD_RATIO * load))
    cycles = np.linspace(1, _HISTORY_SHARE * life, 70).round()
    per_kn = joint.strain_per_kn * joint.compliance(cycles / life)
    mean_ue = per_kn * load * (1 + LOAD_RATIO) / 2 + joint.permanent_strain(cycles / life)
    return {
        "cycle": cycles.astype(int),
        "stiffness": (random.normal(1.0, 0.002, len(cycles)) / per_kn).round(7),
        "strain_mean": (1e-6 * random.normal(mean_ue, 1.5)).round(8),
    }


def _crossings(random: np.random.Generator, week: int) -> tuple[Floats, dict[str, np.ndarray]]:
    """Triggered records of lorries of any weight, in either lane, with each row's time."""
    count, rows = _CROSSINGS_A_WEEK, _ROWS_A_CROSSING
    weeks = week + (np.arange(count) + random.uniform(0, 0.5, count)) / count
    degc = 12 + 6 * np.sin(2 * np.pi * 7 * weeks)
    lanes, weights = random.integers(2, size=count), random.uniform(0.6, 1.4, count)
    hump = np.exp(-(np.linspace(-3.5, 3.5, rows) ** 2))
    columns = {}
    for name, by_lane in _GAUGES.items():
        peaks = np.take(by_lane, lanes) * weights * random.lognormal(0, 0.01, count)
        if name == _DEBONDED:
            peaks *= np.where(weeks >= _DEBOND_WEEK, _DEBOND_GAIN, 1.0)
        strain = np.outer(peaks, hump) + 2 * degc[:, None]
        columns[f"{name} (ue)"] = random.normal(strain, 0.4).ravel().round(2)
    columns["Temperature (degC)"] = random.normal(degc.repeat(rows), 0.05).round(2)
    seconds = np.add.outer((weeks * _WEEK_S).round(), np.arange(rows) / _LOGGER_HZ)
    return seconds.ravel(), columns


def _write(path: Path, columns: dict[str, np.ndarray]) -> None:
    rows = zip(*(map(str, values.tolist()) for values in columns.values()), strict=True)
    path.write_text("".join(f"{','.join(row)}\n" for row in (columns, *rows)), encoding="utf-8")
