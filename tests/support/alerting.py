"""Raises alerts from bare metrics, through the real rules and outbox."""

import time

from shm_service.alerts import delivery_queue, inbox, outbox, webhooks
from shm_service.alerts.documents import Notice
from shm_service.joints.rules import resolve_rules
from shm_service.processor.assessment import Dates, JointSummary, Quantiles
from shm_service.processor.rule_evaluation import RuleState, evaluate
from shm_service.store.alert_tables import deliveries

SECOND_NS = 1_000_000_000
START_NS = 1_600_000_000 * SECOND_NS
SUMMARY = JointSummary(
    status="warning",
    risk=50,
    cycles=1e5,
    stiffness_ratio=0.88,
    damage_index=0.75,
    remaining_cycles=Quantiles(12_345, 30_400, 61_000),
    failure_date=Dates("2031-03-01T06:00:00Z", "2031-08-01T00:00:00Z", None),
    inspect_by="2031-01-15T12:30:00Z",
)


class Joint:
    """Each `measure` is a run of windows, a second apart."""

    def __init__(self, name="j1", structure="bridge", rules=(), database=None):
        self.name, self.structure, self.database = name, structure, database
        self.rules = resolve_rules(joint_rules=rules)
        self.state = RuleState()
        self.time_ns = START_NS

    def measure(
        self, metric, values, step_s=1, details=None, failure_within=None, faults=None, **others
    ):
        changes = []
        for value in values:
            self.time_ns += step_s * SECOND_NS
            metrics = {metric: value} | others
            self.state, new = evaluate(
                self.rules,
                self.state,
                self.name,
                self.time_ns,
                metrics,
                details,
                failure_within,
                faults,
            )
            changes += new
        return changes

    def record(self, changes, *, replayed=False, rewound=False, quiet=False):
        with self.database.write() as connection:
            known = self.name, self.structure, changes, self.state, SUMMARY
            outbox.record(connection, *known, replayed=replayed, rewound=rewound, quiet=quiet)

    def lose(self, *stiffness_losses, replayed=False, quiet=False):
        """Hold each loss for long enough to fire or to clear. A replay is recorded at its end."""
        runs = [[loss] * 5 for loss in stiffness_losses]
        for values in [[loss for run in runs for loss in run]] if replayed else runs:
            self.record(self.measure("stiffness_loss", values), replayed=replayed, quiet=quiet)


def add_webhook(database, url="http://127.0.0.1/never-sent", **routing):
    with database.write() as connection:
        return webhooks.create_webhook(connection, webhooks.WebhookRequest(url=url, **routing))


def queued(database, webhook):
    """The notices queued for an endpoint, oldest first."""
    query = deliveries.select().where(deliveries.c.webhook == webhook.id).order_by("sequence")
    with database.read() as connection:
        return [Notice.model_validate_json(row.notice) for row in connection.execute(query)]


def told(database, webhook):
    return [
        (n.type.removeprefix("alert."), n.alerts[0].severity) for n in queued(database, webhook)
    ]


def stored_alerts(database, **wanted):
    with database.read() as connection:
        return inbox.list_alerts(connection, inbox.AlertFilter(**wanted), 1000)[0]


def delivery_log(database, webhook):
    with database.read() as connection:
        return webhooks.list_deliveries(connection, webhook.id, limit=1000)[0][::-1]


def pending(database):
    with database.read() as connection:
        return delivery_queue.backlog(connection, time.time_ns())[0]
