"""Send simulated readings of an ageing joint: `python send_readings.py URL JOINT`.

For a real joint, put your logger's arrays in place of `strain` and `load`.
"""

import sys
import time

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.client import Client
from shm_connectors.timestamps import regular_times

RATE_HZ, MINUTES = 100, 120

url, joint = sys.argv[1:]
noise = np.random.default_rng(0)
rows = 60 * RATE_HZ
began_ns = time.time_ns() - MINUTES * 60 * 10**9
with Client(url) as client:
    for minute in range(MINUTES):
        seconds = 60 * minute + np.arange(rows) / RATE_HZ
        load = 1.1 - 0.9 * np.cos(2 * np.pi * 5 * seconds)  # kN, at 5 Hz
        compliance = 1 + 0.15 * seconds / (60 * MINUTES)
        strain = 500 * load * compliance + noise.normal(0, 2, rows)  # µε
        times = regular_times(began_ns + minute * 60 * 10**9, RATE_HZ, rows)
        client.send(Batch(joint, times, {"sg1": strain, "f": load}))
print(f"Sent {MINUTES} minutes of simulated readings to {joint}.")
