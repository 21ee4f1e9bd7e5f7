"""Made-up readings for the signal processor, and a way to run them through it."""

from itertools import pairwise

import numpy as np
from scipy import signal as filters

from shm_models.signal import stream
from shm_models.signal.config import Channel, SignalConfig

START_NS = 1_767_225_600 * 10**9
UE_PER_KN = 100.0
ROLES = {
    "f": "load",
    "ref": "reference_strain",
    "sg": "strain",
    "sg2": "strain",
    "d": "displacement",
    "t": "temperature",
    "n": "cycle_count",
    "k": "stiffness",
    "cyc": "cyclic_strain",
    "mean": "mean_strain",
}


def configure(*channels, **settings):
    """Channels by the names in ROLES, or as Channel objects."""
    named = (Channel(c, ROLES[c]) if isinstance(c, str) else c for c in channels)
    return SignalConfig(tuple(named), **settings)


def stamps(count, rate_hz=100.0):
    return START_NS + np.round(np.arange(count) * (1e9 / rate_hz)).astype(np.int64)


def burst_stamps(bursts, length, every_s, rate_hz=100.0):
    starts = np.arange(bursts) * round(every_s * 1e9)
    return np.add.outer(starts, stamps(length, rate_hz)).ravel()


def sine_load(cycles, per_cycle=20.0, peak=10.0):
    """R = 0.1, starting at the mean."""
    phase = 2 * np.pi * np.arange(round(cycles * per_cycle)) / per_cycle
    return peak * (0.55 + 0.45 * np.sin(phase))


def random_load(count, seed=0, cutoff=0.1):
    white = np.random.default_rng(seed).standard_normal(count + 200)
    sway = filters.sosfilt(filters.butter(4, cutoff, output="sos"), white)[200:]
    return 6 + 1.5 * sway / sway.std()


def noise(count, sigma, seed=1):
    return np.random.default_rng(seed).normal(0.0, sigma, count)


def feed(config, channels, time_ns=None, state=None, cuts=(), flush=False):
    """Return the last state and every observation."""
    count = len(next(iter(channels.values())))
    time_ns = stamps(count) if time_ns is None else time_ns
    state, observations = state or stream.start(config), []
    for first, stop in pairwise([0, *cuts, count]):
        piece = {name: values[first:stop] for name, values in channels.items()}
        state, closed = stream.advance(config, state, time_ns[first:stop], piece)
        observations += closed
    if flush:
        state, closed = stream.flush(config, state)
        observations += closed
    return state, observations


def ratios(observations):
    return np.array([o.stiffness_ratio for o in observations if o.stiffness_ratio])


def series(observations, indicator):
    """Cycles and values of the windows that gave this indicator."""
    found = [(o.cycles, o.indicators[indicator]) for o in observations if indicator in o.indicators]
    return np.array(found).T


def faults(observations):
    return {(g.channel, g.fault) for o in observations for g in o.gauges if g.fault}


def warned(observations):
    return {warning.code for o in observations for warning in o.warnings}


def weathered(days, damage, daily=8.0, seed=0):
    """Four bursts a day, with softening of 0.4 % and apparent strain of 9 µε a degree."""
    time_ns = burst_stamps(4 * days, 200, 6 * 3600)
    day = (time_ns - time_ns[0]) / 864e11
    degc = 15 - 17 * np.cos(2 * np.pi * day / 365) + daily * np.sin(2 * np.pi * day + 1)
    load = sine_load(len(day) / 20)
    compliance = 1 + damage * day / days
    strain = 100 * load * compliance * (1 + 0.004 * (degc - 20)) + 9 * degc
    slow = np.where(np.arange(len(day)) % 200 == 0, degc + noise(len(day), 0.1, seed), np.nan)
    return {"f": load, "sg": strain + noise(len(day), 3, seed + 1), "t": slow}, time_ns
