"""Plain test-machine signals, and a joint that is stepped through them in memory."""

import numpy as np

from shm_connectors.batch import Batch
from shm_connectors.timestamps import format_time
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.joints.type_file import NO_TYPE
from shm_service.processor.config import build_config
from shm_service.processor.step import apply_events, initial_state, step
from shm_service.processor.views import forecast_view, state_view

START_NS = 1_735_689_600 * 10**9
STRAIN_AND_LOAD = {"sg1": {"role": "strain", "unit": "ue"}, "f": {"role": "load", "unit": "kN"}}


def machine(cycles, *, peak=2.0, compliance=1.0, first=0, hz=5.0, after_ns=None, joint="j"):
    """A sine at R = 0.1, 20 samples a cycle. `peak` and `compliance` may depend on the cycle."""
    cycle = first + np.arange(round(20 * cycles)) / 20
    peak, compliance = (at(cycle) if callable(at) else at for at in (peak, compliance))
    load = peak * (0.55 - 0.45 * np.cos(2 * np.pi * cycle))
    noise = np.random.default_rng(first).normal(size=(2, len(cycle)))
    origin_ns = START_NS if after_ns is None else after_ns + round(1e9 * (0.05 - first) / hz)
    channels = {"sg1": 500 * compliance * load + noise[0], "f": load + 0.001 * noise[1]}
    return Batch(joint, origin_ns + np.rint(cycle * 1e9 / hz).astype(np.int64), channels)


def three_stages(life):
    """The compliance of Salehi's joints: 1.18 at 94 % of life and 1.25 at rupture."""
    return lambda cycle: np.interp(cycle / life, [0, 0.06, 0.94, 1], [1, 1.04, 1.18, 1.25])


def event(kind, time_ns, **more):
    return JointEvent(kind=kind, time=format_time(time_ns), **more)


class Joint:
    def __init__(self, channels=STRAIN_AND_LOAD, type="composite-double-lap", events=(), **more):
        joint_type = builtin_types()[type] if isinstance(type, str) else type
        spec = JointSpec(structure="rig", type=joint_type and "type", channels=channels, **more)
        self.config = build_config("j", spec, joint_type or NO_TYPE, events=events)
        self.state = initial_state(self.config)
        self.history, self.changes = [], []

    def feed(self, *batches):
        for batch in batches:
            known = {n: v for n, v in batch.channels.items() if n in self.config.spec.channels}
            self._take(step(self.config, self.state, Batch("j", batch.time_ns, known)))
        return self

    def catch_up(self):
        self._take(apply_events(self.config, self.state))
        return self

    def _take(self, result):
        self.state = result.state
        self.history += result.assessments
        self.changes += result.alert_changes

    def fired(self, *kinds):
        return [c.alert for c in self.changes if c.action == "fired" and c.alert.kind in kinds]

    def view(self):
        return state_view(self.config, self.state)

    def forecast(self):
        return forecast_view(self.config, self.state)
