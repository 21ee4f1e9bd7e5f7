from dataclasses import replace

import numpy as np
import pytest

from shm_connectors.batch import merge
from shm_connectors.errors import InputError
from shm_connectors.files.campaign import read_campaign
from shm_connectors.simulator.faults import FAULTS, Fault
from shm_connectors.simulator.field import Scenario, simulate
from shm_connectors.simulator.laboratory import write_campaign

DAY_NS = 86_400 * 10**9


def readings(scenario):
    return merge(list(simulate(scenario).batches("j")))


def test_a_seed_gives_the_same_readings_again():
    one, again, other = (readings(Scenario(seed, days=5)) for seed in (1, 1, 2))
    one.check()
    assert np.array_equal(one.channels["sg1"], again.channels["sg1"])
    assert not np.array_equal(one.channels["sg1"], other.channels["sg1"])


@pytest.mark.parametrize("spectrum", ["traffic", "wind"])
def test_a_year_has_the_stated_swings(spectrum):
    year = simulate(Scenario(3, spectrum, ageing=False))
    assert year.level.max() / year.level.min() == pytest.approx(3)
    assert (year.temperature.min(), year.temperature.max()) == pytest.approx((-5, 45), abs=1)
    assert year.failure_ns is None


def test_a_laboratory_joint_breaks_at_its_drawn_life_and_its_readings_end_there():
    still = {"load_swing": 1, "temperature_swing_degc": 0, "frequency_hz": 5}
    test = simulate(Scenario(4, "constant", 20.0, days=1, burst_every_s=None, **still))
    cycles = (test.failure_ns - test.scenario.start_ns) / 2e8
    assert cycles == pytest.approx(test.joint.life / 2**8, rel=1e-3)
    batch = merge(list(test.batches("j")))
    assert len(batch) == pytest.approx(16 * cycles, abs=1)
    first, last = (np.ptp(batch.channels["sg1"][rows]) for rows in (slice(32), slice(-32, None)))
    assert 1.2 < last / first < 1.5


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_touches_only_its_gauge_and_only_from_its_day(kind):
    sound = Scenario(5, days=10, gauges=2)
    good, bad = readings(sound), readings(replace(sound, faults=(Fault(kind, 5, "sg2"),)))
    later = good.time_ns > sound.start_ns + 5 * DAY_NS
    differs = {
        name: ~np.isclose(good.channels[name], bad.channels[name], atol=15)
        for name in ("sg1", "sg2")
    }
    assert differs["sg2"][later].any()
    assert not differs["sg2"][~later].any()
    assert not differs["sg1"].any()


def test_the_campaign_reads_back_and_follows_the_true_curve(tmp_path):
    write_campaign(tmp_path, seed=0)
    specimens = read_campaign(tmp_path).specimens
    loads, lives = np.log([(each.load_level, each.cycles_to_failure) for each in specimens]).T
    assert np.polyfit(loads, lives, 1)[0] == pytest.approx(-8, abs=0.6)


def test_an_impossible_scenario_is_refused():
    with pytest.raises(InputError, match="burst_every_s"):
        Scenario(0, burst_every_s=1)
    with pytest.raises(InputError, match="unknown fault"):
        Fault("haunted", 1)
