import pytest

from tests.support.ageing_joint import ageing_joint
from tests.support.crashes import outcome, stream_through_crashes
from tests.support.service import Served, worker_beside


def test_kill_9_loses_nothing_and_changes_no_result(tmp_path):
    with Served(tmp_path) as served:
        crashed, calm = (outcome(served, j) for j in stream_through_crashes(served, 4, seed=1))
        assert crashed == calm
        assert crashed["state"]["samples"] == 48_000
        assert crashed["alerts"]
        assert served.stop() == 0


@pytest.mark.long
def test_a_worker_of_its_own_takes_up_what_was_stored_without_it(tmp_path):
    with Served(tmp_path, {"SHM_WITH_WORKER": "false"}) as served:
        served.register("j")
        served.send(ageing_joint("j"))
        assert served.get("/v1/joints/j/state")["readings"]["pending_batches"] == 1
        with worker_beside(served):
            assert served.state("j")["status"] == "critical"
