import pytest

from tests.support.cli import shm_json


@pytest.mark.long
def test_the_demo_warns_of_each_failure_and_of_nothing_else():
    # The demo keeps to its own store, whatever the environment names.
    result = shm_json("demo", "--exit", "--port", 0, env={"SHM_STATE_URL": "not a database"})
    joints = {joint["joint"]: joint for joint in result["joints"]}
    worn = [joint for joint in joints.values() if joint["true_life_days"] < 400]
    assert len(worn) == 3
    for joint in worn:
        assert (joint["status"] == "failed") == (joint["true_life_days"] < 300)
        assert joint["first_alert_day"] < 0.9 * joint["true_life_days"]
    for joint in joints.values():
        if joint["true_life_days"] > 800:
            assert joint["first_alert_day"] is None
        life = joint["forecast_life_days"]
        assert joint["forecast_on_day"] < life["p05"] < life["p50"] < life["p95"]
        assert 0.5 < life["p50"] / joint["true_life_days"] < 2
    assert joints["cross-beam"]["status"] == "sensor_fault"
    assert {alert["kind"] for alert in result["alerts"]} == {"damage", "life", "sensor"}
    assert all(alert["condition"]["simulated"] for alert in result["alerts"])
