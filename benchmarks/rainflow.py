"""Rainflow counting beside pyLife and typhoon-rainflow: `python -m benchmarks.rainflow`."""

import json
import time
from collections.abc import Callable

import numpy as np
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder
from scipy import signal as filters
from typhoon import RainflowContext

from shm_models.arrays import FloatArray
from shm_models.signal.rainflow import RainflowState, count_cycles, count_more

CHUNK = 1000


def band_limited(samples: int, seed: int = 0) -> FloatArray:
    """Gaussian noise low-passed at a tenth of the Nyquist frequency."""
    noise = np.random.default_rng(seed).standard_normal(samples)
    return np.asarray(filters.sosfilt(filters.butter(4, 0.1, output="sos"), noise))


def best_rates(samples: int, rounds: int, *runs: Callable[[], int]) -> list[float]:
    """Samples a CPU second of each run, taken in turns; all must find the same cycles."""
    best = [float("inf")] * len(runs)
    for _ in range(rounds):
        found = []
        for index, run in enumerate(runs):
            started = time.process_time()
            found.append(run())
            best[index] = min(best[index], time.process_time() - started)
        if max(found) > 1.001 * min(found):
            raise RuntimeError(f"the counters disagree: {found} cycles")
    return [samples / seconds for seconds in best]


def measure(samples: int = 10_000_000, rounds: int = 5) -> dict[str, float]:
    values = band_limited(samples)
    chunks = np.split(values, range(CHUNK, samples, CHUNK))
    # typhoon takes only float32, and is given it ready made.
    narrow_chunks = [chunk.astype(np.float32) for chunk in chunks]

    def whole() -> int:
        return int(count_cycles(values).count.sum())

    def pylife() -> int:
        recorder = LoopValueRecorder()
        FourPointDetector(recorder=recorder).process(values)
        return len(recorder.values_from)

    def streamed() -> int:
        state, found = RainflowState(), 0
        for chunk in chunks:
            state, cycles = count_more(state, chunk)
            found += len(cycles.count)
        return found

    def typhoon() -> int:
        context = RainflowContext()
        for chunk in narrow_chunks:
            context.process(chunk)
        return int(context.cycles_len())

    count_cycles(values[:CHUNK])
    ours, peer = best_rates(samples, rounds, whole, pylife)
    ours_streamed, peer_streamed = best_rates(samples, rounds, streamed, typhoon)
    return {
        "rainflow": ours / peer,
        "rainflow_streamed": ours_streamed / peer_streamed,
        "rainflow_samples_per_s": ours,
        "pylife_samples_per_s": peer,
        "rainflow_streamed_samples_per_s": ours_streamed,
        "typhoon_samples_per_s": peer_streamed,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
