import csv
import gzip

import numpy as np
import pytest

from tests.support.signals import configure, faults, feed, ratios, series

JOINTS = ["F-0.15-a", "F-0.26-a", "F-0.26-b"] + [
    f"F-{level}-{letter}" for level in ("0.19", "0.38", "0.53") for letter in "abc"
]


def columns(path, *indices):
    with gzip.open(path, "rt") as file:
        return np.loadtxt(file, delimiter=",", skiprows=1, usecols=indices, unpack=True)


@pytest.mark.parametrize("name", JOINTS)
def test_a_test_machine_file_gives_the_published_columns(public_data, name):
    folder = public_data / "bonded-joints"
    counter, moved, load = columns(folder / "raw" / f"{name}.csv.gz", 1, 2, 3)
    with (folder / "specimens" / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    truth = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}

    state, seen = feed(configure("f", "d", "n"), {"f": load, "d": moved, "n": counter})

    def errors(indicator, column):
        cycles, values = series(seen, indicator)
        return values - np.interp(cycles, truth["cycle"], truth[column])

    assert state.cycles == counter[-1]
    assert np.median(abs(errors("stiffness", "stiffness"))) < 0.015 * np.median(truth["stiffness"])
    assert np.median(abs(errors("mean_displacement", "disp_mean"))) < 0.05
    assert np.median(abs(errors("energy", "energy"))) < 0.1 * np.median(truth["energy"])
    cycles = series(seen, "stiffness")[0]
    assert truth["cycle"][0] <= cycles[0] <= 60, "the baseline waits for the ramp, and no longer"
    assert cycles[-1] > 0.96 * counter[-1] and ratios(seen)[-1] < 0.8
    assert not faults(o for o in seen if o.cycles < 0.99 * counter[-1])


def test_the_undamaged_bridge_shows_no_damage(public_data):
    strain, force = columns(public_data / "bridge" / "load_test_strain_force_100Hz.csv.gz", 2, 3)
    lone = columns(public_data / "bridge" / "reference_strain_100Hz.csv.gz", 1)
    # This strain depends on where the load stands, so its slope against the force means little.
    repeated = {"f": np.tile(force, 6), "sg": np.tile(strain, 6)}
    for channels in ({"f": force, "sg": strain}, repeated, {"sg": lone}):
        for loading in ("variable", "constant"):
            config = configure(*channels, loading=loading)
            _, seen = feed(config, channels, flush=True)
            assert seen and np.all(abs(ratios(seen) - 1) < 0.05)
            assert not faults(seen) and not any(o.possible_fracture for o in seen)
