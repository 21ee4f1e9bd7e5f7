import numpy as np
import pytest

from shm_models.signal import stream
from shm_models.signal.config import Channel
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


@pytest.mark.parametrize("sigma", [0, 0.01, 0.05])
@pytest.mark.parametrize("names", [("f", "sg"), ("ref", "sg"), ("sg",)])
def test_steady_growth_is_damage_and_no_fault(names, sigma):
    load = sine_load(3000)
    count = len(load)
    strain = 100 * load * np.linspace(1, 1.25, count) + noise(count, 450 * sigma)
    load = load + noise(count, 4.5 * sigma, seed=2)
    signals = {"f": load, "ref": 40 * load, "sg": strain}
    state, seen = feed(configure(*names, loading="constant"), {n: signals[n] for n in names})
    # Noise adds to a lone gauge's peaks, before and after alike.
    assert state.stiffness_ratio == pytest.approx(0.8, abs=0.01 + 0.2 * sigma)
    assert series(seen, "cyclic_strain")[1, -1] == pytest.approx(1125, rel=0.01 + sigma)
    assert not faults(seen)


def test_a_loop_gives_its_stiffness_range_mean_and_energy():
    phase = 2 * np.pi * np.arange(8000) / 80
    load, moved = 11 + 9 * np.sin(phase), 2 + 0.3 * np.sin(phase - 0.05)
    state, seen = feed(configure("f", "d"), {"f": load, "d": moved})
    assert seen[-1].indicators == pytest.approx(
        {
            "stiffness": 30,
            "cyclic_displacement": 0.6,
            "mean_displacement": 2,
            "energy": np.pi * 9 * 0.3 * np.sin(0.05),
        },
        rel=0.015,
    )
    for loop in stream.baseline_loop(state), stream.latest_loop(state):
        assert 20 <= len(loop.load) == len(loop.response) <= 64
        assert (np.ptp(loop.load), np.ptp(loop.response)) == pytest.approx((18, 0.6), rel=0.02)


def test_strain_alone_under_unknown_loading_is_usage_only():
    strain = 100 * sine_load(1000) * np.repeat([1, 2], 10_000)
    state, seen = feed(configure("sg"), {"sg": strain})
    assert state.cycles == pytest.approx(1000, abs=1)
    assert all(o.usage_only and not o.indicators and o.load is None for o in seen)
    assert "no_reference" in warned(seen[-1:])
    assert not faults(seen)


def test_loading_wrongly_called_constant_is_no_evidence():
    _, seen = feed(configure("sg", loading="constant"), {"sg": 100 * random_load(40_000)})
    assert np.all(abs(ratios(seen) - 1) < 0.1)
    assert "load_not_constant" in warned(seen[-1:])


@pytest.mark.parametrize("sigma", [0, 3])
def test_a_change_of_load_is_not_damage(sigma):
    load = sine_load(2000) * np.repeat([1, 2, 0.5, 3], 10_000)
    _, seen = feed(configure("f", "sg"), {"f": load, "sg": 100 * load + noise(len(load), sigma)})
    assert ratios(seen) == pytest.approx(1, abs=0.005)
    assert series(seen, "cyclic_strain")[1] == pytest.approx(900, rel=0.005)
    assert series(seen, "mean_strain")[1] == pytest.approx(550, abs=15)
    assert not faults(seen)


def test_noise_on_the_reference_does_not_bias_the_slope():
    level = np.repeat([1.0, 0.33], 150_000)
    load = 6 + level * (random_load(len(level)) - 6)
    measured = load + noise(len(load), 0.2)
    _, seen = feed(configure("f", "sg"), {"f": measured, "sg": 100 * load + noise(len(load), 5, 2)})
    light = slice(150_000, None)
    assert np.polyfit(measured[light], 100 * load[light], 1)[0] < 88
    assert series(seen, "stiffness")[1, -5:].mean() == pytest.approx(0.01, rel=0.015)
    assert not faults(seen)


def test_a_delay_between_channels_does_not_bias_the_slope():
    slow, fast = random_load(60_000, cutoff=0.03), random_load(60_000, seed=3, cutoff=0.15)
    load = np.r_[slow, fast]
    _, seen = feed(configure("f", "sg"), {"f": load[1:], "sg": 100 * load[:-1]})
    assert np.polyfit(fast[1:], fast[:-1], 1)[0] < 0.97
    assert ratios(seen) == pytest.approx(1, abs=0.012)
    assert not faults(seen)


def test_a_load_as_rough_as_noise_still_gives_evidence():
    load = 6 + noise(60_000, 1.5)
    strain = 100 * load * np.linspace(1, 1.25, len(load)) + noise(len(load), 2, seed=2)
    state, seen = feed(configure("f", "sg"), {"f": load, "sg": strain})
    assert state.stiffness_ratio == pytest.approx(0.8, abs=0.015)
    assert not faults(seen)


@pytest.mark.parametrize(
    ("load_hz", "strain_hz", "offset_s"),
    [(100, 100, 0.003), (100, 100, 0.005), (200, 50, 0), (50, 200, 0.001), (100, 64, 0)],
)
def test_channels_at_other_rates_or_stamps(load_hz, strain_hz, offset_s):
    load_ns = stamps(200 * load_hz, load_hz)
    strain_ns = stamps(200 * strain_hz, strain_hz) + round(offset_s * 1e9)
    time_ns = np.union1d(load_ns, strain_ns)
    seconds = (time_ns - time_ns[0]) / 1e9
    load = 5.5 + 4.5 * np.sin(2 * np.pi * 3.1 * seconds)
    channels = {
        "f": np.where(np.isin(time_ns, load_ns), load, np.nan),
        "sg": np.where(np.isin(time_ns, strain_ns), 100 * load, np.nan),
    }
    state, seen = feed(configure("f", "sg"), channels, time_ns)
    assert (state.cycles, state.estimated_cycles) == (pytest.approx(620, abs=1), 0)
    assert series(seen, "stiffness")[1] == pytest.approx(0.01, rel=0.005)
    assert not faults(seen)
    assert all(o.indicators.get("energy", 0) < 0.05 for o in seen)


def test_quiet_periods_add_no_evidence():
    load = np.r_[sine_load(200), np.full(40_000, 5.5), sine_load(200)]
    channels = {"f": load + noise(len(load), 0.02), "sg": 100 * load + noise(len(load), 2, 2)}
    state, seen = feed(configure("f", "sg", window_seconds=30), channels)
    quiet = [o for o in seen if 90 < (o.time_ns - seen[0].time_ns) / 1e9 < 430]
    assert quiet and not any(o.indicators for o in quiet)
    assert state.cycles == pytest.approx(400, abs=3)
    assert not faults(seen)


def test_a_sudden_loss_of_stiffness_is_reported_within_a_few_cycles():
    load = sine_load(10_012)
    strain = 100 * load * np.where(np.arange(len(load)) < 200_000, 1, 1.3)
    state, seen = feed(configure("f", "sg"), {"f": load, "sg": strain})
    assert state.stiffness_ratio == pytest.approx(1 / 1.3, abs=0.01)
    assert not faults(seen)


@pytest.mark.parametrize("growth", [1.0, 1.2])
def test_ratcheting_is_followed_and_is_no_zero_shift(growth):
    load = sine_load(4000)
    life = np.linspace(0, 1, len(load))
    ratchet = 400 * (life**0.5 + life**8)
    strain = 100 * (5.5 + (load - 5.5) * (1 + (growth - 1) * life)) + ratchet
    _, seen = feed(configure("f", "sg"), {"f": load, "sg": strain})
    cycles, mean = series(seen, "mean_strain")
    assert cycles[-1] > 3850
    assert mean == pytest.approx(550 + np.interp(cycles, 4000 * life, ratchet), abs=55)
    assert not faults(seen)


def test_the_worst_of_several_gauges_speaks_for_the_joint():
    load = sine_load(2000)
    channels = {"f": load, "sg": 100 * load, "sg2": 30 * load * np.linspace(1, 1.25, len(load))}
    _, seen = feed(configure("f", "sg", "sg2"), channels)
    assert seen[-1].gauge_ratios == pytest.approx({"sg": 1, "sg2": 0.8}, abs=0.01)
    assert seen[-1].indicators["cyclic_strain"] == pytest.approx(900 * 1.25, rel=0.015)


@pytest.mark.parametrize("may_fall", [True, False])
def test_a_gauge_that_damage_unloads_shows_a_loss(may_fall):
    load = sine_load(4000)
    channels = {"f": load, "sg": 100 * load * np.linspace(1, 0.2, len(load))}
    state, seen = feed(configure("f", Channel("sg", "strain", may_fall=may_fall)), channels)
    assert state.stiffness_ratio == pytest.approx(0.2, abs=0.02)
    assert state.latest.gauge_ratios["sg"] > 4
    assert not faults(seen)


@pytest.mark.parametrize("counter", [True, False])
@pytest.mark.parametrize("names", [("k",), ("cyc", "mean"), ("cyc", "mean", "f")])
def test_values_reduced_on_board(names, counter):
    count = 2000
    growth = np.linspace(1, 1.25, count) * (1 + noise(count, 0.003))
    peak = np.random.default_rng(0).uniform(4, 12, count) if "f" in names else np.full(count, 10)
    signals = {
        "k": 30 / growth,
        "cyc": 90 * peak * growth,
        "mean": 55 * peak * growth + np.linspace(0, 100, count),
        "f": peak,
    }
    channels = {name: signals[name].astype(float) for name in names}
    channels |= {"n": 50.0 * np.arange(1, count + 1)} if counter else {}
    config = configure(*channels, loading="constant" if "f" not in names else "variable")
    state, seen = feed(config, channels, stamps(count, 5), flush=True)
    assert state.cycles == count * (50 if counter else 1)
    assert state.stiffness_ratio == pytest.approx(0.8, abs=0.01)
    assert not faults(seen)
    if "mean" in names:
        assert np.ptp(series(seen, "mean_strain")[1]) > 100
    if "f" in names:
        wear = sum(o.equivalent_cycles * o.load**10 for o in seen)
        assert wear == pytest.approx((peak**10).sum() * (50 if counter else 1), rel=0.05)
    else:
        assert sum(o.equivalent_cycles for o in seen) == state.cycles


def test_weather_is_not_damage():
    _, seen = feed(configure("f", "sg", "t"), *weathered(200, damage=0))
    assert ratios(seen) == pytest.approx(1, abs=0.01)
    assert np.ptp(series(seen, "mean_strain")[1, -780:]) < 20, "after five days of learning"
    assert not faults(seen)


def test_damage_that_grows_with_the_season_is_not_learnt_away():
    state, seen = feed(configure("f", "sg", "t"), *weathered(180, damage=0.15))
    assert state.stiffness_ratio == pytest.approx(1 / 1.15, abs=0.01)
    assert not faults(seen)


def test_given_coefficients_need_no_daily_swing():
    gauge = Channel("sg", "strain", apparent_per_degc=9, softening_per_degc=0.004)
    state, seen = feed(configure("f", gauge, "t"), *weathered(120, damage=0.15, daily=0))
    assert state.stiffness_ratio == pytest.approx(1 / 1.15, abs=0.005)
    assert "temperature_outside_range" not in warned(seen)


@pytest.mark.parametrize("names", [("f", "sg", "t"), ("sg", "t")])
@pytest.mark.parametrize("swing", ["sine", "step", "ramp"])
def test_a_fast_swing_on_a_young_joint_is_not_damage(swing, names):
    load = sine_load(3000)
    life = np.linspace(0, 1, len(load))
    degc = {
        "sine": 20 + 25 * np.sin(4 * np.pi * life),
        "step": np.where(life < 0.4, 10.0, 45.0),
        "ramp": -5 + 50 * life,
    }[swing]
    strain = 100 * load * (1 + 0.005 * (degc - 20)) + 11 * degc + noise(len(load), 2)
    signals = {"f": load, "sg": strain, "t": degc}
    _, seen = feed(configure(*names, loading="constant"), {name: signals[name] for name in names})
    # One steady warming could as well be damage: evidence stops once the doubt reaches 2 %.
    assert ratios(seen) == pytest.approx(1, abs=0.05 if swing == "ramp" else 0.04)
    assert not faults(seen)
    assert "temperature_outside_range" in warned(seen)


def test_damage_hidden_in_one_steady_warming_is_not_called_health():
    load = sine_load(3000)
    life = np.linspace(0, 1, len(load))
    channels = {"f": load, "sg": 100 * load * (1 + 0.2 * life), "t": 50 * life}
    _, seen = feed(configure("f", "sg", "t"), channels)
    assert seen[-1].stiffness_ratio is None
    assert "temperature_outside_range" in warned(seen[-1:])


def test_a_slow_logger_and_a_gauge_wired_backwards():
    load = sine_load(400, 24)
    channels = {"f": load, "sg": -100 * load * np.linspace(1, 1.25, len(load))}
    state, seen = feed(configure("f", "sg"), channels, stamps(len(load), 1 / 600))
    assert (state.cycles, state.stiffness_ratio) == pytest.approx((400, 0.8), rel=0.01)
    assert seen[-1].indicators["stiffness"] == pytest.approx(0.008, rel=0.01)
    assert not faults(seen)


@pytest.mark.parametrize("share", [0.01, 0.2])
def test_scattered_missing_values_and_uneven_stamps(share):
    load, random = sine_load(2000), np.random.default_rng(0)
    channels = {"f": load, "sg": 100 * load * np.linspace(1, 1.25, len(load))}
    for values in channels.values():
        values[random.random(len(load)) < share] = np.nan
    time_ns = stamps(len(load)) + random.integers(0, 2 * 10**6, len(load))
    state, seen = feed(configure("f", "sg"), channels, time_ns)
    assert (state.cycles, state.stiffness_ratio) == pytest.approx((2000, 0.8), rel=0.015)
    assert not faults(seen)
