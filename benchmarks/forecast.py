"""One fused forecast against ProgPy's Monte Carlo prediction of 100 samples over 1,000 steps.

The two do different arithmetic for the same purpose: a distribution of remaining life from a
joint's present state. Ours also weighs the whole history and gives each model's own answer.
"""

import json
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from shm_connectors.files.campaign import read_campaign
from shm_connectors.simulator.joint import draw_joint
from shm_connectors.simulator.laboratory import write_campaign
from shm_models.prognosis import tracker
from shm_service.lab.calibration import make_joint_type

SAMPLES, STEPS = 100, 1000
WINDOWS = 5000


def _best_seconds(work, repeats, calls=1):
    best = np.inf
    for _ in range(repeats):
        started = time.process_time()
        for _ in range(calls):
            work()
        best = min(best, (time.process_time() - started) / calls)
    return best


def _ours():
    with tempfile.TemporaryDirectory() as folder:
        write_campaign(Path(folder), seed=1)
        calibration = make_joint_type(read_campaign(Path(folder)), scored=False)[0].calibration
    random = np.random.default_rng(2)
    joint, used = draw_joint(random), np.linspace(0, 0.6, WINDOWS)
    stiffness = random.normal(1, 0.002, WINDOWS) / joint.compliance(used)
    mean_strain = 1e-6 * (joint.permanent_strain(used) + random.normal(0, 1.5, WINDOWS))
    readings = list(zip(stiffness.tolist(), mean_strain.tolist(), strict=True))

    def follow():
        state = tracker.start(calibration, units={})
        for stiff, mean in readings:
            indicators = {"stiffness": stiff, "mean_strain": mean}
            state = tracker.update(calibration, state, 0.6 * joint.life / WINDOWS, 10.0, indicators)
        return state

    state = follow()

    def forecast():
        remaining = tracker.forecast(calibration, state).remaining
        return [remaining.quantile(level) for level in (0.05, 0.5, 0.95)]

    return _best_seconds(forecast, 7, calls=50), _best_seconds(follow, 3) / WINDOWS


def _progpy():
    from progpy import PrognosticsModel
    from progpy.predictors import MonteCarlo
    from progpy.uncertain_data import MultivariateNormalDist

    class Wear(PrognosticsModel):
        """The cheapest model there is: damage grows at an uncertain, constant rate."""

        inputs, states, outputs, events = [], ["damage", "rate"], ["damage"], ["failure"]

        def next_state(self, x, u, dt):
            return self.StateContainer({"damage": x["damage"] + x["rate"] * dt, "rate": x["rate"]})

        def output(self, x):
            return self.OutputContainer({"damage": x["damage"]})

        def event_state(self, x):
            return {"failure": 1 - x["damage"]}

        def threshold_met(self, x):
            return {"failure": x["damage"] >= 1}

    model = Wear()
    now = MultivariateNormalDist(
        ["damage", "rate"], np.array([0.0, 1 / STEPS]), np.diag([1e-6, (0.05 / STEPS) ** 2])
    )
    idle = model.InputContainer({})

    def predict():
        MonteCarlo(model).predict(now, lambda t, x=None: idle, n_samples=SAMPLES, dt=1)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _best_seconds(predict, 2)


def measure() -> dict:
    forecast_s, update_s = _ours()
    peer_s = _progpy()
    return {
        "forecast": peer_s / forecast_s,
        "forecast_ms": 1e3 * forecast_s,
        "forecast_update_us": 1e6 * update_s,
        "forecast_progpy_s": peer_s,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
