"""Kill the service with SIGKILL many times while it takes readings: `crashes.py [ROUNDS]`."""

import sys
import tempfile

from tests.support.crashes import outcome, stream_through_crashes
from tests.support.service import Served


def main(rounds):
    with tempfile.TemporaryDirectory() as folder, Served(folder) as served:
        joints = stream_through_crashes(served, rounds, seed=2)
        crashed, calm = (outcome(served, joint) for joint in joints)
    assert crashed == calm
    print(f"{rounds} kills, {crashed['state']['samples']} samples: none lost, and the same result")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
