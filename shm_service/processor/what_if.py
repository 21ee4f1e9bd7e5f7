"""The life of a joint, as it is now, under a duty that is only planned."""

import math
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from shm_connectors.errors import InputError
from shm_connectors.timestamps import format_time
from shm_models.fatigue.block_life import Block, block_lives
from shm_models.prognosis.conditions import is_untested
from shm_service.joints.registration import Document
from shm_service.processor import warnings
from shm_service.processor.ageing import Ageing
from shm_service.processor.answers import LifeAnswer
from shm_service.processor.config import JointConfig
from shm_service.processor.history import inspection_date
from shm_service.processor.load_ratios import equivalent_peaks
from shm_service.processor.prediction import INSPECTION_PROBABILITY, Prediction, predict
from shm_service.processor.present import present
from shm_service.processor.state import JointState
from shm_service.processor.usage import DAY_S, Duty, Pace
from shm_service.processor.views import distinct, life_answer, summary

# A pass of the blocks counts as well mixed if the joint surely outlasts this many of them.
_MIXED_PASSES = 5


class PlannedBlock(Document):
    load: float = Field(ge=1e-9, le=1e9, description="The peak load, in the type's unit.")
    cycles: float = Field(ge=1e-9, le=1e15)
    trough: float | None = Field(
        None, ge=-1e9, le=1e9, description="The lowest load. By default, at the type's load ratio."
    )

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.trough is not None and self.trough >= self.load:
            raise ValueError("the trough must lie below the load")
        return self


class Plan(Document):
    load_factor: float = Field(1.0, ge=0.01, le=100, description="Multiplies every load.")
    blocks: tuple[PlannedBlock, ...] = Field(
        (), max_length=100, description="Repeated in this order, in place of the recent loads."
    )
    cycles_per_day: float | None = Field(
        None, ge=1e-6, le=1e9, description="In place of the recent rate."
    )
    max_failure_probability: float = Field(
        INSPECTION_PROBABILITY, ge=1e-4, le=0.5, description="The limit behind `inspect_by`."
    )


class WhatIfAnswer(LifeAnswer):
    joint: str
    plan: Plan
    inspect_within_cycles: float | None = Field(description="`inspect_by`, in counted cycles.")
    baseline: LifeAnswer = Field(description="The same figures at the recent usage.")
    usage_models: dict[str, float | None] = Field(
        description="Cycles left under the blocks by rules that know loads but no gauge readings."
    )
    warnings: list[str]
    time: str | None = Field(None, description="The time of the last reading.")


def what_if(config: JointConfig, state: JointState, plan: Plan) -> WhatIfAnswer:
    if state.failed_ns is not None:
        raise InputError("the joint is recorded as failed, so it has no life to plan", "joint")
    state, baseline = present(config, state)
    if (aged := state.ageing) is None or baseline is None:
        advice = "send it readings first"
        if state.samples and config.spec.type is None:
            advice = "it has no type, and no gauge shows a clear trend"
        raise InputError(f"the joint has no forecast yet; {advice}", "joint")
    duty = baseline.duty
    per_second = duty.cycles_per_second
    notes = [*warnings.about_joint(config, state, summary(config, state).status)]
    planned = None
    if plan.blocks:
        if duty.load is None:
            raise InputError(
                "cannot be compared with this joint's past, whose load is not known; give the "
                "joint a load channel or a load_level, or use load_factor",
                "blocks",
            )
        planned = _Blocks(config, plan)
        notes += _about_ratios(config, plan)
        duty = Duty(planned.load, Pace(per_second * planned.share), Pace(planned.share))
    if plan.cycles_per_day:
        duty = replace(duty, by_time=duty.by_count.in_time(plan.cycles_per_day / DAY_S))
    prediction = predict(config, aged, duty, 1.0 if planned else plan.load_factor)
    if prediction is None:
        raise InputError("no life model of this type covers such a duty", "blocks")
    if planned and (prediction.cycles(0.05) or math.inf) < _MIXED_PASSES * planned.cycles[-1]:
        prediction = prediction.in_order(planned.cycles, planned.wear)
    notes += warnings.about_prediction(prediction, planned_rate=bool(plan.cycles_per_day))
    notes += _about_strength(config, aged, plan, prediction.duty.load)

    def life(of: Prediction) -> LifeAnswer:
        answer = life_answer(config, of, plan.max_failure_probability)
        return answer.model_copy(update={"inspect_by": inspection_date(state, answer.inspect_by)})

    within = prediction.cycles(plan.max_failure_probability)
    return WhatIfAnswer(
        **dict(life(prediction)),
        joint=config.joint_id,
        plan=plan,
        inspect_within_cycles=0.0 if inspection_date(state, None) else within,
        baseline=life(baseline),
        usage_models=_usage_models(config, aged, plan, prediction.horizon),
        warnings=distinct(notes),
        time=None if state.reading_ns is None else format_time(state.reading_ns),
    )


class _Blocks:
    """One pass of a plan: running totals of its cycles, and of their worth in cycles at `load`."""

    def __init__(self, config: JointConfig, plan: Plan) -> None:
        ratio = config.signal.load_ratio
        peaks = plan.load_factor * np.array([block.load for block in plan.blocks])
        troughs = plan.load_factor * np.array(
            [ratio * b.load if b.trough is None else b.trough for b in plan.blocks]
        )
        loads = equivalent_peaks(config, peaks - troughs, (peaks + troughs) / 2)
        counts = np.array([block.cycles for block in plan.blocks])
        wear = counts * [config.life_ratio(loads.max(), load) for load in loads.tolist()]
        self.load = float(wear @ loads / wear.sum())
        self.cycles = np.cumsum(counts)
        self.wear = np.cumsum(wear) * config.life_ratio(self.load, loads.max())
        self.share = float(self.wear[-1] / self.cycles[-1])


def _about_ratios(config: JointConfig, plan: Plan) -> list[str]:
    calibration = config.joint_type.calibration
    ratios = {block.trough / block.load for block in plan.blocks if block.trough is not None}
    return [
        f"The planned load ratio of {ratio:.2g} lies outside the type's, so its effect is assumed."
        for ratio in sorted(ratios)
        if calibration and is_untested(calibration, ratio)
    ]


def _about_strength(config: JointConfig, aged: Ageing, plan: Plan, load: float | None) -> list[str]:
    strength = config.signal.ultimate_load
    if plan.blocks:
        load = plan.load_factor * max(block.load for block in plan.blocks)
    elif aged.strength:
        seen = max(aged.strength.peak_this_year, aged.strength.peak_last_year)
        load = plan.load_factor * seen or load
    if not (strength and load):
        return []
    residual = max(strength - (aged.strength.strength_lost if aged.strength else 0.0), 0.0)
    if load < residual:
        return []
    return [
        f"The planned peak load of {load:.3g} reaches the residual strength of {residual:.3g}: "
        "the joint may break at the first such peak, whatever its fatigue life."
    ]


def _usage_models(
    config: JointConfig, aged: Ageing, plan: Plan, horizon: float
) -> dict[str, float | None]:
    if not (plan.blocks and config.joint_type.fatigue and aged.strength):
        return {}
    factor = plan.load_factor
    blocks = [
        Block(factor * b.load, b.cycles, None if b.trough is None else factor * b.trough)
        for b in plan.blocks
    ]
    lives = vars(block_lives(config.joint_type.fatigue, blocks, aged.strength))
    return {
        rule: life if life <= horizon else None for rule, life in lives.items() if life is not None
    }
