"""A joint in one row. The typed client imports this, so it loads neither models nor a store."""

from typing import Annotated

from pydantic import BaseModel, Field

from shm_service.processor.assessment import Dates, MoreThan, Quantiles, Status

InspectionDue = Annotated[
    str | None,
    Field(description="Its date in the inspection plan. Null for a failed or retired joint."),
]
InspectionOverdue = Annotated[
    bool, Field(description="That date has passed. `status` does not show this.")
]
ReadingsOld = Annotated[
    bool, Field(description="The last reading is over 7 days old. `status` is as of that reading.")
]


class JointRow(BaseModel):
    """A joint in the ranking. Null means that a value is not known."""

    id: str = Field(description="The joint's name.")
    structure: str = Field(description="The structure that it is part of.")
    type: str = Field(description="Empty for none.")
    status: Status = Field(
        description="What its readings showed. See also `inspection_overdue` and `readings_old`."
    )
    risk: float = Field(description="From 0 to 100. It serves only to rank joints.")
    cycles: float = Field(description="Counted since monitoring began or the last repair.")
    stiffness_ratio: float | None = Field(description="Stiffness over that of the baseline.")
    damage_index: float | None = Field(description="0 at the baseline and 1 at 94 % of life.")
    remaining_cycles: Quantiles = Field(
        description="Cycles left after `last_reading`: the 5 % bound, median and 95 % bound."
    )
    failure_date: Dates = Field(description="The same as dates, at the recent usage.")
    inspect_by: str | None = Field(
        description="When the forecast's failure probability reaches 1 %. It recedes while the "
        "joint survives, so plan by `inspection_due`."
    )
    simulated: bool = Field(description="Its figures describe no real joint.")
    last_reading: str | None = Field(description="The time of the newest reading that is stored.")
    more_than: MoreThan | None = Field(
        None, description="What a quantile exceeds if it is null for lying beyond the horizon."
    )
    forecast_time: str | None = Field(
        None,
        description="The time of the last reading that this row's forecast took in. It may be "
        "earlier than that of the joint's own `forecast`. Null if the forecast has no dates.",
    )
    inspection_due: InspectionDue = None
    inspection_overdue: InspectionOverdue = False
    readings_old: ReadingsOld = False
