"""Make a structure what its site file says, in one transaction, and read it back."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import sqlalchemy as sa

from shm_connectors.errors import InputError
from shm_service.errors import ConflictError, NotFoundError
from shm_service.joints.differences import differences
from shm_service.joints.logger import LoggerSpec
from shm_service.joints.registration import JointSpec
from shm_service.joints.site import Site
from shm_service.pipeline.lifecycle import retire_in
from shm_service.pipeline.runtime import Runtime
from shm_service.store import audit, feeds, streams
from shm_service.store.registry import Joint, check_name, parse_spec, structure_rules_in
from shm_service.store.site_tables import loggers
from shm_service.store.tables import joints
from shm_service.store.wiring_changes import loggers_of, put_logger

_SOURCES_SHOWN = 3


@dataclass(frozen=True)
class Change:
    """`recomputed` says that the joint's stored readings are assessed again."""

    kind: Literal["logger", "joint", "rules"]
    id: str
    action: Literal["add", "change", "bring back", "retire"]
    details: list[str] = field(default_factory=list)
    recomputed: bool = False


@dataclass
class SitePlan:
    """`not_in_file` has the structure's other joints and loggers, which stay as they are."""

    structure: str
    applied: bool = False
    changes: list[Change] = field(default_factory=list)
    unchanged: int = 0
    not_in_file: list[str] = field(default_factory=list)


class _DryRunError(Exception):
    pass


def apply_site(
    service: Runtime, site: Site, *, dry_run: bool = False, prune: bool = False
) -> SitePlan:
    """With `prune`, the structure's joints that the site does not have are retired."""
    check_name(site.structure, "structure")
    plan, types = SitePlan(site.structure), {spec.type for spec in site.joints.values()}
    changing = service.registry.changing(joints.c.structure == site.structure, types)
    # A dry run does the same work and takes it back, so that it refuses the same things.
    with suppress(_DryRunError), changing as connection:
        _Applying(service, connection, site, plan).run(prune=prune)
        if dry_run:
            raise _DryRunError
    plan.applied = not dry_run
    if plan.applied:
        service.notice_change()
    return plan


def stored_site(service: Runtime, structure: str) -> Site:
    """Without its retired joints, which applying it would bring back."""
    with service.database.read() as connection:
        query = sa.select(joints.c.id, joints.c.spec).filter_by(
            structure=structure, retired_ns=None
        )
        specs = {name: parse_spec(spec) for name, spec in sorted(connection.execute(query))}
        site = Site(
            structure,
            loggers_of(connection, structure),
            specs,
            structure_rules_in(connection, structure),
        )
    if not (site.loggers or site.joints):
        raise NotFoundError(f"there is no structure {structure!r}", "structure")
    return site


def structure_names(service: Runtime) -> list[str]:
    named = sa.union(sa.select(joints.c.structure), sa.select(loggers.c.structure))
    with service.database.read() as connection:
        return sorted(connection.scalars(named))


@dataclass
class _Applying:
    service: Runtime
    connection: sa.Connection
    site: Site
    plan: SitePlan

    def run(self, *, prune: bool) -> None:
        site, connection = self.site, self.connection
        here = sa.select(joints.c.id).where(joints.c.structure == site.structure)
        known, old_loggers = set(connection.scalars(here)), loggers_of(connection, site.structure)
        streams.lock(connection, {*site.loggers, *site.joints, *known, *old_loggers})
        changed = [name for name in site.loggers if self._put_logger(name, old_loggers.get(name))]
        self._put_rules()
        for name, spec in site.joints.items():
            with site.blaming("joints", name):
                self.plan.unchanged += not self._put_joint(name, spec, bring_back=True)
        for logger in changed:
            for name in set(feeds.reader_ids(connection, logger)) - site.joints.keys():
                self._follow_logger(logger, name)
        for name in sorted(known - site.joints.keys()):
            if (joint := self._joint(name)) is None or joint.retired_ns is not None:
                continue
            if prune:
                retire_in(self.service, connection, name)
                self.plan.changes.append(Change("joint", name, "retire"))
            else:
                self.plan.not_in_file.append(name)
        self.plan.not_in_file += sorted(old_loggers.keys() - site.loggers.keys())

    def _put_logger(self, name: str, old: LoggerSpec | None) -> bool:
        spec = LoggerSpec(**dict(self.site.loggers[name]) | {"structure": self.site.structure})
        if old is not None and old.model_dump_json() == spec.model_dump_json():
            self.plan.unchanged += 1
            return False
        with self.site.blaming("loggers", name):
            put_logger(self.connection, name, spec)
        count = len(spec.channels)
        details = differences(old, spec) if old else [f"{count} channel{'s' * (count != 1)}"]
        action = "logger.changed" if old else "logger.registered"
        audit.record(self.connection, action, "; ".join(details), joint=name)
        self.plan.changes.append(Change("logger", name, "change" if old else "add", details))
        return True

    def _put_rules(self) -> None:
        structure, rules = self.site.structure, self.site.rules
        if rules is not None and rules != structure_rules_in(self.connection, structure):
            with self.site.blaming("rules"):
                self.service.registry.put_structure_rules_in(self.connection, structure, rules)
            names = [rule.name for rule in rules]
            self.plan.changes.append(Change("rules", structure, "change", names))

    def _put_joint(self, name: str, spec: JointSpec, *, bring_back: bool) -> bool:
        registry, old = self.service.registry, self._joint(name)
        if "/" in name and old is None:
            raise InputError("a joint's name may hold no slash")
        registry.put_joint_in(
            self.connection, name, spec, within=self.site.structure, bring_back=bring_back
        )
        new = registry.joint_in(self.connection, name)
        has_readings = streams.get(self.connection, name).admitted > 0
        if old is None:
            change = Change("joint", name, "add", _summary(new.spec), has_readings)
        elif new.revision == old.revision:
            return False
        else:
            again = has_readings and new.model_revision != old.model_revision
            details = differences(old.spec, new.spec)
            is_back = old.retired_ns != new.retired_ns
            details = details or ([] if is_back else ["its logger's channels have changed"])
            change = Change("joint", name, "bring back" if is_back else "change", details, again)
        self.plan.changes.append(change)
        return True

    def _follow_logger(self, logger: str, name: str) -> None:
        """A joint that the file leaves out still reads the logger's new scales and units."""
        joint = self.service.registry.joint_in(self.connection, name)
        channels = {n: c.model_copy(update={"unit": None}) for n, c in joint.spec.channels.items()}
        with self.site.blaming("loggers", logger):
            try:
                spec = joint.spec.model_copy(update={"channels": channels})
                self._put_joint(name, spec, bring_back=False)
            except InputError as error:
                whose = "the retired joint" if joint.retired_ns else "the joint"
                raise ConflictError(
                    f"{whose} {name!r} still reads this logger, and {error.message.rstrip('?')}"
                ) from None

    def _joint(self, name: str) -> Joint | None:
        with suppress(NotFoundError):
            return self.service.registry.joint_in(self.connection, name)
        return None


def _summary(spec: JointSpec) -> list[str]:
    by_role: dict[str, list[str]] = {}
    for name, given in spec.channels.items():
        by_role.setdefault(given.role, []).append(given.source or name)
    roles = [
        f"{role.replace('_', ' ')} {', '.join(names[:_SOURCES_SHOWN])}"
        + f" and {len(names) - _SOURCES_SHOWN} more" * (len(names) > _SOURCES_SHOWN)
        for role, names in by_role.items()
    ]
    return [f"type {spec.type}" if spec.type else "no type", *roles]
