"""What a route may ask for: the service, and a caller with a scope."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, Request

from shm_service.errors import ForbiddenError, NotFoundError
from shm_service.joints.logger import LoggerSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.store import audit
from shm_service.store.keys import SCOPES
from shm_service.store.registry import Joint, no_such_logger

Kind = Literal["joints", "loggers"]


@dataclass(frozen=True)
class Access:
    """A caller. `structure` is the one structure that its key is held to, or None for all."""

    name: str
    scopes: frozenset[str]
    structure: str | None = None
    key_id: str | None = None

    def allows(self, scope: str) -> bool:
        if scope == "read" and "operate" in self.scopes:
            return True
        return scope in self.scopes or "admin" in self.scopes

    def require_scope(self, scope: str) -> None:
        if not self.allows(scope):
            raise ForbiddenError(f"this needs a key with the {scope} scope")

    def require_structure(self, structure: str) -> None:
        if self.structure not in (None, structure):
            raise ForbiddenError(f"this key is held to structure {self.structure!r}")

    def require_all_structures(self) -> None:
        if self.structure is not None:
            raise ForbiddenError("this needs a key that is not held to one structure")

    def narrowed(self, structure: str | None) -> str | None:
        """The structure to filter a list by, given the one asked for."""
        if structure is None:
            return self.structure
        self.require_structure(structure)
        return structure

    def joint(self, service: Runtime, joint_id: str) -> Joint:
        joint = service.registry.joint(joint_id)
        self.require_joint(joint_id, joint.spec.structure)
        return joint

    def logger(self, service: Runtime, logger_id: str) -> LoggerSpec:
        spec = service.registry.logger(logger_id)
        if self.structure not in (None, spec.structure):
            raise no_such_logger(logger_id)
        return spec

    def owner(self, service: Runtime, kind: Kind, name: str) -> None:
        """Require the joint or the logger whose readings a route is about."""
        (self.logger if kind == "loggers" else self.joint)(service, name)

    def require_joint(self, joint_id: str, structure: str) -> None:
        """Another structure's joint looks like one that does not exist."""
        if self.structure not in (None, structure):
            raise NotFoundError(f"there is no joint {joint_id!r}; register it first", "joint")


LOCAL_USER = Access("local", frozenset(SCOPES))


async def _service(request: Request) -> Runtime:
    service: Runtime = request.app.state.service
    return service


def _holding(scope: str) -> Callable[[Request], Awaitable[Access]]:
    async def caller(request: Request) -> Access:
        access: Access = request.state.access
        access.require_scope(scope)
        audit.act_as(access.name, access.key_id)
        return access

    return caller


Service = Annotated[Runtime, Depends(_service)]
Reader = Annotated[Access, Depends(_holding("read"))]
Ingester = Annotated[Access, Depends(_holding("ingest"))]
Operator = Annotated[Access, Depends(_holding("operate"))]
Admin = Annotated[Access, Depends(_holding("admin"))]
