"""False alarms, warnings and intervals on simulated joints under field conditions.

    python -m benchmarks.field [--share 1.0] [--first-seed 0] [--jobs 2]

Every joint is seeded, and goes through the service's own step with the default rules.
"""

import argparse
import json
import math
import statistics
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from shm_connectors.simulator.faults import FAULTS, Fault
from shm_connectors.simulator.field import Scenario, Simulation, simulate
from shm_connectors.timestamps import parse_time
from shm_service.demo.fleet import simulated_type
from shm_service.joints.registration import JointSpec
from shm_service.processor.assessment import Assessment
from shm_service.processor.config import build_config
from shm_service.processor.rule_evaluation import Episode
from shm_service.processor.state import JointState
from shm_service.processor.step import initial_state, step

UNDAMAGED_YEARS, FAILURES, RUNS_A_FAULT = 200, 100, 40
# Several campaigns, so that the figures do not hang on the luck of one.
CAMPAIGNS = 5
FRACTIONS = np.arange(2, 10) / 10
DAYS_TO_NAME_A_FAULT = 20

joint_type = cache(simulated_type)


@dataclass(frozen=True)
class Watched:
    simulation: Simulation
    state: JointState
    history: list[Assessment]
    alerts: list[Episode]

    def fired(self, *kinds: str) -> list[Episode]:
        return [alert for alert in self.alerts if alert.kind in kinds]

    def of_wear(self, *kinds: str) -> list[Episode]:
        """Without those that say that either the bond or the gauge has let go."""
        return [alert for alert in self.fired(*kinds) if alert.group != "fracture"]


def watch(scenario: Scenario, campaigns: int = CAMPAIGNS) -> Watched:
    simulation = simulate(scenario)
    spec = JointSpec(structure="field", type="simulated", channels=simulation.channels())
    config = build_config("joint", spec, joint_type(scenario.seed % campaigns))
    state, history, alerts = initial_state(config), [], []
    for batch in simulation.batches("joint", bursts=32):
        result = step(config, state, batch)
        state = result.state
        history += result.assessments
        alerts += [change.alert for change in result.alert_changes if change.action == "fired"]
    return Watched(simulation, state, history, alerts)


def scenario(seed: int, lowest_kn: float, highest_kn: float) -> Scenario:
    """Traffic or wind, and a load cell or a reference gauge, in turn."""
    spectrum = ("traffic", "wind")[seed % 2]
    peak_kn = np.random.default_rng([seed, 3]).uniform(lowest_kn, highest_kn)
    return Scenario(
        seed,
        spectrum,
        # Wind does less harm than traffic of the same nominal peak.
        peak_kn * (1.1 if spectrum == "wind" else 1.0),
        reference=("load", "reference_strain")[seed // 2 % 2],
    )


def undamaged_year(seed: int, campaigns: int = CAMPAIGNS) -> dict:
    """Loads under which an ordinary joint would last 4 to 40 years, on one that never ages."""
    seen = watch(replace(scenario(seed, 7.5, 10.0), ageing=False), campaigns)
    return {"false": len(seen.fired("damage", "life")), "sensor": len(seen.fired("sensor"))}


def run_to_failure(seed: int, campaigns: int = CAMPAIGNS) -> dict:
    seen = watch(replace(scenario(seed, 11.3, 12.7), days=7300), campaigns)
    simulation = seen.simulation
    start_ns, failure_ns = simulation.scenario.start_ns, simulation.failure_ns
    alert_ns = min((alert.started_ns for alert in seen.fired("damage", "life")), default=failure_ns)
    covered, early, widths = [], [], []
    for fraction in FRACTIONS:
        now_ns = start_ns + fraction * (failure_ns - start_ns)
        dates = next(point for point in seen.history[::-1] if point.time_ns <= now_ns).failure_date
        low, high = (parse_time(d, "date") if d else math.inf for d in (dates.p05, dates.p95))
        covered.append(low <= failure_ns <= high)
        early.append(failure_ns < low)
        widths.append((high - start_ns) / (low - start_ns) if low < math.inf else math.inf)
    # Life is counted both in time and in wear, and the smaller share is the one that counts.
    left = min(
        (failure_ns - alert_ns) / (failure_ns - start_ns), 1 - simulation.life_used(alert_ns)
    )
    return {
        "left": left,
        "covered": covered,
        "early": early,
        "widths": widths,
        "sensor": len(seen.fired("sensor")),
    }


def gauge_fault(case: tuple[str, int], campaigns: int = CAMPAIGNS) -> dict:
    kind, seed = case
    random = np.random.default_rng([seed, 4])
    fault = Fault(kind, day=random.uniform(30, 70), size=random.uniform(0.7, 1.5))
    days = fault.day + DAYS_TO_NAME_A_FAULT
    sound = replace(scenario(seed, 7.5, 10.0), days=days, gauges=1 + seed // 4 % 2)
    seen = watch(replace(sound, faults=(fault,)), campaigns)
    named = {g.channel: g.fault for g in seen.state.signal.latest.gauges if g.fault}
    onset_ns = sound.start_ns + fault.day * 86_400e9
    alerted = any(alert.started_ns >= onset_ns for alert in seen.fired("sensor"))
    return {
        "right": alerted and named == {fault.gauge: kind},
        "named": named,
        "false": len(seen.of_wear("damage", "life")),
        # A gauge that has come off reads as a joint that has let go under it does.
        "bond_or_gauge": any(alert.group == "fracture" for alert in seen.alerts),
        "healthy": seen.history[-1].status == "healthy",
    }


def measure(
    share: float = 1.0, first_seed: int = 0, run: Callable[..., Iterable[dict]] = map
) -> dict:
    def seeds(count: int, offset: int) -> range:
        return range(first_seed + offset, first_seed + offset + math.ceil(share * count))

    years = list(run(undamaged_year, seeds(UNDAMAGED_YEARS, 0)))
    lives = list(run(run_to_failure, seeds(FAILURES, 1000)))
    faults = {
        kind: list(run(gauge_fault, [(kind, seed) for seed in seeds(RUNS_A_FAULT, 2000)]))
        for kind in FAULTS
    }
    every_fault = [case for cases in faults.values() for case in cases]
    return {
        "simulated": True,
        "undamaged": {
            "joint_years": len(years),
            "false_damage_or_life_alerts": sum(year["false"] for year in years),
            "false_sensor_alerts": sum(year["sensor"] for year in years),
        },
        "run_to_failure": {
            "joints": len(lives),
            "alerted_with_a_tenth_left": sum(life["left"] >= 0.1 for life in lives),
            "life_left_at_first_alert": {
                "least": min(life["left"] for life in lives),
                "median": statistics.median(life["left"] for life in lives),
                "most": max(life["left"] for life in lives),
            },
            "coverage": float(np.mean([life["covered"] for life in lives])),
            "failed_before_p05": float(np.mean([life["early"] for life in lives])),
            "median_p95_over_p05": float(np.median([life["widths"] for life in lives])),
            "false_sensor_alerts": sum(life["sensor"] for life in lives),
        },
        "gauge_faults": {
            "runs_each": len(every_fault) // len(FAULTS),
            "named_rightly": {
                kind: statistics.mean(case["right"] for case in cases)
                for kind, cases in faults.items()
            },
            "false_damage_or_life_alerts": sum(case["false"] for case in every_fault),
            "alerted_as_bond_or_gauge": {
                kind: statistics.mean(case["bond_or_gauge"] for case in cases)
                for kind, cases in faults.items()
            },
            "shown_as_healthy": sum(case["healthy"] for case in every_fault),
        },
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        print(json.dumps(measure(options.share, options.first_seed, pool.map), indent=2))
