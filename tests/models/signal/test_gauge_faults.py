import numpy as np
import pytest

from shm_models.signal import stream
from shm_models.signal.config import Channel
from shm_models.signal.observation import FAULTS
from tests.support.signals import (
    configure,
    faults,
    feed,
    noise,
    random_load,
    ratios,
    series,
    sine_load,
    stamps,
    warned,
    weathered,
)

COUNT, ONSET = 60_000, 30_007


def spoil(values, fault, sigma):
    """The channel with a fault from ONSET on. `sigma` is its ordinary noise."""
    size, middle = np.ptp(values), values.mean()
    spikes = np.random.default_rng(5).choice([-2, 0, 2], COUNT, p=[0.003, 0.994, 0.003])
    values = values + noise(COUNT, sigma, seed=3)
    faulty = {
        "stuck": np.full(COUNT, values[ONSET]),
        "clipped": np.minimum(values, middle + 0.1 * size),
        "spiking": values + size * spikes,
        "noisy": values + noise(COUNT, 0.1 * size, seed=6),
        "zero_shift": values + 0.6 * size,
        "drifting": values + 3 * size * (np.arange(COUNT) - ONSET) / (COUNT - ONSET),
        "detached": middle + noise(COUNT, 0.002 * size, seed=7),
        "silent": np.full(COUNT, np.nan),
    }[fault]
    return np.r_[values[:ONSET], faulty[ONSET:]]


def loading(kind):
    return sine_load(3100, 19.37)[:COUNT] if kind == "sine" else random_load(COUNT)


@pytest.mark.parametrize(("kind", "sigma"), [("sine", 0), ("sine", 2), ("random", 2)])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_moves_no_indicator(fault, kind, sigma):
    load = loading(kind)
    channels = {"f": load + noise(COUNT, sigma / 100), "sg": spoil(100 * load, fault, sigma)}
    state, seen = feed(configure("f", "sg"), channels)
    assert faults(seen) == faults(seen[-1:]) == {("sg", fault)}
    assert ratios(seen) == pytest.approx(1, abs=0.03)
    assert seen[-1].possible_fracture == (fault == "detached")
    assert ("stiffness" in seen[-1].indicators) == (fault in ("zero_shift", "drifting"))
    if fault == "zero_shift":
        assert np.ptp(series(seen, "mean_strain")[1]) < 30
    assert state.cycles == pytest.approx(feed(configure("f"), {"f": load})[0].cycles, rel=0.1)


@pytest.mark.parametrize("fault", sorted(set(FAULTS) - {"silent"}))
def test_each_fault_of_a_lone_gauge_under_constant_loading(fault):
    strain = spoil(100 * loading("sine"), fault, 2)
    _, seen = feed(configure("sg", loading="constant"), {"sg": strain})
    assert faults(seen) == faults(seen[-1:]) == {("sg", fault)}
    assert ratios(seen) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("fault", sorted(set(FAULTS) - {"drifting"}))
def test_a_faulty_load_cell_is_blamed_and_the_gauge_counts_instead(fault):
    load = loading("sine")
    channels = {"f": spoil(load, fault, 0.02), "sg": 100 * load + noise(COUNT, 2)}
    state, seen = feed(configure("f", "sg"), channels, flush=True)
    assert faults(seen) == faults(seen[-1:]) == {("f", fault)}
    assert ratios(seen) == pytest.approx(1, abs=0.03)
    assert state.cycles == pytest.approx(COUNT / 19.37, rel=0.02)
    if fault != "zero_shift":
        assert max(o.peak_load or 0 for o in seen) < 13
        wear = sum(o.equivalent_cycles * (o.load / 10) ** 10 for o in seen if o.load)
        assert wear == pytest.approx(state.cycles, rel=0.15)


@pytest.mark.parametrize("fault", ["stuck", "detached", "noisy"])
def test_the_other_gauge_carries_on_from_the_damage_already_seen(fault):
    load = loading("sine")
    life = np.arange(COUNT) / COUNT
    channels = {
        "f": load,
        "sg": spoil(100 * load * (1 + 0.2 * life), fault, 2),
        "sg2": 80 * load * (1 + 0.1 * life) + noise(COUNT, 2),
    }
    state, seen = feed(configure("f", "sg", "sg2"), channels)
    assert faults(seen) == {("sg", fault)}
    assert not any(o.possible_fracture for o in seen)
    assert np.diff(ratios(seen)).max() < 0.01
    assert state.stiffness_ratio == pytest.approx(1 / (1.1 * 1.1 / 1.05), abs=0.015)


def test_a_response_that_slowly_falls_back_does_not_heal_the_joint():
    load = sine_load(6000)
    gain = np.interp(np.arange(len(load)), [0, 50_000, 60_000, 120_000], [1, 1.2, 1.2, 0.8])
    _, seen = feed(configure("f", "sg"), {"f": load, "sg": 100 * load * gain})
    assert not faults(seen)
    after_the_peak = ratios(o for o in seen if o.cycles > 3000)
    assert len(after_the_peak) > 15 and after_the_peak.max() < 0.87


def test_a_fracture_that_ends_the_cycling_is_reported_as_possible():
    load = np.r_[sine_load(1000), np.zeros(1500)]
    strain = np.r_[100 * sine_load(1000), np.full(1500, 6000.0)]
    channels = {"f": load + noise(len(load), 0.02), "sg": strain + noise(len(load), 2, seed=2)}
    assert feed(configure("f", "sg"), channels)[1][-1].possible_fracture


@pytest.mark.parametrize("sigma", [0, 1])
def test_a_machine_that_pauses_is_no_fault(sigma):
    load = np.r_[sine_load(500), np.zeros(5000), sine_load(500)]
    channels = {"f": load + noise(25_000, 0.02 * sigma), "sg": 100 * load + noise(25_000, sigma, 2)}
    _, seen = feed(configure("f", "sg", window_seconds=10), channels)
    assert not faults(seen)


@pytest.mark.parametrize("step_ue", [1, 10])
@pytest.mark.parametrize("per_cycle", [20, 333])
def test_a_coarse_converter_is_not_clipping(step_ue, per_cycle):
    load = sine_load(300, per_cycle)
    strain = step_ue * np.round((100 * np.roll(load, 1) + noise(len(load), 0.5)) / step_ue)
    for channels in ({"f": load.round(2), "sg": strain}, {"sg": strain}):
        state, seen = feed(configure(*channels, loading="constant"), channels)
        assert not faults(seen)
        assert state.cycles == pytest.approx(300, abs=2)


@pytest.mark.parametrize("channel", ["f", "sg", "t"])
@pytest.mark.parametrize("value", [np.nan, 1e6, -3e38])
@pytest.mark.parametrize("rows", [slice(0, 1), slice(3, 4), slice(9000, 9001), slice(9000, 9002)])
def test_the_estimate_survives_a_missing_or_wild_value(channel, value, rows):
    load = sine_load(1000)
    channels = {"f": load, "sg": 100 * load + noise(len(load), 2), "t": np.full(len(load), 20.0)}
    channels[channel][rows] = value
    state, seen = feed(configure("f", "sg", "t"), channels, flush=True)
    assert ratios(seen) == pytest.approx(1, abs=0.005)
    assert "stiffness" in seen[-2].indicators
    assert state.cycles == pytest.approx(1000, abs=8)
    assert max(max(o.peak_load or 0, o.load or 0) for o in seen) < 10.5
    assert not faults(seen[-1:])


def test_a_wild_reduced_value_is_left_out():
    stiffness = 30 + noise(1000, 0.1)
    stiffness[[0, 500]] = 3.0, 3000.0
    _, seen = feed(configure("k"), {"k": stiffness}, stamps(1000, 5))
    assert ratios(seen) == pytest.approx(1, abs=0.015)
    assert "wild_values" in warned(seen)


@pytest.mark.parametrize("channel", ["sg", "f"])
def test_damage_carries_over_a_replaced_channel(channel):
    config, load, time_ns = configure("f", "sg"), sine_load(4000), stamps(80_000)
    channels = {"f": load, "sg": 100 * load * np.linspace(1, 1.2, 80_000) + noise(80_000, 2)}
    channels[channel] = np.r_[channels[channel][:40_000], 0.6 * channels[channel][40_000:] - 300]
    before = {name: values[:40_000] for name, values in channels.items()}
    after = {name: values[40_000:] for name, values in channels.items()}
    state, seen = feed(config, before, time_ns[:40_000], flush=True)
    state = stream.rebaseline(config, state, channel, replaced=True)
    state, later = feed(config, after, time_ns[40_000:], state)
    assert state.stiffness_ratio == pytest.approx(1 / 1.2, abs=0.01)
    assert not faults(later)
    for indicator in ("stiffness", "cyclic_strain", "mean_strain"):
        values = series(seen + later, indicator)[1]
        assert abs(np.diff(values) / values[1:]).max() < 0.02


def test_rezeroing_clears_a_zero_shift():
    config, load = configure("f", "sg"), loading("sine")
    state, seen = feed(config, {"f": load, "sg": spoil(100 * load, "zero_shift", 2)}, flush=True)
    assert faults([state.latest]) == {("sg", "zero_shift")}
    state = stream.rebaseline(config, state, "sg", replaced=False)
    assert not faults([state.latest])
    _, later = feed(config, {"f": load, "sg": 100 * load - 200}, stamps(2 * COUNT)[COUNT:], state)
    assert not faults(later)
    assert np.ptp(series(seen + later, "mean_strain")[1]) < 30


def test_a_repair_starts_the_count_and_the_baseline_again():
    config, load, time_ns = configure("f", "sg", "n"), sine_load(1000), stamps(40_000)
    counter = np.arange(40_000) // 20.0
    worn = {"f": load, "sg": 100 * load * np.linspace(1, 1.3, 20_000), "n": counter[:20_000]}
    state = stream.restart(config, feed(config, worn, time_ns[:20_000])[0])
    assert (state.cycles, state.stiffness_ratio) == (0, None)
    repaired = {"f": load, "sg": 90 * load, "n": counter[20_000:]}
    state, seen = feed(config, repaired, time_ns[20_000:], state)
    assert state.cycles == pytest.approx(1000, abs=1)
    assert ratios(seen) == pytest.approx(1, abs=0.001)
    assert not faults(seen)


@pytest.mark.parametrize("name", ["k", "cyc"])
def test_a_logger_that_repeats_its_last_value_is_stuck(name):
    values = 30 + noise(2000, 0.05)
    values[1000:] = values[1000]
    _, seen = feed(configure(name, loading="constant"), {name: values}, stamps(2000, 5))
    assert faults(seen) == {(name, "stuck")}
    assert not seen[-1].indicators


@pytest.mark.parametrize("fault", ["stuck", "silent", "spiking"])
def test_a_failed_thermometer_is_named_and_weather_is_still_not_damage(fault):
    channels, time_ns = weathered(240, damage=0)
    later = slice(120 * 800, None, 200)
    channels["t"][later] = {"stuck": 20.0, "silent": np.nan, "spiking": -999.0}[fault]
    _, seen = feed(configure("f", "sg", "t"), channels, time_ns)
    assert faults(seen) == {("t", fault)}
    assert ratios(seen).min() > 0.93
    assert "temperature_outside_range" in warned(seen[-1:])


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_does_not_keep_the_windows_short(fault):
    load = loading("random")
    _, seen = feed(configure("f", "sg"), {"f": load, "sg": spoil(100 * load, fault, 2)})
    assert sum(o.time_ns > stamps(COUNT)[ONSET] for o in seen) < 40


@pytest.mark.parametrize("growth", [5, 20, 200])
@pytest.mark.parametrize(("per_cycle", "sigma"), [(8, 0), (8, 0.03), (40, 0.03), (10, 0.2)])
def test_a_joint_that_gives_way_is_never_only_a_gauge_fault(growth, per_cycle, sigma):
    load = sine_load(600, per_cycle)
    strain = 100 * (load + noise(len(load), sigma, seed=2))
    strain[500 * per_cycle :] *= growth
    channels = {"f": load + noise(len(load), sigma), "sg": strain}
    last = feed(configure("f", "sg"), channels)[1][-1]
    assert last.possible_fracture or last.stiffness_ratio == pytest.approx(1 / growth, rel=0.05)


@pytest.mark.parametrize("role", ["stiffness", "cyclic_strain"])
@pytest.mark.parametrize(("gaps", "fracture"), [("loaded", True), ("idle", False)])
def test_a_reduced_value_that_falls_to_zero_may_be_a_fracture(role, gaps, fracture):
    config = configure(Channel("value", role), loading="constant", gaps=gaps)
    values = np.r_[30 + noise(550, 0.1), np.zeros(50)]
    assert feed(config, {"value": values}, stamps(600, 1))[1][-1].possible_fracture == fracture


@pytest.mark.parametrize("first", [5e4, 5e7])
def test_a_joint_that_is_old_at_its_first_reading_is_watched_as_closely_as_a_new_one(first):
    load = sine_load(300)
    row = np.arange(len(load))
    channels = {"f": load, "sg": 100 * load * (1 + 0.2 * row / len(row)), "n": first + row // 20}
    config = configure("f", "sg", Channel("n", "cycle_count"))
    assert ratios(feed(config, channels)[1])[-1] == pytest.approx(1 / 1.2, abs=0.02)
