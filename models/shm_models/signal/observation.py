"""What the signal processor reports."""

from dataclasses import dataclass, field

FAULTS = ("stuck", "clipped", "spiking", "noisy", "zero_shift", "drifting", "detached", "silent")


@dataclass(frozen=True)
class Spectrum:
    """Binned rainflow cycles, estimated ones included, in rising order of `peak`.

    `peak` is the peak of the cycle at the configured load ratio that does the same damage.
    Values are kN when `role` is "load", and otherwise in the unit of `channel`.
    """

    role: str
    range: tuple[float, ...] = ()
    mean: tuple[float, ...] = ()
    peak: tuple[float, ...] = ()
    count: tuple[float, ...] = ()
    channel: str = ""


@dataclass(frozen=True)
class Loop:
    """One hysteresis loop: a gauge's response against the load or the reference gauge."""

    cycle: float
    channel: str
    reference: str
    response: tuple[float, ...]
    load: tuple[float, ...]


@dataclass(frozen=True)
class GaugeHealth:
    """`fault` is one of FAULTS, or None for a sound channel. `detail` is for people.

    A gauge whose zero has shifted or drifts is still `feeding`: its slope is unharmed.
    """

    channel: str
    fault: str | None = None
    detail: str = ""
    feeding: bool = True


@dataclass(frozen=True)
class GaugeResponse:
    """What is known of one gauge's response, once it has a baseline. Sizes are natural logarithms.

    basis: what it is judged against: "load", "references", "neighbours" (the joint's other
        gauges), "constant_load", "traffic" (its own ranges) or "logger" (a reduced stiffness).
    change, error: the estimated departure from the baseline, and its standard error.
    confirmed: the furthest departure that the sequential test has confirmed, with its sign.
    allowance: the departure that traffic, weather and that error could explain.
    scatter: the standard deviation of one event's response.
    evidence, most_evidence: the log-likelihood ratio that confirms a change, and the most that
        one event can give.
    side: "tension" or "compression" if the confirmed change shows mostly under that.
    """

    channel: str
    basis: str
    change: float
    error: float
    confirmed: float
    allowance: float
    scatter: float
    evidence: float
    most_evidence: float
    events: int
    side: str = ""


@dataclass(frozen=True)
class SignalWarning:
    code: str
    message: str


@dataclass(frozen=True)
class Observation:
    """One window of readings.

    cycles, estimated_cycles: totals since the start; the second is the part that was neither
        seen nor counted by a counter.
    equivalent_cycles, load: this window's cycles as Σn(S/L)^m cycles of peak load
        L = ΣnS^(m+1) / ΣnS^m. `load` is None when no load is measured; the cycles are then
        relative to the damage-weighted level of all that have been seen.
    peak_load: the largest magnitude of load in the window, kN.
    indicators: only those on which the window gives evidence, at the baseline's load and
        temperature: stiffness, cyclic_strain, cyclic_displacement, mean_strain,
        mean_displacement, energy (J a cycle; J/m from a strain gauge).
    stiffness_ratio, relative_error: stiffness over the baseline's and its standard error; None
        when the window gives no evidence. It is that of the furthest confirmed change of any
        gauge, and a response that has fallen counts as a loss.
    possible_fracture: a gauge changed in a way that a fault and a fracture would both explain.
    usage_only: no channel can give a load-independent indicator.
    gauge_ratios: the stiffness ratio of each sound gauge that gave evidence.
    closed_later: it was a later row, or a flush, that showed the window to have ended.
    responses: each gauge that has a baseline.
    unloaded: the gauges that no longer feel loads of full size.
    """

    time_ns: int
    cycles: float
    estimated_cycles: float
    equivalent_cycles: float
    load: float | None
    peak_load: float | None
    spectrum: Spectrum
    indicators: dict[str, float]
    stiffness_ratio: float | None
    relative_error: float | None
    temperature: float | None
    gauges: tuple[GaugeHealth, ...]
    possible_fracture: bool
    usage_only: bool
    warnings: tuple[SignalWarning, ...]
    gauge_ratios: dict[str, float] = field(default_factory=dict)
    closed_later: bool = False
    responses: tuple[GaugeResponse, ...] = ()
    unloaded: tuple[str, ...] = ()
