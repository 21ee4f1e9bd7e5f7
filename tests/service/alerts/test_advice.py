import re

import pytest

from shm_service.alerts.advice import advise
from shm_service.alerts.wording import describe_causes
from shm_service.joints.rule_metrics import METRICS
from shm_service.processor.rule_evaluation import Cause
from shm_service.store.database import Database, embedded_url
from tests.support.alerting import Joint, stored_alerts

DAY_NS = 86_400 * 10**9


@pytest.fixture(scope="module")
def alert(tmp_path_factory):
    database = Database.open(embedded_url(tmp_path_factory.mktemp("store")))
    joint = Joint(database=database)
    ripe = {"monitored_days": 100, "life_used_fraction": 0.55}
    joint.record(joint.measure("miner_sum", [0, 0], failure_within=lambda days: 0.622, **ripe))
    [raised] = stored_alerts(database)
    database.close()
    return raised


def test_a_probability_has_its_horizon_its_latest_value_and_a_date(alert):
    latest = {"failure_probability within 30 days": 0.7}
    advice, _ = advise(alert, latest, 40 * DAY_NS, False, 0, 0)
    assert advice.what == "The chance that it fails within 30 days is about 70 %."
    assert advice.action.startswith("Inspect the joint by 10 Feb 1970")
    assert advice.figures == [
        "Failure probability within 30 days: 70 % now, 62.2 % when raised; "
        "the critical limit is 50 %."
    ]


def test_a_date_within_a_day_has_its_hour_and_an_unchanged_value_is_given_once(alert):
    latest = {"failure_probability within 30 days": 0.622}
    advice, _ = advise(alert, latest, DAY_NS // 48, False, 0, 0)
    assert advice.action.startswith("Inspect the joint by 1 Jan 1970, 00:30 UTC, and")
    assert advice.figures == [
        "Failure probability within 30 days: 62.2 %; the critical limit is 50 %."
    ]


def test_every_metric_and_one_that_is_unknown_read_as_plain_sentences(alert):
    for name in [*METRICS, "never_heard_of"]:
        cause = Cause("rule_name", name, "warning", 0.5, 0.4)
        kind = METRICS[name].kind if name in METRICS else "sensor"
        other = alert.model_copy(update={"kind": kind, "causes": [cause]})
        advice, by_ns = advise(other, {name: 0.6}, DAY_NS, False, 0, 0)
        said = [advice.what, advice.certainty, advice.action, describe_causes([cause])]
        assert by_ns is not None
        assert all(re.fullmatch(r"[A-Z][^_{}]+\.", each) for each in said + advice.figures), said
