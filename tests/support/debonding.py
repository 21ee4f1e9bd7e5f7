"""A simulated joint whose debond grows. The truth comes from direct solves, not from the tables."""

from dataclasses import dataclass, replace

import numpy as np

from shm_connectors.batch import Batch
from shm_models.mechanics import response
from shm_models.mechanics.geometry import Gauge
from shm_models.mechanics.lap import build_lap
from shm_models.mechanics.materials import DebondGrowth
from shm_models.signal.observation import Observation, Spectrum
from tests.support.geometries import DOUBLE_LAP, GAUGED_SINGLE_LAP

START_NS = 1_767_225_600 * 10**9
SAMPLES_A_CYCLE, STEP_NS = 20, 10**7
NOISE = 0.01
CHANNELS = {
    "f": {"role": "load", "unit": "kN"},
    "d": {"role": "displacement", "unit": "mm"},
    "sg": {"role": "strain", "unit": "ue"},
}
FIELDS = {"d": response.DISPLACEMENT, "sg": response.gauge_field(0)}
DOUBLE = replace(
    DOUBLE_LAP,
    gauges=(Gauge("sg", 12, length_mm=3),),
    debond_growth=DebondGrowth(1e-14, 4, "g-range"),
)
SINGLE = replace(GAUGED_SINGLE_LAP, debond_growth=DebondGrowth(1e-16, 4, "g-range"))


def true_fields(geometry, debond, load_kn):
    lap = build_lap(geometry)
    if geometry.kind == "single-lap":
        causes = response.single_lap_response(geometry, lap, (debond, 0), load_kn)
    else:
        causes = response.bar_response(geometry, lap, (debond, 0))
    return load_kn * causes[0]


def true_slope(geometry, debond, index, peak):
    ends = [true_fields(geometry, debond, load)[index] for load in (0.1 * peak, peak)]
    return (ends[1] - ends[0]) / (0.9 * peak)


def window(ratios=None, peak=10.0, cycles=1000.0, role="load", channel="f", **fields):
    """An observation of constant-amplitude cycles at R = 0.1."""
    is_load = role == "load"
    defaults = {
        "time_ns": 0,
        "cycles": 0.0,
        "estimated_cycles": 0.0,
        "equivalent_cycles": cycles,
        "load": peak if is_load else None,
        "peak_load": peak if is_load else None,
        "spectrum": Spectrum(role, (0.9 * peak,), (0.55 * peak,), (peak,), (cycles,), channel),
        "indicators": {},
        "stiffness_ratio": next(iter((ratios or {}).values()), None),
        "relative_error": 0.002,
        "temperature": None,
        "gauges": (),
        "possible_fracture": False,
        "usage_only": False,
        "warnings": (),
        "gauge_ratios": ratios or {},
    }
    return Observation(**defaults | fields)


@dataclass
class GrowingDebond:
    """Grows at `speed` times the geometry's law, under cycles at R = 0.1."""

    geometry: object
    peak_kn: float
    speed: float = 1.0

    def __post_init__(self):
        lap, law = build_lap(self.geometry), self.geometry.debond_growth
        self.sizes = np.linspace(0, 0.8 * lap.length, 41)
        self.loads = np.linspace(0.1, 1, 3) * self.peak_kn
        self.fields = np.array(
            [[true_fields(self.geometry, a, load) for load in self.loads] for a in self.sizes]
        )
        energy = 500 * self.fields[..., 0] ** 2 / lap.shear_stiffness
        if self.geometry.kind == "single-lap":
            energy += 500 * self.fields[..., 2] ** 2 / lap.peel_stiffness
        force = energy[:, -1] - energy[:, 0]
        rate = 1000 * self.speed * law.coefficient_m_per_cycle * force**law.exponent
        steps = np.diff(self.sizes) * (1 / rate[1:] + 1 / rate[:-1]) / 2
        self.reached = np.append(0, np.cumsum(steps))
        self.life = self.reached[-1]

    def debond(self, cycle):
        return np.interp(cycle, self.reached, self.sizes)

    def reading(self, index, cycle, load):
        """One field at each cycle and load, on a parabola through the three solved loads."""
        terms = np.polyfit(self.loads, self.fields[..., index].T, 2)
        at_size = [np.interp(self.debond(cycle), self.sizes, term) for term in terms]
        return (at_size[0] * load + at_size[1]) * load + at_size[2]


def noisy_readings(name, truth, gauges, first, last):
    """Cycles `first` to `last`, with noise of 1 % of each channel's range."""
    step = np.arange(first * SAMPLES_A_CYCLE, last * SAMPLES_A_CYCLE)
    cycle, noise = step / SAMPLES_A_CYCLE, np.random.default_rng(first)
    load = truth.peak_kn * (0.55 - 0.45 * np.cos(2 * np.pi * cycle))
    clean = {"f": load} | {gauge: truth.reading(FIELDS[gauge], cycle, load) for gauge in gauges}
    channels = {
        channel: values + noise.normal(0, NOISE * np.ptp(values[:SAMPLES_A_CYCLE]), len(step))
        for channel, values in clean.items()
    }
    return Batch(name, START_NS + step * STEP_NS, channels)
