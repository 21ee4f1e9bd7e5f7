"""How well a simulated growing debond is recovered from noisy readings.

    python -m benchmarks.debond_recovery

The readings come from the same models that invert them, so this measures the estimator and the
signal processing, and not the mechanics' fit to a real joint.
"""

from dataclasses import replace

import numpy as np

from shm_models.mechanics.geometry import Gauge
from shm_service.joints.registration import JointSpec
from shm_service.joints.type_file import JointType
from shm_service.processor.config import build_config
from shm_service.processor.step import initial_state, step
from shm_service.processor.views import forecast_view, state_view
from tests.support.debonding import CHANNELS, DOUBLE, SINGLE, GrowingDebond, noisy_readings

CASES = {
    "double lap, displacement": (DOUBLE, 10, ["d"]),
    "double lap, gauge at 30 mm": (replace(DOUBLE, gauges=(Gauge("sg", 30, 1, 3),)), 10, ["sg"]),
    "double lap, gauge at 12 mm": (DOUBLE, 10, ["sg"]),
    "double lap, displacement and gauge": (DOUBLE, 10, ["d", "sg"]),
    "single lap, displacement": (SINGLE, 5, ["d"]),
    "single lap, gauge at 12 mm": (SINGLE, 5, ["sg"]),
    "single lap, displacement and gauge": (SINGLE, 5, ["d", "sg"]),
}


def score(geometry, peak_kn, gauges, speed):
    """At 15 lengths up to 60 % of the overlap: the error, and whether each interval holds."""
    channels = {name: CHANNELS[name] for name in ("f", *gauges)}
    spec = JointSpec(structure="rig", type="lap", channels=channels)
    config = build_config("joint", spec, JointType(geometry=geometry))
    truth, state, sent = GrowingDebond(geometry, peak_kn, speed), initial_state(config), 0
    for length in np.linspace(0.04, 0.6, 15) * geometry.overlap_mm:
        cycle = int(np.interp(length, truth.sizes, truth.reached))
        state = step(config, state, noisy_readings("joint", truth, gauges, sent, cycle)).state
        debond = state_view(config, state).bond_line.debond_mm
        life, sent = forecast_view(config, state).remaining_cycles, cycle
        yield (
            abs(debond.p50 - length) / geometry.overlap_mm,
            debond.p05 <= length <= debond.p95,
            life.p05 <= truth.life - cycle <= (life.p95 or np.inf),
        )


def main():
    print("| Channels | Median error | Largest error | Debond in interval | Life in interval |")
    print("|---|---|---|---|---|")
    for name, case in CASES.items():
        rows = [row for speed in (0.5, 1, 3) for row in score(*case, speed)]
        errors, debonds, lives = 100 * np.array(rows).T
        cells = f"{np.median(errors):.1f} % | {errors.max():.1f} %"
        print(f"| {name} | {cells} | {debonds.mean():.0f} % | {lives.mean():.0f} % |")


if __name__ == "__main__":
    main()
