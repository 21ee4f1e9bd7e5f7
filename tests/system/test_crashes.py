from tests.support.crashes import outcome, stream_through_crashes
from tests.support.service import Served


def test_kill_9_loses_nothing_and_changes_no_result(tmp_path):
    with Served(tmp_path) as served:
        crashed, calm = (outcome(served, j) for j in stream_through_crashes(served, 4, seed=1))
        assert crashed == calm
        assert crashed["state"]["samples"] == 48_000
        assert crashed["alerts"]
        assert served.stop() == 0
