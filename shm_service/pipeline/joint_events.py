"""Record or withdraw a joint's event, with all that it does to the plan, in one transaction."""

from shm_service.inspections import results
from shm_service.joints.registration import JointEvent
from shm_service.pipeline.runtime import Runtime
from shm_service.store.registry import RecordedEvent
from shm_service.store.tables import joints


def record(
    service: Runtime, joint_id: str, event: JointEvent, other_damage: bool = False
) -> tuple[RecordedEvent, int | None]:
    """With the id of the plan's item that holds the result, for an inspection or a repair."""
    service.planner.review([joint_id])
    with service.registry.changing(joints.c.id == joint_id) as connection:
        recorded = service.registry.add_event_in(connection, joint_id, event)
        item_id = results.record(connection, service.settings, joint_id, recorded, other_damage)
    service.notice_change()
    return recorded, item_id


def withdraw(service: Runtime, joint_id: str, event_id: int) -> None:
    with service.registry.changing(joints.c.id == joint_id) as connection:
        service.registry.remove_event_in(connection, joint_id, event_id)
        results.withdraw(connection, service.settings, joint_id, event_id)
    service.notice_change()
