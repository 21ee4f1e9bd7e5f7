"""When readings are not being assessed, the joint does not show as healthy and a person hears."""

import random
import time
from dataclasses import replace

import numpy as np
import pytest

from shm_connectors.timestamps import parse_time
from shm_service.alerts import paging, service_alarm
from shm_service.alerts.silence_alarm import SilenceAlarm
from shm_service.answers import condition, queries
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.registration import JointSpec
from shm_service.joints.site import read_site
from shm_service.pipeline.intake.dead_letters import Letter
from shm_service.pipeline.runtime import Runtime
from shm_service.pipeline.sites import apply_site
from shm_service.store import late_readings, tables
from shm_service.store.extremes import summarise_pending
from shm_service.store.trimming import trim_expired
from tests.support.ageing_joint import SECOND, START_NS, ageing_joint
from tests.support.alerting import add_webhook, queued
from tests.support.service import STRAIN_AND_LOAD
from tests.support.sites import as_logged, rig_site

HOUR = 3600 * SECOND
RATED = [{"name": "rated", "metric": "peak_load", "warning": 3, "critical": 4, "group": "overload"}]
QUIET = [{"name": name, "enabled": False} for name in ("overload", "overload_calibrated")]
SPEC = JointSpec(
    structure="rig", type="own", channels=STRAIN_AND_LOAD, gaps="idle", rules=RATED + QUIET
)


def burst(hours, peak=None, cycles=60):
    batch = ageing_joint("j", cycles, growth=0, seed=hours % 1000, start_ns=START_NS + hours * HOUR)
    if peak:
        for values in batch.channels.values():
            values[600:620] *= peak / 2
    return batch


class Watch:
    """The service's own rounds and alarms, turned by hand."""

    def __init__(self, desk, monkeypatch):
        monkeypatch.setattr(late_readings, "_PAUSE_NS", 0)
        monkeypatch.setattr(queries, "_REPLAY_WAIT_S", 0)
        self.desk, self.service = desk, desk.service
        self.service.registry.put_joint_type("own", builtin_types()["composite-double-lap"])
        self.service.registry.put_joint("j", SPEC)
        self.hook = add_webhook(self.service.database)

    def put(self, *batches):
        for batch in batches:
            self.service.ingest.submit(batch).result()

    def send(self, *batches):
        for batch in batches:
            self.put(batch)
            self.service.worker.process_pending()

    def screen(self):
        list(self.service.worker.screening())

    def settle(self, later_s=0):
        worker, database, settings = (
            self.service.worker,
            self.service.database,
            self.service.settings,
        )
        self.screen()
        while any([list(worker.recomputations()), worker.process_pending()]):
            pass
        now_ns = time.time_ns() + later_s * SECOND
        SilenceAlarm(database, settings, 0).check(now_ns)
        service_alarm.check(database, settings, now_ns)
        with database.write() as connection:
            paging.page_overdue(connection, settings, now_ns + 61 * SECOND)

    def state(self, joint="j"):
        return condition.state(self.service, queries.current(self.service, joint))

    def told(self, group):
        notices = queued(self.service.database, self.hook)
        return [(n.type[6:], a.severity) for n in notices for a in n.alerts if a.group == group]

    def overloads(self):
        found = [each for each in self.desk.alerts(state=None) if each.kind == "overload"]
        return sorted(found, key=lambda alert: alert.started_at)

    def change_type(self):
        old = self.service.registry.joint_type("own")
        fatigue = replace(old.fatigue, static_strength=1.01 * old.fatigue.static_strength)
        self.service.registry.put_joint_type("own", old.model_copy(update={"fatigue": fatigue}))


@pytest.fixture
def watch(desk, monkeypatch):
    return Watch(desk, monkeypatch)


@pytest.mark.parametrize("hours_late", [3, 60])
def test_a_backlog_is_taken_in_by_itself_and_its_overload_is_paged_once(watch, hours_late):
    watch.send(burst(0), burst(1), burst(2 + hours_late))
    assert watch.state().status == "healthy"
    backlog = [burst(2, peak=5), *(burst(k) for k in range(3, 2 + hours_late, 4))]
    watch.send(*backlog)
    assert watch.state().status != "healthy"
    watch.screen()
    assert watch.told("overload") == [("fired", "critical")]
    watch.settle()
    watch.service.registry.request_reprocess("j")
    watch.settle()
    state, (alert,) = watch.state(), watch.overloads()
    assert (state.samples, state.readings.late_samples) == (1200 * (3 + len(backlog)), 0)
    assert (alert.state == "resolved", alert.withdrawn) == (hours_late > 24, False)
    assert [each for each, _ in watch.told("overload")] == ["fired"] + ["resolved"] * (
        hours_late > 24
    )


def test_a_reprocess_that_comes_first_pages_it_too(watch):
    watch.send(burst(0), burst(90), burst(2, peak=5), *(burst(k) for k in range(3, 60, 4)))
    watch.service.registry.request_reprocess("j")
    watch.service.worker.replay_pending()
    assert watch.told("overload") == [("fired", "critical"), ("resolved", "critical")]


def test_a_logger_s_backlog_is_screened_and_taken_in_for_its_joints(watch):
    watch.desk.apply(
        rig_site("rack", ["k"]) + 'rules = [{ name = "r", metric = "peak_load", critical = 4 }]'
    )
    watch.send(
        *(as_logged("rack", [replace(b, joint="k")]) for b in (burst(0), burst(9), burst(2, 5)))
    )
    watch.settle()
    assert (watch.told("r"), watch.state("k").samples) == ([("fired", "critical")], 3600)


@pytest.mark.parametrize("hours", [10, 150])
def test_retention_does_not_keep_a_late_overload_from_being_paged(watch, hours):
    watch.send(*(burst(k) for k in range(0, 200, 4)))
    summarise_pending(watch.service.database)
    with watch.service.database.write() as connection:
        connection.execute(tables.blocks.update().values(received_ns=0))
    assert trim_expired(watch.service.database, START_NS + 50 * HOUR) is False
    watch.send(burst(hours, peak=5))
    watch.settle()
    watch.settle()
    is_counted = hours > 50
    assert watch.told("overload") == [("fired", "critical"), ("resolved", "critical")]
    assert not watch.overloads()[0].withdrawn
    assert watch.state().samples == 1200 * (50 + is_counted)
    assert bool(watch.told("dead_letters")) != is_counted


@pytest.mark.parametrize("backfill", [False, True])
@pytest.mark.parametrize("end", [110, 180])
def test_an_earlier_overload_found_later_leaves_the_known_one_its_id(watch, backfill, end):
    watch.send(*(burst(k, peak=3.5 if k == 100 else None) for k in range(0, end, 4)))
    (known,) = watch.overloads()
    watch.send(replace(burst(10, peak=5), backfill=backfill))
    watch.settle()
    early, again = watch.overloads()
    assert (early.severity, early.state, early.withdrawn) == ("critical", "resolved", False)
    of_today = {"condition", "advice"}
    assert again.model_dump(exclude=of_today) == known.model_dump(exclude=of_today)
    watch.send(*(burst(k, peak=5 if k == 250 else None) for k in range(182, 260, 4)))
    assert [each.state for each in watch.overloads()] == ["resolved", "resolved", "firing"]
    assert watch.overloads()[1].id == known.id


def typeless_site(scale=1, spare=""):
    return f"""
        structure = "rig"
        loggers.rack.channels.f = {{ unit = "kN", scale = {scale} }}
        loggers.rack.channels.sg1 = {{ unit = "ue" }}
        loggers.rack.channels.t = {{ unit = "degC" }}
        [joints.k]
        strain = ["rack.sg1"]
        load = ["rack.f"]
        gaps = "idle"
        {spare}
    """


@pytest.mark.parametrize(
    ("changed", "peak", "told"),
    [
        (typeless_site(spare='temperature = ["rack.t"]'), 6, [("fired", "critical")]),
        (typeless_site(spare='temperature = ["rack.t"]'), None, []),
        # A corrected scale makes every load look three times the old record.
        (typeless_site(scale=3), None, []),
    ],
    ids=["overload", "usual load", "corrected scale"],
)
def test_a_joint_s_own_record_holds_while_it_is_computed_again(watch, changed, peak, told):
    watch.desk.apply(typeless_site())
    watch.send(*(replace(burst(k), joint="rack") for k in range(10)))
    apply_site(watch.service, read_site(changed))
    watch.put(replace(burst(11, peak), joint="rack"))
    watch.screen()
    assert watch.told("overload") == told
    watch.settle()
    assert watch.told("overload") == told


def test_a_faulty_load_cell_pages_no_overload_while_the_joint_is_computed_again(watch):
    def noisy(hours, noise):
        batch = burst(hours)
        batch.channels["f"][:] += np.random.default_rng(hours).normal(0, noise, len(batch))
        return batch

    watch.send(*(burst(k) for k in range(4)), *(noisy(k, 0.2) for k in range(4, 8)))
    assert [gauge.channel for gauge in watch.state().gauges if gauge.fault] == ["f"]
    watch.change_type()
    watch.put(noisy(9, 1.5))
    watch.screen()
    assert watch.told("overload") == []


def test_new_readings_that_were_passed_over_are_screened_once_they_must_wait(watch):
    watch.send(burst(0), burst(9))
    watch.put(burst(2), burst(10, peak=5))
    watch.screen()
    assert watch.told("overload") == []
    watch.change_type()
    watch.screen()
    assert watch.told("overload") == [("fired", "critical")]


def test_a_clock_a_year_behind_is_named_and_its_readings_wait_for_a_person(watch):
    watch.send(burst(0), burst(1))
    wrong = burst(2 - 365 * 24)
    watch.send(wrong)
    watch.settle()
    state, (alert,) = watch.state(), watch.desk.alerts()
    assert (state.status, state.samples, watch.told("clock")) == (
        "uncertain",
        2400,
        [("fired", "warning")],
    )
    assert "365 days before the newest" in alert.message
    watch.service.withdrawals.withdraw("j", wrong.start_ns, wrong.end_ns, "me")
    watch.settle()
    assert (watch.state().status, watch.desk.alerts()) == ("healthy", [])


def test_readings_that_say_nothing_of_the_present_end_no_silence(watch):
    watch.send(burst(0), burst(48))
    before = queries.stream(watch.service, "j").last_arrival_ns
    watch.send(burst(24), burst(48), burst(48, peak=2.5))
    assert queries.stream(watch.service, "j").last_arrival_ns == before
    watch.settle(later_s=700)
    (alert,) = watch.desk.alerts()
    assert "the logger's clock may be behind" in alert.message


def test_stamps_in_the_future_name_the_clock(watch):
    ahead = burst(0)
    watch.send(replace(ahead, time_ns=ahead.time_ns - START_NS + time.time_ns() + 20 * HOUR))
    for _ in range(2):
        watch.settle()
    assert watch.told("clock") == [("fired", "warning")]
    assert watch.state().status != "healthy"


@pytest.mark.parametrize("trouble", ["type", "error"])
def test_a_joint_that_is_held_up_is_screened_and_its_last_state_is_served(watch, trouble):
    watch.send(burst(0), burst(1))
    before = watch.state()
    if trouble == "type":
        watch.change_type()
        watch.change_type()
    else:
        with watch.service.database.write() as connection:
            connection.execute(tables.streams.update().values(error="rot", retry_ns=2**62))
    watch.put(burst(2, peak=5))
    watch.screen()
    state = watch.state()
    assert watch.told("overload") == [("fired", "critical")]
    assert (state.status, queries.ranked_joints(watch.service)[0][0].status) == ("uncertain",) * 2
    assert (state.fatigue, state.calibration_version) == (
        before.fatigue,
        before.calibration_version,
    )
    assert ("from before" if trouble == "type" else "has failed") in " ".join(state.warnings)
    watch.service.registry.request_reprocess("j")
    watch.settle()
    assert (watch.state().status, len(watch.overloads())) == ("critical", 1)
    assert watch.told("overload") == [("fired", "critical")]


def test_what_the_service_sets_aside_is_an_alert_until_it_is_dealt_with(watch):
    body = b'{"time": ["2026-01-01T00:00:00Z"], "channels": {"f": [1]}}'
    watch.service.intake.take([Letter("mqtt", "1", "typo", body), Letter("mqtt", "2", "j", b"{")])
    with watch.service.database.write() as connection:
        connection.exec_driver_sql(
            "UPDATE webhooks SET failing_since_ns = 1, structures = '[\"x\"]'"
        )
    watch.settle()
    for group in ("dead_letters", "unregistered", "endpoints"):
        assert watch.told(group) == [("fired", "warning")]
    assert "'typo'" in " ".join(alert.message for alert in watch.desk.alerts())
    watch.service.registry.put_joint("typo", SPEC)
    watch.settle()
    assert [kind for kind, _ in watch.told("unregistered")] == ["fired", "resolved"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_under_a_mix_of_troubles_nothing_goes_unassessed_in_silence(watch, seed):
    """A kill is a new process on the same store, with whatever was under way left undone."""
    rng, service = random.Random(seed), watch.service
    hours = list(range(0, 240, 6))
    overloaded = {36, 120, 204}
    held_back = set(rng.sample(hours[1:], 10)) | {rng.choice(sorted(overloaded))}
    order = sorted(hours, key=lambda hour: hour + (hour in held_back) * rng.uniform(7, 80))
    stored, misdated = set(), []
    for hour in order:
        watch.put(burst(hour, peak=5 if hour in overloaded else None))
        stored.add(hour)
        match rng.choice(["repeat", "misdate", "type", "kill", *["nothing"] * 6]):
            case "repeat":
                again = rng.choice(sorted(stored))
                watch.put(burst(again, peak=5 if again in overloaded else None))
            case "misdate":
                misdated.append(burst(hour - 365 * 24))
                watch.put(misdated[-1])
            case "type":
                watch.change_type()
            case "kill":
                next(watch.service.worker.recomputations(), None)
                if watch.service is not service:
                    watch.service.stop()
                watch.service = watch.desk.service = Runtime.open(service.settings)
        watch.service._scheduler.look_for_recomputations()
        watch.service._scheduler.run_round()
        state = watch.state()
        if state.readings.late_samples or state.readings.recomputing:
            assert state.status != "healthy"
    while watch.service._scheduler.run_round():
        pass
    watch.settle()
    state = watch.state()
    if state.samples != 1200 * (len(hours) + len(misdated)):
        assert state.status != "healthy" and watch.told("clock")[-1] == ("fired", "warning")
    for batch in misdated:
        watch.service.withdrawals.withdraw("j", batch.start_ns, batch.end_ns, "me")
    watch.settle()
    assert watch.state().samples == 1200 * len(hours)
    paged = [
        a for n in queued(service.database, watch.hook) for a in n.alerts if n.type == "alert.fired"
    ]
    for hour in overloaded:
        covering = [
            alert.id
            for alert in watch.overloads()
            if not alert.withdrawn
            and parse_time(alert.started_at, "") <= START_NS + (hour + 1) * HOUR
            and parse_time(alert.resolved_at or "2199-01-01T00:00:00Z", "") > START_NS + hour * HOUR
        ]
        assert covering and [alert.id for alert in paged].count(covering[-1]) == 1, hour
    if watch.service is not service:
        watch.service.stop()
