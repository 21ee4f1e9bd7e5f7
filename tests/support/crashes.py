"""Kill a served process at random moments while readings stream in, and check what is left."""

import random
import threading

import httpx

from tests.support.ageing_joint import ageing_joint, pieces

ROWS = 200


def stream_through_crashes(served, rounds, seed):
    """Return the names of a joint that went through the crashes, and of its undisturbed twin."""
    rng = random.Random(seed)
    cycles = 600 * rounds
    served.register("crashed")
    waiting = pieces(ageing_joint("crashed", cycles), ROWS)
    served.send(waiting.pop(0))
    served.state("crashed")
    acknowledged = 1
    for remaining in range(rounds, 0, -1):
        # Armed after some of this round's share, so that the kill lands among writes.
        before_kill = rng.randrange(len(waiting) // (remaining + 1))
        killer = threading.Timer(rng.uniform(0, 0.03), served.kill)
        try:
            for sent in range(len(waiting)):
                if sent == before_kill:
                    killer.start()
                served.send(waiting[0])
                waiting.pop(0)
                acknowledged += 1
        except httpx.TransportError:
            pass
        killer.join()
        served.start()
        # The batch in flight may have been stored without its answer arriving.
        assert served.state("crashed")["samples"] // ROWS in (acknowledged, acknowledged + 1)
    for part in waiting:
        served.send(part)
    served.register("calm")
    for part in pieces(ageing_joint("calm", cycles), 50_000):
        served.send(part)
    return "crashed", "calm"


def outcome(served, joint):
    state = served.state(joint)
    alerts = served.get("/v1/alerts", joint=joint)["items"]
    return {
        "state": {name: value for name, value in state.items() if name != "joint"},
        "life": served.get(f"/v1/joints/{joint}/forecast")["remaining_cycles"],
        "history": served.get(f"/v1/joints/{joint}/history")["items"],
        "alerts": sorted((alert["kind"], alert["severity"], alert["state"]) for alert in alerts),
    }
