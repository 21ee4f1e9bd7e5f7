"""Plain constant-amplitude readings for tests of the service around the processor."""

import numpy as np

from shm_connectors.batch import Batch

START_NS = 1_767_225_600 * 10**9
SECOND = 10**9


def ageing_joint(joint, cycles=1200, growth=0.22, seed=0, start_ns=START_NS):
    """One cycle a second, 20 samples each, with a strain range that grows steadily."""
    rng = np.random.default_rng(seed)
    index = np.arange(cycles * 20)
    load = 1.1 - 0.9 * np.cos(2 * np.pi * index / 20)
    strain = 500 * load * (1 + growth * index / len(index)) + rng.normal(0, 1, len(index))
    channels = {"sg1": strain, "f": load + rng.normal(0, 0.002, len(index))}
    return Batch(joint, start_ns + index * (SECOND // 20), channels)


def pieces(batch, rows):
    return [batch.rows(slice(first, first + rows)) for first in range(0, len(batch), rows)]
