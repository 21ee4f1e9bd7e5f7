"""Mistakes can be taken back: a wrong file, a wrong span, a wrong name, a wrong joint."""

from dataclasses import replace

import pytest
import sqlalchemy as sa

from shm_connectors.errors import InputError
from shm_connectors.files.table import ReadOptions
from shm_service.errors import ConflictError, NotFoundError
from shm_service.joints.registration import JointEvent, JointSpec
from shm_service.pipeline import lifecycle
from shm_service.store import tables
from shm_service.transfer import importing
from shm_service.transfer.destinations import Local
from tests.support.ageing_joint import pieces
from tests.support.bridge import ROWS, against, crossings, step
from tests.support.sites import bridge_site, write_csv

SOUND, CHANGED = crossings(90), crossings(90, gain={"b": step(60, 1.3)})
BEFORE, RIGHT = pieces(SOUND, 60 * ROWS)
WRONG = pieces(CHANGED, 60 * ROWS)[1]


@pytest.fixture(params=["own", "deck"])
def owner(request, desk):
    """The name that the readings of the joint Kb are sent to."""
    if request.param == "deck":
        desk.apply(bridge_site())
        return "deck"
    spec = JointSpec(structure="bridge", channels=against("b"), gaps="idle")
    desk.service.registry.put_joint("Kb", spec)
    return "Kb"


def imported(desk, owner, path, batch):
    request = importing.ImportRequest(owner, ReadOptions(), is_logger=owner == "deck")
    store = Local(desk.service, processes=True, of_loggers=request.is_logger)
    declared = importing.recipient(store, request)
    result = importing.send_file(
        importing.check_file(write_csv(path, batch), request, declared, store), store
    )
    importing.take_in_late([result], store)
    return result


def test_a_withdrawn_span_is_as_if_it_never_came_until_it_is_restored(desk, owner):
    desk.send(owner, BEFORE)
    without = desk.condition("Kb")
    desk.send(owner, WRONG)
    (alert,), whole = desk.alerts(), desk.condition("Kb")
    made = desk.service.withdrawals.withdraw(owner, WRONG.start_ns, 2**61, "me")
    assert (desk.condition("Kb"), desk.alerts()) == (without, [])
    assert desk.alerts(state="resolved")[0].withdrawn
    for _ in range(2):
        desk.service.withdrawals.restore(owner, made.id)
    assert desk.condition("Kb") == whole
    assert [each.id for each in desk.alerts()] == [alert.id]


def test_a_span_inside_a_block_takes_only_its_own_rows(desk, owner):
    desk.send(owner, SOUND)
    desk.service.withdrawals.withdraw(owner, int(SOUND.time_ns[100]), int(SOUND.time_ns[199]), "me")
    assert desk.state("Kb").samples == len(SOUND) - 100


def test_the_right_file_takes_the_place_of_a_withdrawn_one(desk, owner, tmp_path):
    imported(desk, owner, tmp_path / "before.csv", BEFORE)
    wrong = imported(desk, owner, tmp_path / "wrong.csv", WRONG)
    assert desk.alerts()
    desk.service.withdrawals.withdraw_import(owner, wrong.import_id, "me")
    right = imported(desk, owner, tmp_path / "right.csv", RIGHT)
    assert (right.stored, right.conflicts, desk.alerts()) == (len(RIGHT), 0, [])
    assert desk.state("Kb").samples == len(SOUND)


def test_withdrawing_a_file_leaves_what_an_earlier_one_brought(desk, owner, tmp_path):
    imported(desk, owner, tmp_path / "before.csv", BEFORE)
    again = imported(desk, owner, tmp_path / "whole.csv", SOUND)
    desk.service.withdrawals.withdraw_import(owner, again.import_id, "me")
    assert desk.state("Kb").samples == len(BEFORE)


def test_a_file_with_the_wrong_year_does_not_go_on_making_the_right_ones_late(desk, owner):
    ahead = replace(WRONG, time_ns=WRONG.time_ns + 365 * 86_400 * 10**9)
    desk.send(owner, BEFORE, ahead)
    desk.service.withdrawals.withdraw(owner, ahead.start_ns, ahead.end_ns, "me")
    assert desk.send(owner, RIGHT).late == 0
    assert desk.state("Kb").samples == len(SOUND)


def test_a_span_withdrawn_from_one_joint_still_counts_for_the_others(desk):
    desk.apply(bridge_site())
    desk.send("deck", CHANGED)
    made = desk.service.withdrawals.withdraw("Kb", WRONG.start_ns, WRONG.end_ns, "me")
    assert [desk.state(joint).samples for joint in ("Ka", "Kb")] == [len(SOUND), len(BEFORE)]
    desk.apply(bridge_site().replace('gaps = "idle"', ""))
    assert desk.state("Kb").samples == len(BEFORE)
    desk.service.withdrawals.restore("Kb", made.id)
    assert desk.state("Kb").samples == len(SOUND)


def test_an_empty_span_is_refused(desk, owner):
    desk.send(owner, BEFORE)
    with pytest.raises(ConflictError, match="no readings there"):
        desk.service.withdrawals.withdraw(owner, RIGHT.start_ns, RIGHT.end_ns, "me")
    assert desk.service.withdrawals.listed(owner) == []


def test_a_renamed_joint_keeps_its_history_events_and_alerts(desk, owner):
    desk.send(owner, CHANGED)
    event = JointEvent(kind="inspection", time="2025-01-01T01:00:00Z")
    desk.service.registry.add_event("Kb", event)
    (alert,), before = desk.alerts(), desk.condition("Kb")
    lifecycle.rename(desk.service, "Kb", "girder")
    desk.service.registry.request_reprocess("girder")
    assert desk.condition("girder") == before
    assert [(each.id, each.joint) for each in desk.alerts(state=None)] == [(alert.id, "girder")]
    assert [each.event for each in desk.service.registry.events("girder")] == [event]
    with pytest.raises(NotFoundError):
        desk.state("Kb")


def test_a_name_that_is_taken_is_refused(desk):
    desk.apply(bridge_site())
    for taken in ("Ka", "deck"):
        with pytest.raises(ConflictError, match="already"):
            lifecycle.rename(desk.service, "Kb", taken)


def test_a_retired_joint_raises_nothing_and_has_missed_nothing_when_it_is_back(desk, owner):
    desk.send(owner, BEFORE)
    lifecycle.retire(desk.service, "Kb")
    assert desk.state("Kb").status != "healthy"
    desk.send(owner, WRONG)
    assert ("Kb" in desk.listed(), desk.listed(retired=True), desk.alerts()) == (False, ["Kb"], [])
    lifecycle.bring_back(desk.service, "Kb")
    assert [(alert.joint, alert.kind) for alert in desk.alerts()] == [("Kb", "damage")]
    lifecycle.retire(desk.service, "Kb")
    assert desk.alerts() == []


def test_a_purge_needs_a_retired_joint_and_leaves_nothing_of_it(desk, owner):
    desk.send(owner, CHANGED)
    with pytest.raises(ConflictError, match="retire 'Kb' first"):
        lifecycle.purge(desk.service, "Kb")
    lifecycle.retire(desk.service, "Kb")
    lifecycle.purge(desk.service, "Kb")
    with desk.service.database.read() as connection:
        for table in tables.metadata.sorted_tables:
            if "joint" in table.c:
                assert not connection.scalar(sa.select(sa.exists().where(table.c.joint == "Kb")))
    if owner == "deck":
        assert desk.state("Ka").samples == len(CHANGED)
        with pytest.raises(ConflictError, match="2 joints read it"):
            lifecycle.purge_logger(desk.service, "deck")


def test_one_field_is_changed_and_the_rest_is_kept(desk, owner):
    before = desk.service.registry.joint("Kb")
    spec = lifecycle.patch(desk.service, "Kb", {"description": "north end"}, None)
    assert spec == before.spec.model_copy(update={"description": "north end"})
    assert desk.service.registry.joint("Kb").model_revision == before.model_revision
    spec = lifecycle.patch(desk.service, "Kb", {"channels": {"f": None}, "gaps": None}, None)
    assert (sorted(spec.channels), spec.gaps) == (list("abcde"), "loaded")
    with pytest.raises(InputError, match="descripton"):
        lifecycle.patch(desk.service, "Kb", {"descripton": "x"}, None)
