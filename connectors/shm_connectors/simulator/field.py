"""A simulated joint in service: what its logger records, and the truth behind it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shm_connectors.batch import Batch, Times, Values
from shm_connectors.errors import InputError
from shm_connectors.simulator import environment
from shm_connectors.simulator.environment import DAY_S, SAMPLES_PER_CYCLE, Pattern, Spectrum
from shm_connectors.simulator.faults import Fault, corrupt
from shm_connectors.simulator.joint import (
    REFERENCE_DEGC,
    Floats,
    Joint,
    draw_joint,
    heat_factor,
    reference_cycles,
)

REFERENCE_UE_PER_KN = 40.0
_STRAIN_NOISE_UE = 1.5
_LOAD_NOISE_KN = 0.04
_LONGEST_STEP_S = 3600.0


@dataclass(frozen=True)
class Scenario:
    """One joint's working life.

    peak_kn: the nominal peak load at the highest level; `load_swing` is that level over the lowest.
    frequency_hz: of the test machine, the vehicles or the sway. The logger takes 16 samples a
        cycle, `burst_cycles` at a time, every `burst_every_s` seconds or without a pause.
    ageing: False for a joint that nothing harms.
    """

    seed: int
    spectrum: Spectrum = "traffic"
    peak_kn: float = 11.0
    days: float = 365.0
    start_ns: int = 1_577_836_800 * 10**9
    load_swing: float = 3.0
    temperature_swing_degc: float = 25.0
    frequency_hz: float = 0.5
    burst_cycles: int = 64
    burst_every_s: float | None = 17 * 3600.0
    gauges: int = 1
    reference: Literal["load", "reference_strain"] | None = "load"
    ageing: bool = True
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        for name in ("peak_kn", "days", "load_swing", "frequency_hz", "burst_cycles", "gauges"):
            if not getattr(self, name) > 0:
                raise InputError("must be above 0", name)
        if self.burst_every_s and self.burst_every_s < self.burst_cycles / self.frequency_hz:
            raise InputError("is shorter than one burst", "burst_every_s")


@dataclass(frozen=True)
class _Gauge:
    name: str
    gain: float
    apparent_ue_per_degc: float
    lag_samples: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """`level`, `temperature` and `used` (the share of life) are the truth at `seconds`."""

    scenario: Scenario
    joint: Joint
    pattern: Pattern
    gauges: tuple[_Gauge, ...]
    softening_per_degc: float
    seconds: Floats
    level: Floats
    temperature: Floats
    used: Floats

    @property
    def failure_ns(self) -> int | None:
        """When the joint breaks, or None if it outlasts the scenario."""
        if self.used[-1] < 1:
            return None
        return self.scenario.start_ns + int(1e9 * np.interp(1.0, self.used, self.seconds))

    def life_used(self, time_ns: int) -> float:
        return float(np.interp((time_ns - self.scenario.start_ns) / 1e9, self.seconds, self.used))

    def channels(self) -> dict[str, dict[str, str | float]]:
        """The `channels` with which to register the joint."""
        channels: dict[str, dict[str, str | float]] = {
            gauge.name: {"role": "strain", "unit": "ue"} for gauge in self.gauges
        }
        if self.scenario.reference == "load":
            channels["load"] = {"role": "load", "unit": "kN"}
        elif self.scenario.reference:
            channels["reference"] = {
                "role": "reference_strain",
                "unit": "ue",
                "load_per_unit": 1 / REFERENCE_UE_PER_KN,
            }
        return channels | {"temperature": {"role": "temperature", "unit": "degC"}}

    def batches(self, joint_id: str, bursts: int = 16) -> Iterator[Batch]:
        """The readings, so many bursts at a time, until the joint breaks or the scenario ends."""
        scenario = self.scenario
        rate_hz = scenario.frequency_hz * SAMPLES_PER_CYCLE
        length = scenario.burst_cycles * SAMPLES_PER_CYCLE
        stride = length
        if scenario.burst_every_s:
            stride = round(scenario.burst_every_s * rate_hz)
        end_ns = self.failure_ns or scenario.start_ns + int(scenario.days * DAY_S * 1e9)
        end = int((end_ns - scenario.start_ns) / 1e9 * rate_hz)
        random = np.random.default_rng([scenario.seed, 1])
        for first in range(0, end, stride * bursts):
            index = np.add.outer(first + stride * np.arange(bursts), np.arange(length)).ravel()
            index = index[index < end]
            time_ns = scenario.start_ns + index * round(1e9 / rate_hz)
            yield Batch(joint_id, time_ns, self._read(index, index / rate_hz, random))

    def _read(
        self, index: Times, seconds: Floats, random: np.random.Generator
    ) -> dict[str, Values]:
        def noise(sigma: float) -> Values:
            return sigma * random.standard_normal(len(index), dtype=np.float32)

        scenario, joint = self.scenario, self.joint
        level = np.interp(seconds, self.seconds, self.level)
        temperature = np.interp(seconds, self.seconds, self.temperature)
        used = np.interp(seconds, self.seconds, self.used)
        live = self.pattern.samples
        load, earlier = (
            environment.load_kn(live[rows % len(live)], level, scenario.peak_kn)
            for rows in (index, index - 1)
        )
        warmer = temperature - REFERENCE_DEGC
        per_kn = joint.strain_per_kn * joint.compliance(used)
        per_kn *= 1 + self.softening_per_degc * warmer
        permanent = joint.permanent_strain(used)
        readings: dict[str, Values] = {}
        for gauge in self.gauges:
            felt = load + gauge.lag_samples * (earlier - load)
            strain = gauge.gain * (per_kn * felt + permanent) + gauge.apparent_ue_per_degc * warmer
            strain += noise(_STRAIN_NOISE_UE)
            for fault in scenario.faults:
                if fault.gauge == gauge.name:
                    peak_ue = gauge.gain * joint.strain_per_kn * scenario.peak_kn
                    strain = corrupt(fault, seconds, strain, peak_ue, random)
            readings[gauge.name] = strain
        if scenario.reference == "load":
            readings["load"] = load + noise(_LOAD_NOISE_KN)
        elif scenario.reference:
            readings["reference"] = REFERENCE_UE_PER_KN * load + noise(_STRAIN_NOISE_UE)
        readings["temperature"] = temperature + noise(0.1)
        return {name: values.astype(np.float32) for name, values in readings.items()}


def simulate(scenario: Scenario, beside: Simulation | None = None) -> Simulation:
    """Draw the joint, its gauges, its loads and its weather, and age it.

    A joint `beside` another has that one's traffic and weather.
    """
    random = np.random.default_rng([scenario.seed, 0])
    joint = draw_joint(random)
    pattern = environment.draw_pattern(scenario.spectrum, random)
    softening = random.uniform(0.002, 0.005)
    span_s = scenario.days * DAY_S
    seconds = np.linspace(0.0, span_s, max(1000, int(span_s / _LONGEST_STEP_S)))
    level = environment.draw_level(seconds, scenario.load_swing, random)
    temperature = environment.draw_weather(seconds, scenario.temperature_swing_degc, random)
    if beside:
        pattern, level, temperature = beside.pattern, beside.level, beside.temperature
    gauges = tuple(
        _Gauge(
            f"sg{number + 1}",
            random.uniform(0.9, 1.1),
            random.uniform(-6, 6),
            random.uniform(0, 0.2),
        )
        for number in range(scenario.gauges)
    )
    rate = _harm_per_second(scenario, pattern, level) * heat_factor(temperature) / joint.life
    used = np.concatenate([[0.0], np.cumsum(rate[:-1] * np.diff(seconds))]) * scenario.ageing
    return Simulation(
        scenario, joint, pattern, gauges, softening, seconds, level, temperature, used
    )


def _harm_per_second(scenario: Scenario, pattern: Pattern, level: Floats) -> Floats:
    levels = np.linspace(level.min(), level.max(), 32)[:, None]
    peaks = environment.load_kn(pattern.peaks, levels, scenario.peak_kn)
    valleys = environment.load_kn(pattern.valleys, levels, scenario.peak_kn)
    duration_s = len(pattern.samples) / SAMPLES_PER_CYCLE / scenario.frequency_hz
    harm = reference_cycles(peaks, valleys).sum(axis=1) / duration_s
    return np.asarray(np.exp(np.interp(level, levels[:, 0], np.log(harm))))
