"""What a file's analysis found, in a sentence."""

from shm_service.lab.analysis import Analysed, Analysis
from shm_service.lab.record import FEW_CYCLES
from shm_service.lab.wording import about, counted, percent

# Less than this rounds to 0 %.
_LEAST_LOSS = 0.005
_VERDICTS = {
    "healthy": "which is within the limits",
    "warning": "and its status is warning",
    "critical": "and its status is critical",
    "uncertain": "but the readings leave that in doubt",
    "sensor_fault": "but a sensor is faulty",
}
_NO_STIFFNESS = {
    "usage_only": "its channels cannot show damage",
    "sensor_fault": "a sensor is faulty, so nothing is known about damage",
    "critical": "its status is critical, though no stiffness could be measured",
    "warning": "its status is warning, though no stiffness could be measured",
}


def conclusion(result: Analysed) -> str:
    analysis, record = result.analysis, result.record
    if fracture := analysis.fracture:
        return (
            f"The joint fractured in cycle {fracture.cycle:,.0f}: the load collapsed, and "
            f"{fracture.channel} did not come back."
        )
    cycles = counted(analysis.cycles, "cycle")
    if analysis.estimated_cycles >= 1:
        cycles += f" ({analysis.estimated_cycles:,.0f} of them estimated)"
    is_unjudged = analysis.damage is None and analysis.status in ("learning", "usage_only")
    if record and record.load and is_unjudged and analysis.cycles < FEW_CYCLES:
        rows = record.per_cycle.rows
        of_note = f"only {counted(rows, 'load cycle')}" if rows else "no load cycle"
        return (
            f"The record holds {of_note} of note, as in a static test, so there is no verdict on "
            "fatigue."
        )
    if analysis.damage is None:
        reason = _NO_STIFFNESS.get(analysis.status, "no stiffness could be measured from them")
        return f"The record holds {cycles}, and {reason}{_life(analysis)}."
    if (
        analysis.status == "healthy"
        and analysis.damage >= _LEAST_LOSS
        and not _is_confirmed(result)
    ):
        return (
            f"In {cycles} no change of stiffness is confirmed, since the "
            f"{percent(analysis.damage)} measured is within the readings' scatter{_life(analysis)}."
        )
    change = f"lost {percent(analysis.damage)} of its stiffness"
    if analysis.damage < _LEAST_LOSS:
        change = "lost none of its stiffness"
    verdict = _VERDICTS.get(analysis.status, f"and its status is {analysis.status}")
    return f"In {cycles} the joint has {change}, {verdict}{_life(analysis)}."


def _is_confirmed(result: Analysed) -> bool:
    latest = result.run.state.latest
    return bool(latest and any(response.confirmed for response in latest.responses))


def _life(analysis: Analysis) -> str:
    life = analysis.remaining_cycles
    if life is None or life.p05 is None or life.p50 is None:
        return ""
    if life.p50 == life.p95:
        # Both were cut at the longest life that the data support.
        return f"; more than {about(life.p50)} cycles probably remain"
    return f"; about {about(life.p50)} cycles remain, with a 5 % chance of under {about(life.p05)}"
