"""What a simulated joint is exposed to: load patterns, the load level and the weather."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from shm_connectors.simulator.joint import LOAD_RATIO, REFERENCE_DEGC, Floats

Spectrum = Literal["constant", "traffic", "wind", "trucks"]

SAMPLES_PER_CYCLE = 16
DAY_S = 86_400.0
_PATTERN_CYCLES = 4096


@dataclass(frozen=True, eq=False)
class Pattern:
    """Live load over its nominal peak, as a stretch that repeats, and that stretch's cycles."""

    samples: Floats
    peaks: Floats
    valleys: Floats


def draw_pattern(spectrum: Spectrum, random: np.random.Generator) -> Pattern:
    phase = 2 * np.pi * np.arange(SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE
    pulse = (1 - np.cos(phase)) / 2
    if spectrum == "constant":
        return Pattern(pulse, np.ones(1), np.zeros(1))
    if spectrum == "traffic":
        # Each slot is empty or holds a car, a lorry or a laden lorry.
        typical = random.choice([0.0, 0.15, 0.55, 0.9], _PATTERN_CYCLES, p=[0.2, 0.35, 0.25, 0.2])
        weights = typical * random.lognormal(0.0, 0.08, _PATTERN_CYCLES)
        crossing = weights[weights > 0]
        return Pattern(np.outer(weights, pulse).ravel(), crossing, np.zeros(len(crossing)))
    return _trucks(random) if spectrum == "trucks" else _wind(random)


def _trucks(random: np.random.Generator) -> Pattern:
    """One lorry in every four cycles' time: its cab, then its trailer, and then an empty road."""
    count, along = _PATTERN_CYCLES // 4, np.arange(4 * SAMPLES_PER_CYCLE) / SAMPLES_PER_CYCLE
    weights = random.choice([0.55, 0.9], count) * random.lognormal(0.0, 0.08, count)
    cabs, lengths = random.uniform(0.3, 0.6, (count, 1)), random.uniform(0.5, 0.8, (count, 1))
    shapes = cabs * np.exp(-(((along - 0.8) / 0.3) ** 2))
    shapes += np.exp(-(((along - 0.8 - lengths) / 0.35) ** 2))
    crossings = weights[:, None] * shapes / shapes.max(axis=1, keepdims=True)
    return Pattern(crossings.ravel(), weights, np.zeros(count))


def _wind(random: np.random.Generator) -> Pattern:
    """A lightly damped mode, buffeted about a mean pressure."""
    size = _PATTERN_CYCLES * SAMPLES_PER_CYCLE
    ratio = np.fft.rfftfreq(size) * SAMPLES_PER_CYCLE
    response = ratio / (1 - ratio**2 + 0.06j * ratio) * np.exp(-((ratio / 2) ** 4))
    sway = np.fft.irfft(np.fft.rfft(random.normal(size=size)) * response)
    samples = 0.55 + 0.16 * sway / sway.std()
    upward = np.flatnonzero((sway[:-1] < 0) & (sway[1:] >= 0))
    peaks = np.maximum.reduceat(samples, upward)
    return Pattern(samples, peaks, np.minimum.reduceat(samples, upward))


def load_kn(live: Floats, level: Floats | float, peak_kn: float) -> Floats:
    """Dead load plus live load. At level 1 a live load of 1 gives `peak_kn`."""
    return peak_kn * (LOAD_RATIO + (1 - LOAD_RATIO) * level * live)


def draw_level(seconds: Floats, swing: float, random: np.random.Generator) -> Floats:
    """The live load's level, between 1/swing and 1: light and heavy spells of about a week."""
    weekly = 0.4 * np.sin(2 * np.pi * seconds / (7 * DAY_S) + random.uniform(0, 2 * np.pi))
    spells = _wander(seconds, 5 * DAY_S, random) + weekly
    return np.asarray(swing ** (np.clip(spells / 2.4, -0.5, 0.5) - 0.5))


def draw_weather(seconds: Floats, swing_degc: float, random: np.random.Generator) -> Floats:
    """Temperature within 20 degC ± `swing_degc`: a yearly wave, a daily one and weather."""
    yearly = np.sin(2 * np.pi * seconds / (365.25 * DAY_S) + random.uniform(0, 2 * np.pi))
    daily = np.sin(2 * np.pi * seconds / DAY_S + random.uniform(0, 2 * np.pi))
    mixed = 0.65 * yearly + 0.28 * daily + 0.12 * _wander(seconds, 3 * DAY_S, random)
    return np.asarray(REFERENCE_DEGC + swing_degc * np.clip(mixed, -1, 1))


def _wander(seconds: Floats, spell_s: float, random: np.random.Generator) -> Floats:
    knots = np.arange(int(seconds[-1] / spell_s) + 2) * spell_s
    return np.asarray(np.interp(seconds, knots, random.normal(size=len(knots))))
