import numpy as np
import pytest

from shm_models.fatigue.mean_load import equivalent_peak_load
from shm_models.signal import stream
from shm_models.signal.config import Channel
from shm_models.signal.rainflow import count_cycles
from tests.support.signals import (
    burst_stamps,
    configure,
    faults,
    feed,
    noise,
    random_load,
    ratios,
    sine_load,
    stamps,
    warned,
)


def wear(observations, exponent=10):
    return sum(o.equivalent_cycles * o.load**exponent for o in observations if o.load)


@pytest.mark.parametrize("per_cycle", [5.3, 8, 10, 16.67, 20, 100, 1000])
@pytest.mark.parametrize("sigma", [0, 0.05])
def test_the_count_is_right_at_any_moment(per_cycle, sigma):
    load = sine_load(60, per_cycle)
    load += noise(len(load), sigma)
    config, time_ns = configure("f", "sg"), stamps(len(load))
    state, step = stream.start(config), round(3.7 * per_cycle)
    for first in range(0, len(load), step):
        rows = slice(first, first + step)
        state, _ = feed(config, {"f": load[rows], "sg": 100 * load[rows]}, time_ns[rows], state)
        assert state.cycles == pytest.approx(min(first + step, len(load)) / per_cycle, abs=1)
    assert state.estimated_cycles == 0


@pytest.mark.parametrize(
    "shape",
    [
        np.repeat([1.0, 10.0], 10),
        np.r_[np.linspace(1, 10, 8), np.full(8, 10.0), np.linspace(10, 1, 8), np.ones(8)],
        np.r_[np.linspace(1, 10, 10, endpoint=False), np.linspace(10, 1, 10, endpoint=False)],
        np.array([1.0, 10.0]),
    ],
    ids=["square", "trapezoid", "triangle", "peaks and valleys"],
)
def test_other_periodic_shapes_are_counted_and_are_no_fault(shape):
    load = np.tile(shape, 500)
    for channels in ({"f": load, "sg": 100 * load}, {"sg": 100 * load}):
        state, seen = feed(configure(*channels, loading="constant"), channels)
        assert state.cycles == pytest.approx(500, abs=4)
        assert not faults(seen)
        assert state.stiffness_ratio == pytest.approx(1, abs=0.002)


def test_noise_is_not_counted_and_is_no_evidence():
    quiet = {"f": 5 + noise(50_000, 0.02), "sg": 500 + noise(50_000, 2, seed=2)}
    state, seen = feed(configure("f", "sg"), quiet, flush=True)
    assert state.cycles < 10
    assert state.stiffness_ratio is None
    assert not faults(seen)


def test_a_given_gate_decides_what_is_counted():
    load = sine_load(100, 200) + 0.3 * np.sin(np.arange(20_000) * 2 * np.pi / 10)
    assert feed(configure("f"), {"f": load})[0].cycles == pytest.approx(100, abs=4)
    assert feed(configure("f", noise_gate=0.05), {"f": load})[0].cycles > 1000
    assert feed(configure("f", noise_gate=1.0), {"f": load})[0].cycles == pytest.approx(100, abs=1)


@pytest.mark.parametrize("ultimate", [None, 30.0])
def test_constant_amplitude_gives_the_real_cycles_and_peak(ultimate):
    config = configure("f", ultimate_load=ultimate)
    state, seen = feed(config, {"f": sine_load(2000, 10.3)}, flush=True)
    assert wear(seen) == pytest.approx(2000 * 10.0**10, rel=0.03)
    assert [o.load for o in seen[2:]] == pytest.approx([10.0] * len(seen[2:]), rel=0.005)
    assert sum(stream.total_spectrum(state).count) == pytest.approx(2000, abs=2)


def test_random_loading_does_the_damage_of_a_whole_signal_count():
    load = random_load(200_000, cutoff=0.04)
    cycles = count_cycles(load)
    peaks = equivalent_peak_load(cycles.range, cycles.mean, 0.1, "goodman", 30.0)
    _, seen = feed(configure("f", ultimate_load=30.0, sn_exponent=6), {"f": load}, flush=True)
    assert wear(seen, 6) == pytest.approx((cycles.count * peaks**6).sum(), rel=0.02)


def test_a_higher_mean_load_does_more_damage():
    low, high = (feed(configure("f"), {"f": sine_load(50) + mean})[1][-1].load for mean in (0, 10))
    assert (low, high) == pytest.approx((10, np.sqrt(20 * 10)), rel=0.002)


@pytest.mark.parametrize("frequency_hz", [5.0, 4.63])
def test_cycles_between_bursts_are_estimated_and_said_to_be(frequency_hz):
    """Stojković's logging: one second at 80 Hz in each minute."""
    time_ns = burst_stamps(120, 80, 60, rate_hz=80)
    seconds = (time_ns - time_ns[0]) / 1e9
    load = 5.5 + 4.5 * np.sin(2 * np.pi * frequency_hz * seconds)
    state, seen = feed(configure("f", "sg"), {"f": load, "sg": 100 * load}, time_ns, flush=True)
    true = frequency_hz * seconds[-1]
    assert state.cycles == pytest.approx(true, rel=0.01)
    assert state.estimated_cycles == pytest.approx(true * 59 / 60, rel=0.01)
    assert wear(seen) == pytest.approx(true * 10.0**10, rel=0.1)
    assert "estimated_cycles" in warned(seen[-1:])
    assert ratios(seen) == pytest.approx(1, abs=0.002)


def test_gaps_of_an_idle_joint_add_nothing_and_a_duty_scales_the_count():
    channels, time_ns = {"f": sine_load(100)}, burst_stamps(10, 200, 600)
    idle, _ = feed(configure("f", gaps="idle"), channels, time_ns)
    assert (idle.cycles, idle.estimated_cycles) == (pytest.approx(100, abs=1), 0)
    duty, _ = feed(configure("f", burst_duty=0.1), channels)
    assert (duty.cycles, duty.estimated_cycles) == pytest.approx((1000, 900), abs=10)


def test_a_triggered_logger_loses_no_damage():
    crossing = np.r_[np.ones(40), 1 + 9 * np.sin(np.linspace(0, np.pi, 41)) ** 2, np.ones(40)]
    load = np.tile(crossing, 50) + noise(50 * len(crossing), 0.002)
    time_ns = burst_stamps(50, len(crossing), 7200)
    state, seen = feed(configure("f", gaps="idle"), {"f": load}, time_ns, flush=True)
    assert state.cycles == pytest.approx(50, abs=1.5)
    assert wear(seen) == pytest.approx(50 * 10.0**10, rel=0.05)


def test_a_daily_burst_is_reported_when_it_ends():
    load, time_ns = sine_load(500), burst_stamps(10, 1000, 86400)
    _, seen = feed(configure("f", "sg"), {"f": load, "sg": 100 * load}, time_ns)
    assert seen[-1].time_ns == time_ns[-1]


def test_a_counter_is_followed_through_a_late_start_a_glitch_and_a_reset():
    load = sine_load(600)
    counter = 50_000 + np.arange(len(load)) // 20.0
    counter[8000:] -= 50_400
    counter[3001], counter[5001] = 4e9, 0
    state, seen = feed(configure("f", "sg", "n"), {"f": load, "sg": 100 * load, "n": counter})
    assert (state.cycles, state.estimated_cycles) == (pytest.approx(50_600, abs=2), 0)
    assert "late_baseline" in warned(seen[-1:])


def test_counting_goes_on_when_the_counter_sticks():
    load = sine_load(600)
    counter = np.minimum(np.arange(len(load)) // 20.0, 200)
    state, seen = feed(configure("f", "n"), {"f": load, "n": counter})
    assert state.cycles == pytest.approx(600, abs=2)
    assert faults(seen) == {("n", "stuck")}


def test_a_counter_alone_gives_usage():
    state, seen = feed(configure("n"), {"n": np.arange(1.0, 500) * 100}, flush=True)
    assert state.cycles == sum(o.equivalent_cycles for o in seen) == 49_900
    assert seen[-1].usage_only and seen[-1].load is None


def test_a_declared_load_that_never_arrives_does_not_stop_the_count():
    state, seen = feed(configure("f", "sg"), {"sg": 100 * sine_load(1000)}, flush=True)
    assert state.cycles == pytest.approx(1000, abs=2)
    assert sum(o.equivalent_cycles for o in seen) == pytest.approx(1000, abs=10)
    assert seen[-1].usage_only and seen[-1].load is None
    assert faults(seen) == {("f", "silent")}


def test_a_reference_gauge_with_a_scale_gives_loads():
    reference = Channel("ref", "reference_strain", load_per_unit=0.025)
    load = sine_load(100)
    _, seen = feed(configure(reference, "sg"), {"ref": 40 * load, "sg": 100 * load})
    assert (seen[-1].load, seen[-1].peak_load) == pytest.approx((10, 10), rel=0.001)


def test_an_overload_closes_the_window_at_its_top():
    load = sine_load(5000)
    top = 90_005
    load[top - 5 : top + 6] += 8 * np.hanning(11)
    _, seen = feed(configure("f", "sg"), {"f": load[: top + 3], "sg": 100 * load[: top + 3]})
    assert seen[-1].peak_load == pytest.approx(18)
    assert not faults(seen)


def test_windows_grow_with_age_but_not_past_the_time_limit():
    load = sine_load(20_000, 10)
    _, seen = feed(configure("f", "sg", window_seconds=30), {"f": load, "sg": 100 * load})
    assert sum(o.cycles <= 230 for o in seen) >= 25
    seconds = np.diff([o.time_ns for o in seen]) / 1e9
    assert 29 < seconds[-1] <= seconds.max() < 30.1
