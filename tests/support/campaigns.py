"""Simulated fatigue campaigns with damage laws that the forecaster does not assume."""

import csv
from dataclasses import replace

import numpy as np

from shm_models.prognosis.specimens import Specimen


def three_stage(x, random):
    """Cyclic strain that settles, grows steadily and runs away."""
    settle, steady, runaway = np.array([0.035, 0.14, 0.07]) * random.lognormal(0, [0.3, 0.08, 0.2])
    growth = settle * -np.expm1(-x / 0.02) + steady * x + runaway * x**25
    return {"strain_range": 1e-3 * random.lognormal(0, 0.1) * (1 + growth)}


def power_law(x, random):
    """Stojković's law, with each joint's own constants."""
    alpha, beta = np.array([0.0162, 0.0826]) * random.lognormal(0, [0.3, 0.08])
    return {"stiffness": 110 * random.lognormal(0, 0.1) * (1 - (0.999 * x) ** alpha) ** beta}


def crack(x, random):
    """Paris growth through patchy material, and a stiffness that says nothing."""
    length = np.linspace(1, 8 * random.lognormal(0, 0.05), 300)
    toughness = np.exp(np.interp(length, np.linspace(1, 9, 20), random.normal(0, 0.15, 20)))
    used = np.append(0, np.cumsum((toughness * length**-1.6)[1:]))
    return {"crack_mm": np.interp(x, used / used[-1], length), "stiffness": np.full(len(x), 50.0)}


def wandering(x, random):
    """A gamma process that drives a rising back-face stiffness and ratcheting."""
    wear = np.append(0, np.cumsum(random.gamma(0.4, 1, 100)))
    damage = np.interp(x, np.linspace(0, 1, 101), wear / wear[-1])
    return {
        "stiffness": 30 * (1 + 0.2 * random.lognormal(0, 0.15) * damage**1.5),
        "disp_mean": 1 + 2 * random.lognormal(0, 0.15) * damage**0.6,
    }


def sudden(x, random):
    """No warning: the indicators drift, but not with damage."""
    drift = np.interp(x, np.linspace(0, 1, 200), np.cumsum(random.normal(0, 1, 200)))
    return {"stiffness": 30 * (1 + 3e-4 * drift), "energy": np.full(len(x), 0.2)}


def late_showing(x, random):
    """One joint in five cracks away from its gauge, which sees little until near the end."""
    hidden, size = random.random() < 0.2, 0.25 * random.lognormal(0, 0.12)
    seen = random.uniform(0, 0.2) * x + 0.8 * x**30 if hidden else 0.7 * x + 0.3 * x**6
    return {"stiffness": 40 * random.lognormal(0, 0.1) / (1 + size * seen)}


LAWS = (three_stage, power_law, crack, wandering, sudden, late_showing)


def simulate_specimen(law, random, load, name="new", scatter=0.5, rows=80, stop=np.inf):
    life = float(np.round(1e5 * ((load or 10) / 10) ** -9 * random.lognormal(0, scatter)))
    cycle = np.linspace(life / 2000, life, rows)
    columns = {
        key: values * random.normal(1, 0.002, rows)
        for key, values in law(cycle / life, random).items()
    }
    kept = cycle <= stop
    columns = {key: values[kept] for key, values in columns.items()}
    return Specimen(name, min(life, stop), life <= stop, load, cycle[kept], columns)


def simulate_campaign(law, seed, loads=(8, 10, 12, 15) * 3, scatter=0.5, stop=np.inf):
    random = np.random.default_rng(seed)
    return [
        simulate_specimen(law, random, load, f"s{number}", scatter, stop=stop)
        for number, load in enumerate(loads)
    ]


def at_ratio(law, random, load, ratio, name="new", exponent=0.7):
    """A specimen whose life follows Walker's rule, and a little the ratio's own way."""
    harmful = load * ((1 - ratio) / 0.9) ** exponent * (1 + 0.03 * np.sin(7 * ratio))
    return replace(simulate_specimen(law, random, harmful, name), load=load, load_ratio=ratio)


# At one peak load, life differs 700-fold from the first ratio to the last.
RATIO_LOADS = {-0.4: (7, 8, 10, 12), 0.1: (8, 10, 12, 15), 0.5: (10, 12, 15, 18)}


def several_ratios(law, seed):
    random = np.random.default_rng(seed)
    tests = [(load, ratio) for ratio, loads in RATIO_LOADS.items() for load in loads]
    return [at_ratio(law, random, *test, f"s{number}") for number, test in enumerate(tests)]


def write_history(path, cycle, columns):
    table = np.column_stack([cycle, *columns.values()])
    np.savetxt(path, table, delimiter=",", header=",".join(["cycle", *columns]), comments="")
    return path


def write_campaign(folder, specimens):
    (folder / "specimens").mkdir(parents=True)
    with (folder / "index.csv").open("w", newline="") as file:
        index = csv.writer(file)
        index.writerow(
            ["specimen", "group", "load_level", "load_unit", "R", "cycles_to_failure", "failed"]
        )
        for each in specimens:
            load = [each.load, "kN", each.load_ratio or 0.1] if each.load else ["", "", ""]
            index.writerow([each.name, each.group, *load, each.life, int(each.failed)])
            write_history(folder / "specimens" / f"{each.name}.csv", each.cycle, each.columns)
    return folder
