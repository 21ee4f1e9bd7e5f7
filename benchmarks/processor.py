"""The whole processor step beside pyLife's counting alone: `python -m benchmarks.processor`."""

import json
import time
from unittest.mock import patch

import numpy as np
from pylife.stress.rainflow import AbstractRecorder, FourPointDetector

from benchmarks.rainflow import band_limited
from shm_connectors.batch import Batch
from shm_models.signal import stream
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.registration import JointSpec
from shm_service.processor.config import build_config
from shm_service.processor.step import _Run, initial_state, step
from tests.support.ageing_joint import pieces
from tests.support.bridge import statistics_channels, ten_minute_rows
from tests.support.rig import Joint

CHUNK, SMALL_CHUNK = 10_000, 100
RATE_HZ = 100
CHANNELS = {"sg1": {"role": "strain", "unit": "ue"}, "f": {"role": "load", "unit": "kN"}}


class CountOnly(AbstractRecorder):
    cycles = 0

    def record_values(self, values_from, values_to):
        self.cycles += len(values_from)


def readings(samples: int, chunk: int) -> list[Batch]:
    """Band-limited random load, and the strain of a sound joint under it."""
    sway = band_limited(samples)
    load = 1.2 + 0.25 * sway / sway.std()
    strain = 500 * load + np.random.default_rng(1).normal(0.0, 1.0, samples)
    time_ns = 1_735_689_600 * 10**9 + np.arange(samples) * (10**9 // RATE_HZ)
    whole = Batch("joint", time_ns, {"sg1": strain, "f": load})
    return [whole.rows(slice(row, row + chunk)) for row in range(0, samples, chunk)]


def run_step(batches: list[Batch]) -> float:
    """From a new joint on, with the default rules and every forecast that the stream makes."""
    spec = JointSpec(structure="rig", type="composite-double-lap", channels=CHANNELS)
    config = build_config("joint", spec, builtin_types()[spec.type])
    state = initial_state(config)
    for batch in batches:
        state = step(config, state, batch).state
    if state.signal.stiffness_ratio is None or state.outlook.remaining_cycles.p50 is None:
        raise RuntimeError("the step gave no stiffness or no forecast")
    return state.signal.cycles


def rows_of_statistics_per_s(days: int = 365) -> float:
    """A logger's ten-minute statistics under a changing mean load, a month to a batch."""
    channels = statistics_channels("cyclic_strain", "mean_strain", "load")
    rows = ten_minute_rows(days)
    batches = pieces(rows, 30 * 144)
    return len(rows) / min(timed(Joint(channels).feed, *batches)[0] for _ in range(3))


def run_pylife(batches: list[Batch]) -> float:
    detector = FourPointDetector(recorder=CountOnly())
    for batch in batches:
        detector.process(batch.channels["f"])
    return detector.recorder.cycles


def timed(run, *work) -> tuple[float, float]:
    started = time.process_time()
    cycles = run(*work)
    return time.process_time() - started, cycles


def shares(batches: list[Batch]) -> dict[str, float]:
    """The step's time, by where it is spent."""
    spent = dict.fromkeys(("sample_loop", "windows", "forecasts"), 0.0)

    def clocked(owner, name, part):
        function = getattr(owner, name)

        def call(*args, **named):
            started, inner = time.perf_counter(), sum(spent.values())
            result = function(*args, **named)
            spent[part] += time.perf_counter() - started - (sum(spent.values()) - inner)
            return result

        return patch.object(owner, name, call)

    with (
        clocked(stream, "scan", "sample_loop"),
        clocked(stream, "read_window", "windows"),
        clocked(stream, "close_window", "windows"),
        clocked(_Run, "_observe", "windows"),
        clocked(_Run, "_forecast", "forecasts"),
    ):
        started = time.perf_counter()
        run_step(batches)
        whole_s = time.perf_counter() - started
    spent["rest"] = whole_s - sum(spent.values())
    return {f"processor_share_{part}": seconds / whole_s for part, seconds in spent.items()}


def measure(samples: int = 10_000_000, rounds: int = 5) -> dict[str, float]:
    batches, small = readings(samples, CHUNK), readings(samples // 10, SMALL_CHUNK)
    run_step(batches[:10])
    turns = [(timed(run_step, batches), timed(run_pylife, batches)) for _ in range(rounds)]
    (ours_s, ours_cycles), (peer_s, peer_cycles) = map(min, zip(*turns, strict=True))
    return {
        "processor": peer_s / ours_s,
        "processor_samples_per_s": samples / ours_s,
        "pylife_streamed_samples_per_s": samples / peer_s,
        # Below 1, because the step leaves out cycles smaller than its noise gate.
        "processor_cycles_over_pylife": ours_cycles / peer_cycles,
        "processor_us_a_batch_of_100": 1e6 * timed(run_step, small)[0] / len(small),
        "processor_statistics_rows_per_s": rows_of_statistics_per_s(),
    } | shares(batches)


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
