"""The queue on a clock of the test's own. Nothing is sent here."""

import itertools
import time

import pytest

from shm_service.alerts import delivery_queue, paging, webhooks
from shm_service.alerts.delivery_queue import Outcome
from shm_service.alerts.documents import Notice
from shm_service.errors import ConflictError
from tests.support.alerting import SECOND_NS, Joint, add_webhook, delivery_log, stored_alerts

FAILURE = Outcome(500, "the endpoint answered 500")


class Queue:
    def __init__(self, database):
        self.database, self.hook = database, add_webhook(database)
        self.ahead_ns = 0

    def claim(self, after_s=0):
        self.ahead_ns += int(after_s * SECOND_NS)
        now_ns = time.time_ns() + self.ahead_ns
        with self.database.write() as connection:
            return delivery_queue.claim(connection, self.hook.id, 8, [], now_ns)

    def finish(self, job, outcome=None):
        now_ns = time.time_ns() + self.ahead_ns
        with self.database.write() as connection:
            return delivery_queue.finish(connection, job, outcome or Outcome(204), 72, now_ns)


@pytest.fixture
def queue(database):
    return Queue(database)


def about(jobs):
    notices = [Notice.model_validate_json(job.notice) for job in jobs]
    return [(" ".join(sorted(a.joint for a in n.alerts)), n.type[6:]) for n in notices]


def test_back_off_starts_within_seconds_and_is_spread():
    waits = [delivery_queue.back_off_s(failures, 0.5) for failures in range(1, 200)]
    assert waits[:4] == [1, 2, 4, 8]
    assert sum(total < 72 * 3600 for total in itertools.accumulate(waits)) == 82
    assert [delivery_queue.back_off_s(2000, chance) for chance in (0, 1)] == [2700, 4500]


def test_each_joint_keeps_its_order_and_waits_for_no_other(database, queue):
    Joint("a", database=database).lose(0.12, 0.3, 0)
    Joint("b", database=database).lose(0.12)
    first, other = queue.claim()
    assert about([first, other]) == [("a", "fired"), ("b", "fired")]
    queue.finish(other)
    queue.finish(first, FAILURE)
    for step in ("fired", "escalated", "resolved"):
        jobs = queue.claim(after_s=2)
        assert about(jobs) == [("a", step)]
        assert (jobs[0].id == first.id) == (step == "fired")
        queue.finish(jobs[0])
    assert queue.claim(after_s=1e4) == []


def test_a_grouped_notice_keeps_its_place_for_each_of_its_joints(database, queue):
    a, b = Joint("a", database=database), Joint("b", database=database)
    a.lose(0.12)
    b.lose(0.12)
    with database.write() as connection:
        paging.send(connection, "alert.reminder", stored_alerts(database), time.time_ns())
    b.lose(0)
    first, second = queue.claim()
    queue.finish(second)
    assert queue.claim() == []
    queue.finish(first)
    [group] = queue.claim()
    assert about([group]) == [("a b", "reminder")]
    queue.finish(group)
    assert about(queue.claim()) == [("b", "resolved")]


def test_a_dead_dispatchers_claim_runs_out_and_it_cannot_write_afterwards(database, queue):
    Joint(database=database).lose(0.12)
    [lost] = queue.claim()
    [again] = queue.claim(after_s=7)
    assert again.id == lost.id
    assert queue.finish(lost, FAILURE) is None
    assert queue.finish(again) == "delivered"


def test_it_is_given_up_after_three_days_and_can_be_redelivered(database, queue):
    Joint(database=database).lose(0.12, 0.3)
    [job] = queue.claim(after_s=71 * 3600)
    assert queue.finish(job, FAILURE) == "pending"
    [job] = queue.claim(after_s=3600)
    assert queue.finish(job, FAILURE) == "failed"
    [following] = queue.claim()
    queue.finish(following)

    with database.write() as connection:
        webhooks.redeliver(connection, queue.hook.id, job.id)
    [again] = queue.claim()
    queue.finish(again)
    last = delivery_log(database, queue.hook)[-1]
    assert (last.id, [attempt.status for attempt in last.attempts]) == (job.id, [500, 500, 204])

    with database.write() as connection:
        delivery_queue.trim_log(connection, time.time_ns() + 31 * 86_400 * SECOND_NS)
    assert delivery_log(database, queue.hook) == []


def test_news_cuts_a_long_back_off_short(database, queue):
    joint = Joint(database=database)
    joint.lose(0.12)
    for _ in range(13):
        queue.finish(queue.claim(after_s=5000)[0], FAILURE)
    assert queue.claim(after_s=60) == []
    joint.lose(0.3)
    assert about(queue.claim() + queue.claim()) == [("j1", "fired")]


def test_retry_after_pauses_the_whole_endpoint(database, queue):
    Joint("a", database=database).lose(0.12)
    queue.finish(queue.claim()[0], Outcome(429, "the endpoint answered 429", 600))
    Joint("b", database=database).lose(0.12)
    assert queue.claim(after_s=500) == []
    assert len(queue.claim(after_s=101)) == 2


def test_410_disables_the_endpoint_until_it_is_enabled(database, queue):
    joint = Joint(database=database)
    joint.lose(0.12, 0.3)
    queue.finish(queue.claim()[0], Outcome(410, "the endpoint answered 410"))
    joint.lose(0)
    assert [d.state for d in delivery_log(database, queue.hook)] == ["failed", "cancelled"]
    with database.write() as connection:
        with pytest.raises(ConflictError, match="410"):
            webhooks.send_test(connection, queue.hook.id)
        webhooks.change_webhook(connection, queue.hook.id, webhooks.WebhookChange(enabled=True))
    joint.lose(0.12)
    assert about(queue.claim()) == [("j1", "fired")]


def test_both_secrets_sign_while_they_overlap(database, queue):
    Joint(database=database).lose(0.12)
    with database.write() as connection:
        rotated = webhooks.rotate_secret(connection, queue.hook.id, 1)
    assert queue.claim()[0].secrets == (rotated.secret, queue.hook.secret)
    assert queue.claim(after_s=3601)[0].secrets == (rotated.secret,)


def test_a_final_refusal_is_not_tried_again_and_holds_up_nothing(database, queue):
    Joint(database=database).lose(0.12, 0.3)
    [fired] = queue.claim()
    assert queue.finish(fired, Outcome(400, "Slack answered no_text", final=True)) == "failed"
    [escalated] = queue.claim()
    assert Notice.model_validate_json(escalated.notice).type == "alert.escalated"
