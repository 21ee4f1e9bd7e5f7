"""A joint's state as the API gives it. The typed client imports this, so it loads no store."""

from pydantic import BaseModel, Field

from shm_service.answers.rows import InspectionDue, InspectionOverdue, ReadingsOld
from shm_service.processor.answers import StateAnswer


class ReadingProgress(BaseModel):
    """With no `pending_batches` and no `recomputing`, the answer holds all that was stored."""

    pending_batches: int = Field(description="Stored, and not yet in this answer.")
    recomputing: bool = Field(description="The joint is being computed again after a change.")
    late_samples: int = Field(description="Stored out of order, and not yet counted.")
    conflicting_values: int = Field(description="Set aside for contradicting stored values.")


class JointCondition(StateAnswer):
    """A joint as of its last processed reading. Read `status` and `warnings` first."""

    readings: ReadingProgress
    retired: bool = Field(False, description="It raises no alerts, and nobody is watching it.")
    inspection_due: InspectionDue = None
    inspection_overdue: InspectionOverdue = False
    readings_old: ReadingsOld = False
