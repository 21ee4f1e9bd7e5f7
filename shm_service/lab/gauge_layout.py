"""How small a change each gauge of a recording would show, as it is set up and at its best."""

from dataclasses import dataclass

from shm_service.lab.signal_run import SignalRun
from shm_service.processor import detection


@dataclass(frozen=True)
class GaugeLayout:
    """Changes are relative. The last three fields hold for the `best_references` alone."""

    channel: str
    basis: str | None = None
    detectable_change: float | None = None
    detectable_after_events: int | None = None
    best_references: tuple[str, ...] = ()
    best_scatter: float | None = None
    best_detectable_change: float | None = None
    best_detectable_after_events: int | None = None


def judge_layout(run: SignalRun, limit: float | None) -> list[GaugeLayout]:
    """`limit` is the change, as a logarithm, from which the rules raise an alert."""
    answers = {each.channel: each for each in detection.responses(run.state.latest, limit)}
    choices = run.survey.choices(limit) if run.survey and limit is not None else {}
    found = []
    for name in sorted(answers.keys() | choices.keys()):
        now, best = answers.get(name), choices.get(name)
        found.append(
            GaugeLayout(
                channel=name,
                basis=now.basis if now else None,
                detectable_change=now.detectable_change if now else None,
                detectable_after_events=now.detectable_after_events if now else None,
                best_references=best.references if best else (),
                best_scatter=best.scatter if best else None,
                best_detectable_change=best.detection.change if best else None,
                best_detectable_after_events=best.detection.events if best else None,
            )
        )
    return found
