"""How small a change each gauge of a recording would show, as it is set up and at its best."""

from collections.abc import Set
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


def judge_layout(
    run: SignalRun, limit: float | None, references: Set[str] = frozenset()
) -> list[GaugeLayout]:
    """`limit` is the change, as a logarithm, from which the rules raise an alert.

    `references` are those of the joint as it is set up.
    """
    answers = {each.channel: each for each in detection.responses(run.state.latest, limit)}
    choices = run.survey.choices(limit) if run.survey and limit is not None else {}
    found = []
    for name in sorted(answers.keys() | choices.keys()):
        now, best = answers.get(name), choices.get(name)
        least: tuple[float | None, int | None]
        least = (best.detection.change, best.detection.events) if best else (None, None)
        if best and now and now.detectable_change and set(best.references) == references:
            # The monitor also tells lanes apart, which the survey's regression cannot.
            least = now.detectable_change, now.detectable_after_events
        found.append(
            GaugeLayout(
                channel=name,
                basis=now.basis if now else None,
                detectable_change=now.detectable_change if now else None,
                detectable_after_events=now.detectable_after_events if now else None,
                best_references=best.references if best else (),
                best_scatter=best.scatter if best else None,
                best_detectable_change=least[0],
                best_detectable_after_events=least[1],
            )
        )
    return found
