"""A window's cycles, and planned ones, as cycles at the load ratio of the joint's type."""

from dataclasses import replace

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.fatigue.mean_load import equivalent_peak_load, walker_peak_load
from shm_models.signal.kernels.spectrum import equivalent_cycles
from shm_models.signal.observation import Observation
from shm_service.processor.config import JointConfig


def equivalent_peaks(config: JointConfig, ranges: FloatArray, means: FloatArray) -> FloatArray:
    """By the type's own Walker exponent, or else as the signal processor converts cycles."""
    ratio, strength = config.signal.load_ratio, config.signal.ultimate_load
    if (exponent := config.walker_exponent) is not None:
        return walker_peak_load(ranges, means, ratio, exponent)
    if strength and (np.abs(means) + ranges / 2).max() < strength:
        return equivalent_peak_load(ranges, means, ratio, "goodman", strength)
    # Smith, Watson and Topper's rule.
    return walker_peak_load(ranges, means, ratio, 0.5)


def window_cycles(config: JointConfig, seen: Observation) -> tuple[float, float | None]:
    """The window's equivalent cycles, and their peak load if that is measured."""
    bins = seen.spectrum
    if config.walker_exponent is None or seen.load is None:
        return seen.equivalent_cycles, seen.load
    peaks = equivalent_peaks(config, np.array(bins.range), np.array(bins.mean))
    return equivalent_cycles(replace(bins, peak=tuple(peaks.tolist())), config.signal.sn_exponent)


def window_ratio(config: JointConfig, seen: Observation) -> float | None:
    """The damage-weighted load ratio of the window's cycles, if their load is measured."""
    if seen.load is None or (bins := seen.spectrum).role != "load":
        return None
    top, exponent = max(bins.peak), config.signal.sn_exponent
    harm = swing = 0.0
    for span, mean, peak, count in zip(bins.range, bins.mean, bins.peak, bins.count, strict=True):
        weight = count * (peak / top) ** exponent
        harm, swing = harm + weight, swing + weight * span / (abs(mean) + span / 2 or 1.0)
    return 1 - swing / harm
