import numpy as np
import pytest

from shm_models.errors import ModelInputError
from shm_models.signal import stream
from shm_models.signal.config import Channel, SignalConfig
from shm_service.processor.state_codec import pack, unpack
from tests.support.signals import (
    ROLES,
    burst_stamps,
    configure,
    feed,
    noise,
    random_load,
    sine_load,
    stamps,
)


def rough_stream(seed, count=6000):
    """A random choice of channels, with bursts, holes, spikes, plateaus and uneven stamps."""
    random = np.random.default_rng(seed)
    load = random_load(count, seed) if seed % 2 else sine_load(count / 12, 12)
    load[count // 2 :] *= 1.5
    strain = 100 * load * np.linspace(1, 1.4, count)
    signals = {
        "f": load + noise(count, 0.02, seed),
        "ref": 40 * load,
        "sg": (strain + noise(count, 2, seed + 1)).round(),
        "sg2": -strain,
        "d": strain / 3000,
        "t": 20 + 15 * np.sin(np.arange(count) / 300),
        "n": np.arange(count) // 12 + 40.0 * (np.arange(count) // 600),
        "k": 1e4 * load / strain,
        "cyc": strain,
        "mean": strain / 2,
    }
    chance = [0.7, 0.3, 0.7, 0.3, 0.2, 0.5, 0.3, 0.15, 0.15, 0.15]
    names = [name for name, p in zip(ROLES, chance, strict=True) if random.random() < p] or ["sg"]
    for values in signals.values():
        values[random.integers(0, count, 3)] *= random.choice([-30, 30, 0])
        values[random.integers(0, count, 10)] = np.nan
        first = random.integers(count)
        values[first : first + 700] = random.choice([np.nan, 0.0, values[first], 1e30])
        if random.random() < 0.2:
            values[np.arange(count) % random.integers(2, 40) > 0] = np.nan
    time_ns = burst_stamps(10, count // 10, random.choice([6, 6.2, 600, 86400]))
    time_ns += random.integers(0, random.choice([1, 10**5, 5 * 10**6]), count)
    config = configure(
        *names,
        loading=random.choice(["constant", "variable"]).item(),
        window_seconds=random.choice([2.0, 3600.0]).item(),
    )
    return config, {name: signals[name] for name in names}, time_ns


@pytest.mark.parametrize("seed", range(60))
def test_any_cut_gives_the_same_bits(seed):
    config, channels, time_ns = rough_stream(seed)
    whole = feed(config, channels, time_ns, flush=True)
    random_cuts = np.sort(np.random.default_rng(seed).integers(0, len(time_ns), 100))
    cuts = range(1, len(time_ns)) if seed < 8 else random_cuts
    state, seen = feed(config, channels, time_ns, cuts=cuts, flush=True)
    assert seen == whole[1]
    assert pack(state) == pack(whole[0])
    for observation in seen:
        numbers = [observation.equivalent_cycles, *observation.indicators.values()]
        assert np.isfinite([*numbers, *observation.spectrum.peak]).all()
        assert observation.equivalent_cycles >= 0
    assert np.all(np.diff([o.cycles for o in seen]) >= 0)


@pytest.mark.parametrize("seed", range(12))
def test_a_stored_state_goes_on_as_if_never_stored_and_is_never_changed(seed):
    config, channels, time_ns = rough_stream(seed)
    state = stream.start(config)
    for first in range(0, len(time_ns), 500):
        rows, stored = slice(first, first + 500), pack(state)
        piece = {name: values[rows] for name, values in channels.items()}
        stream.advance(config, state, time_ns[rows], piece)
        stream.flush(config, state)
        stream.rebaseline(config, state, config.channels[0].name, replaced=True)
        stream.restart(config, state)
        assert pack(state) == stored
        state, _ = stream.advance(config, unpack(stored, stream.SignalState), time_ns[rows], piece)
    assert pack(state) == pack(feed(config, channels, time_ns)[0])


def test_the_state_stays_small():
    load = random_load(400_000)
    channels = {"f": load, "sg": 100 * load, "t": 20 + np.sin(np.arange(len(load)) / 1e4)}
    early = feed(configure(*channels), {name: values[:40_000] for name, values in channels.items()})
    size = len(pack(feed(configure(*channels), channels)[0]))
    assert size < min(20_000, 1.05 * len(pack(early[0])))


def test_float32_read_only_input_and_times_from_zero():
    load = sine_load(100).astype(np.float32)
    time_ns = np.arange(len(load)) * 10**7
    load.flags.writeable = time_ns.flags.writeable = False
    state, _ = feed(configure("f", "sg"), {"f": load, "sg": 100 * load}, time_ns)
    assert (state.cycles, state.stiffness_ratio) == pytest.approx((100, 1), rel=0.001)


@pytest.mark.parametrize(
    ("time_ns", "channels", "cause"),
    [
        (stamps(20)[10:13], {"f": np.ones(2)}, "2 values for 3 times"),
        (stamps(20)[10:13], {"other": np.ones(3)}, "no channel 'other'"),
        (stamps(20)[10:13], {"f": np.array([1, np.inf, 1])}, "row 1"),
        (stamps(20)[[10, 12, 11]], {"f": np.ones(3)}, "row 2"),
        (stamps(20)[9:12], {"f": np.ones(3)}, "row 0"),
    ],
)
def test_bad_rows_are_refused(time_ns, channels, cause):
    state, _ = feed(configure("f"), {"f": np.ones(10)})
    with pytest.raises(ModelInputError, match=cause):
        stream.advance(configure("f"), state, time_ns, channels)


def test_a_state_of_other_channels_is_refused():
    with pytest.raises(ModelInputError, match="reprocess"):
        stream.flush(configure("f", "sg"), stream.start(configure("f")))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Channel("a", "force"), "role 'force'"),
        (lambda: Channel("a", "strain", softening_per_degc=0.4), "not a percentage"),
        (lambda: Channel("a", "strain", load_per_unit=1.0), "reference_strain"),
        (lambda: SignalConfig(()), "at least one channel"),
        (lambda: configure("f", "f"), "its own name"),
        (lambda: configure("f", burst_duty=0), "burst_duty"),
        (lambda: configure("f", sn_exponent=float("nan")), "sn_exponent"),
    ],
)
def test_bad_settings_are_refused(build, cause):
    with pytest.raises(ModelInputError, match=cause):
        build()


@pytest.mark.parametrize("scale", [0, 1e-200, 1e30])
def test_absurd_sizes_leave_every_indicator_finite(scale):
    values = scale * (1 + noise(600, 0.01))
    values[300:] *= 1e20
    channels = {"k": values, "mean": values, "t": 20 + 10 * np.sin(np.arange(600) / 9)}
    _, seen = feed(configure(*channels, loading="constant"), channels)
    assert np.isfinite([value for o in seen for value in o.indicators.values()]).all()
    assert seen[-1].cycles > 550
