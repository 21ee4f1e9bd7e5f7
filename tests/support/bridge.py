"""A made-up girder bridge: each lorry loads its gauges by the lane that it takes."""

import numpy as np

from shm_connectors.batch import Batch
from tests.support.rig import START_NS

STRAIN = {"role": "strain", "unit": "ue"}
REFERENCE = {"role": "reference_strain", "unit": "ue"}
THERMOMETER = {"role": "temperature", "unit": "degC"}
ROWS, APART_S = 160, 1200
# Microstrain under a lorry of the usual weight, in each of two lanes.
GIRDERS = {"a": (90, 30), "b": (75, 50), "c": (60, 65), "d": (45, 80), "e": (25, 95), "f": (70, 70)}


def crossings(count, gain=None, lane=None, seed=0, apart_s=APART_S, scatter=0.01, noise=0.4):
    """Triggered records. `gain` gives, by gauge, its response in crossing k; `lane` the lane."""
    random = np.random.default_rng(seed)
    k, along = np.arange(count), np.linspace(-3.5, 3.5, ROWS)
    lanes = random.integers(2, size=count) if lane is None else lane(k).astype(int)
    humps = random.uniform(0.6, 1.4, (count, 1)) * np.exp(-(along**2))
    channels = {}
    for name, by_lane in GIRDERS.items():
        size = np.take(by_lane, lanes) * np.exp(random.normal(0, scatter, count))
        size = size * (gain[name](k) if name in (gain or {}) else 1)
        channels[name] = (size[:, None] * humps).ravel() + random.normal(0, noise, count * ROWS)
    time_ns = START_NS + (k[:, None] * apart_s * 10**9 + np.arange(ROWS) * 20_000_000).ravel()
    return Batch("j", time_ns, channels)


def against(gauge, references=tuple(GIRDERS)):
    return dict.fromkeys(references, REFERENCE) | {gauge: STRAIN}


def step(at, size, until=np.inf):
    return lambda k: np.where((k >= at) & (k < until), size, 1.0)


def crossing_of(alert, apart_s=APART_S):
    return (alert.started_ns - START_NS) // (apart_s * 10**9)


def ten_minute_rows(days, gain=lambda day: 1.0, seed=0):
    """Every statistic of a strain and its load, whose mean and range both follow the wind."""
    random = np.random.default_rng(seed)
    day = np.arange(days * 144) / 144
    wind = np.interp(day, np.arange(2 * days + 1) / 2, random.uniform(0.2, 1, 2 * days + 1))
    mean, span = 1.2 * wind, (0.5 + 0.3 * wind) * random.uniform(0.85, 1.15, len(day))
    loads = {
        "load": mean + span / 2,
        "min_load": mean - span / 2,
        "mean_load": mean,
        "cyclic_load": span,
        "std_load": span / 4,
    }
    strains = {
        f"{name.removesuffix('load') or 'max_'}strain": 500 * gain(day) * values
        + random.normal(0, 0.5, len(day))
        for name, values in loads.items()
    }
    for name in ("max_strain", "min_strain", "mean_strain"):
        strains[name] += 300  # the gauge was not zeroed
    return Batch("j", START_NS + np.arange(len(day)) * 600 * 10**9, loads | strains)


def statistics_channels(*roles):
    return {role: {"role": role, "unit": "kN" if "load" in role else "ue"} for role in roles}


def thermal_days(days, gain=lambda day: 1.0, seed=0):
    """A sample every ten minutes. The gauge feels the day's heat two hours after the reference."""
    random = np.random.default_rng(seed)
    day = np.arange(days * 144) / 144
    swing, front = (np.interp(day, np.arange(days + 1), random.random(days + 1)) for _ in "sf")

    def degc(late):
        return 12 + 6 * front + (2 + 5 * swing) * np.sin(2 * np.pi * (day - late))

    channels = {"ref": 9 * degc(0), "sg": 14 * gain(day) * (degc(2 / 24) - 15), "t": degc(-0.05)}
    noisy = {name: values + random.normal(0, 0.1, len(day)) for name, values in channels.items()}
    return Batch("j", START_NS + np.arange(len(day)) * 600 * 10**9, noisy)
