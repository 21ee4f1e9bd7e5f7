import json
import time
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from shm_service._released.alerts import count_open
from shm_service.alerts import events, inbox, paging, silences
from shm_service.errors import ConflictError, NotFoundError
from shm_service.settings.alerting import AlertSettings
from shm_service.store import alert_tables
from tests.support.alerting import SECOND_NS, Joint, add_webhook, queued, stored_alerts, told

SETTINGS = AlertSettings()
WARNED = ("fired", "warning")


@pytest.fixture
def hook(database):
    return add_webhook(database)


@pytest.fixture
def joint(database):
    return Joint(database=database)


def let_pass(database, seconds):
    now_ns = time.time_ns() + int(seconds * SECOND_NS)
    with database.write() as connection:
        paging.page_overdue(connection, SETTINGS, now_ns)
        paging.remind(connection, SETTINGS, now_ns)


def acknowledge(database, **options):
    with database.write() as connection:
        return inbox.acknowledge(
            connection, stored_alerts(database)[0].id, "Ana", "on it", **options
        )


def silence(database, **request):
    ends_at = datetime.now(UTC) + timedelta(hours=1)
    with database.write() as connection:
        request = silences.SilenceRequest(kind="damage", ends_at=ends_at, **request)
        return silences.create_silence(connection, request, "Ana")


def test_the_life_cycle(database, hook, joint):
    joint.lose(0.12)
    with pytest.raises(NotFoundError):
        acknowledge(database, held_to="another bridge")
    assert acknowledge(database).acknowledgement.note == "on it"
    acknowledge(database)
    joint.lose(0.25)
    [alert] = stored_alerts(database)
    assert (alert.state, alert.severity, alert.acknowledgement) == ("firing", "critical", None)
    joint.lose(0)
    with pytest.raises(ConflictError):
        acknowledge(database)

    life = ["fired", "acknowledged", "escalated", "resolved"]
    assert [step for step, _ in told(database, hook)] == life
    with database.write() as connection:
        assert [e.type[6:] for e in inbox.alert_history(connection, alert.id)] == life
        events.mark_published(connection, [row[0] for row in events.unpublished(connection, 3)])
        [(_, name, document)] = events.unpublished(connection)
    assert (name, json.loads(document)["type"]) == ("j1", "alert.resolved")


def test_changes_recorded_twice_count_once(database, hook, joint):
    changes = joint.measure("stiffness_loss", [0.12] * 2 + [0.3] * 2 + [0] * 5 + [0.12] * 2)
    joint.record(changes)
    once = queued(database, hook), stored_alerts(database)
    assert told(database, hook) == [("fired", "critical"), ("resolved", "critical"), WARNED]
    joint.record(changes)
    joint.record(changes, replayed=True)
    let_pass(database, 60)
    assert (queued(database, hook), stored_alerts(database)) == once


def test_an_unchanged_alert_costs_no_statement(embedded):
    joint, statements = Joint(database=embedded), []
    joint.lose(0.12)
    sa.event.listen(embedded.engine, "before_cursor_execute", lambda *a: statements.append(a[2]))
    joint.lose(0.13)
    assert statements == ["BEGIN IMMEDIATE"]


def test_an_import_pages_only_for_what_still_holds(database, hook, joint):
    joint.lose(0.12, 0, 0.3, 0, quiet=True)
    joint.lose(0.12, 0.3, quiet=True)
    let_pass(database, -1)
    assert told(database, hook) == []
    let_pass(database, 6)
    assert told(database, hook) == [("fired", "critical")]
    assert [a.state for a in stored_alerts(database)] == ["firing", "resolved", "resolved"]


def test_a_long_import_keeps_holding_its_alerts(database, hook, joint):
    joint.lose(0.12, quiet=True)
    first_ns = time.time_ns()
    joint.lose(0.12, quiet=True)
    with database.write() as connection:
        paging.page_overdue(connection, SETTINGS, first_ns + 5 * SECOND_NS)
    assert told(database, hook) == []


def test_a_recomputation_withdraws_what_it_no_longer_finds(database, hook, joint):
    joint.lose(0.12)
    again = Joint(database=database)
    again.lose(0.01, replayed=True)
    [alert] = stored_alerts(database)
    assert (alert.state, alert.withdrawn) == ("resolved", True)

    again.lose(0.12)
    assert [(a.id, a.state) for a in stored_alerts(database)] == [(alert.id, "firing")]
    assert told(database, hook) == [WARNED, ("resolved", "warning"), WARNED]


def test_a_recomputation_keeps_an_acknowledgement_and_pages_what_is_new(database, hook, joint):
    joint.lose(0, 0.12)
    acknowledge(database)
    Joint(database=database).lose(0.12, 0.12, replayed=True)
    assert stored_alerts(database)[0].state == "acknowledged"
    assert len(told(database, hook)) == 2
    Joint(database=database).lose(0.3, replayed=True)
    assert told(database, hook)[2:] == [("escalated", "critical")]


def test_an_id_that_a_recomputation_took_back_can_fire_again(database, hook, joint):
    joint.lose(0.12, 0)
    again = Joint(database=database)
    again.lose(0, 0, replayed=True)
    again.lose(0.12)
    assert told(database, hook) == [WARNED, ("resolved", "warning"), WARNED]


def test_an_overload_that_comes_and_goes_in_late_readings_is_sent_once(database, hook):
    for _ in range(3):
        joint = Joint(database=database)
        changes = joint.measure("peak_to_strength", [0.9] + [0.5] * 30, step_s=3600)
        joint.record(changes, replayed=True, rewound=True)
    assert told(database, hook) == [WARNED, ("resolved", "warning")]


def test_reminders_until_acknowledged(database, hook, joint):
    joint.lose(0.3)
    for hours, count in ((3.9, 1), (4.1, 2), (8, 2), (8.2, 3)):
        let_pass(database, hours * 3600)
        assert len(told(database, hook)) == count
    assert told(database, hook)[-1] == ("reminder", "critical")
    acknowledge(database)
    let_pass(database, 1e6)
    assert told(database, hook)[-1] == ("acknowledged", "critical")


def test_a_silence_holds_alerts_until_its_end(database, hook, joint):
    silence(database)
    joint.lose(0.12, 0, 0.12, 0.3)
    assert stored_alerts(database)[0].silenced_until
    let_pass(database, 3000)
    assert told(database, hook) == []
    let_pass(database, 3601)
    assert told(database, hook) == [("fired", "critical")]


def test_a_silence_can_be_ended_early_or_spare_critical_alerts(database, hook, joint):
    warnings_only = silence(database, max_severity="warning")
    joint.lose(0.12)
    Joint("j2", database=database).lose(0.3)
    assert told(database, hook) == [("fired", "critical")]
    with database.write() as connection:
        silences.end_silence(connection, warnings_only.id)
    let_pass(database, 0)
    assert told(database, hook)[1:] == [WARNED]


def test_routing(database, joint):
    urgent = add_webhook(database, min_severity="critical")
    here = add_webhook(database, structures=["bridge"])
    elsewhere = add_webhook(database, structures=["tower"])
    gauges = add_webhook(database, kinds=["sensor"])
    joint.lose(0.12, 0.3)
    assert told(database, urgent) == [("escalated", "critical")]
    assert told(database, here) == [WARNED, ("escalated", "critical")]
    assert told(database, elsewhere) == told(database, gauges) == []


def test_a_second_faulty_gauge_pages_again_and_a_flapping_one_does_not(database, hook, joint):
    joint.record(joint.measure("faulty_gauges", [1], details={"faulty_gauges": "a stuck"}))
    acknowledge(database)
    joint.record(joint.measure("faulty_gauges", [2, 1] * 9, details={"faulty_gauges": "a, b"}))
    assert [step for step, _ in told(database, hook)] == ["fired", "acknowledged", "updated"]


def test_alerts_follow_their_joint_to_another_structure(database, joint):
    joint.lose(0.3)
    with database.write() as connection:
        alert_tables.move(connection, "j1", "tower")
        assert count_open(connection, held_to="bridge") == {}
        assert count_open(connection, ["j1"], "tower") == {"j1": {"warning": 0, "critical": 1}}


def lose_gauges(joint, *faults):
    """The wording must not matter, so it always speaks of silence."""
    details = {"faulty_gauges": ", ".join(["gone silent"] * len(faults))}
    found = {f"sg{k}": fault for k, fault in enumerate(faults)}
    joint.record(joint.measure("faulty_gauges", [len(faults)], details=details, faults=found))


def test_a_channel_that_arrives_in_the_next_batch_pages_nobody(database, hook, joint):
    before = joint.state
    lose_gauges(joint, "silent", "silent")
    joint.state = before
    joint.record([], replayed=True, rewound=True)
    let_pass(database, 61)
    assert told(database, hook) == []


def test_a_channel_that_stays_silent_is_paged_after_a_minute(database, hook, joint):
    lose_gauges(joint, "silent")
    assert told(database, hook) == []
    let_pass(database, 61)
    assert told(database, hook) == [WARNED]


def test_other_faults_do_not_wait_for_a_silent_channel(database, hook, joint):
    lose_gauges(joint, "silent")
    lose_gauges(joint, "silent", "stuck")
    assert told(database, hook) == [WARNED]
