"""A fatigue test as a machine logs it."""

import numpy as np
import pandas as pd

ROWS_A_CYCLE = 24
LOOP_LAG = 0.1


def machine_log(cycles=200, peak=6.0, end="fracture", loss=0.25, ratio=0.1, seed=1):
    """Stiffness falls from 30 kN/mm by `loss`. The test ends in a fracture, or as `end` says."""
    turns = np.arange(cycles * ROWS_A_CYCLE) / ROWS_A_CYCLE
    mean, amplitude = peak * (1 + ratio) / 2, peak * (1 - ratio) / 2
    stiffness = 30 * (1 - loss * (turns / cycles) ** 3)
    load = mean - amplitude * np.cos(2 * np.pi * turns)
    extension = (mean - amplitude * np.cos(2 * np.pi * turns - LOOP_LAG)) / stiffness
    # In one more cycle the load rises to its peak, and then it goes.
    rise, tail = np.linspace(load[-1], peak, 8), np.zeros(60)
    last_extension = {
        "fracture": peak / stiffness[-1] + np.linspace(0.1, 3, len(tail)),
        "unloaded": tail,
        "drifting": np.r_[tail[:55], np.full(5, 3.0)],
    }[end]
    load, extension = (
        np.r_[load, rise, tail],
        np.r_[extension, rise / stiffness[-1], last_extension],
    )
    noise = np.random.default_rng(seed).normal(0, 1e-4, (2, len(load)))
    return pd.DataFrame(
        {
            "Time (s)": np.arange(len(load)) / 48,
            "Cycle": np.minimum(np.arange(len(load)) // ROWS_A_CYCLE, cycles) + 1,
            "Force (kN)": load + 30 * noise[0],
            "Extension (mm)": extension + noise[1],
        }
    )
