"""The furthest confirmed departure from the baseline, which stands unless a step steps back.

A gauge over a growing debond may rise, peak and fall back through its baseline, so a slow return
is no recovery. A loose connector or a parked lorry makes a step that is undone as suddenly.
"""

import math
from dataclasses import dataclass, replace

# Bedding in, cure and cold move a sound joint by less than this, either way and back again.
OF_NOTE = 0.05
# Joints regain a little on rest. No default rule clears while this share of the damage stands.
_STANDS = 0.85
# Two steps within this many events are one.
_SAME_STEP_EVENTS = 3
# A step is undone if one event takes back this share of it, and it then stays within this share.
_SUDDEN_SHARE, _BACK_SHARE, _STAYING_EVENTS = 0.5, 0.3, 8
# A step of this many standard deviations stands even where the season may hide the level.
_CLEAR_SIGMAS = 4.0
_SURE_SIGMAS = 2.0


@dataclass(frozen=True)
class Step:
    """From the level `before`, when the furthest departure was `furthest`."""

    before: float
    size: float
    furthest: float
    age: int = 0
    returning: bool = False
    stayed: int = 0


@dataclass(frozen=True)
class Departure:
    """Logarithms of the response over the first baseline's.

    `carried` is that of a later baseline, and `unconfirmed` a small drift that the test has not
    yet passed. `withdrawn` says that a step has been taken back.
    """

    carried: float = 0.0
    confirmed: float = 0.0
    furthest: float = 0.0
    step: Step | None = None
    unconfirmed: float = 0.0
    withdrawn: bool = False

    @property
    def estimate(self) -> float:
        return self.confirmed + self.unconfirmed

    @property
    def standing(self) -> float:
        """The estimate, or most of the furthest departure if it has fallen back from that."""
        return max(self.estimate, _STANDS * self.furthest, key=abs)

    def is_stepped(self, scatter: float) -> bool:
        step = self.step
        return bool(step and not step.returning and abs(step.size) > _CLEAR_SIGMAS * scatter)


def as_damage(departure: float) -> float:
    """A rise is damage, and so is a fall of note: a debond can unload a gauge."""
    return -departure if departure <= -OF_NOTE else departure


def note_step(known: Departure, before: float, level: float, size: float) -> Departure:
    last = known.step
    if last and last.age <= _SAME_STEP_EVENTS and size * last.size > 0:
        return replace(known, step=Step(last.before, level - last.before, last.furthest))
    if abs(size) < OF_NOTE or (last and (last.returning or _takes_back(last, size))):
        return known
    return replace(known, step=Step(before, level - before, known.furthest))


def _takes_back(step: Step, move: float) -> bool:
    return -move / step.size >= _SUDDEN_SHARE if step.size else False


def note_return(known: Departure, before: float, seen: float) -> Departure:
    """Note an event, `seen`, that undoes a step which still stood at the level `before`."""
    step = known.step
    if step and _stands(step, before) and _takes_back(step, seen - before):
        return replace(known, step=replace(step, age=0, returning=True))
    return known


def _stands(step: Step, level: float) -> bool:
    return 2 * abs(level - step.before) > abs(step.size)


def settle(
    known: Departure,
    level: float,
    error: float,
    scatter: float,
    verdict: float | None,
    small: bool,
) -> Departure:
    """Take in the level after an event.

    `verdict` is the change if the sequential test has confirmed one. A level that is `small` may
    be shown without that.
    """
    furthest, step, withdrawn = known.furthest, known.step, known.withdrawn
    if step:
        back = abs(level - step.before) < _BACK_SHARE * abs(step.size) + error
        returning = step.returning and (back or step.age <= _STAYING_EVENTS)
        stayed = step.stayed + 1 if returning and back else 0
        step = Step(step.before, step.size, step.furthest, step.age + 1, returning, stayed)
        if stayed >= _STAYING_EVENTS:
            furthest, step, withdrawn = step.furthest, None, True
    known = Departure(known.carried, known.confirmed, furthest, step)
    own = verdict or 0.0
    if step and not own and known.is_stepped(scatter):
        own = step.size if _stands(step, level) else 0.0
    confirmed = known.carried + own
    # The largest of many noisy estimates is too large, so only what is sure of each stands.
    sure = abs(confirmed) - _SURE_SIGMAS * error
    if own and sure >= max(OF_NOTE, abs(furthest)):
        furthest = math.copysign(sure, confirmed)
    unconfirmed = level if small and not own else 0.0
    return Departure(known.carried, confirmed, furthest, step, unconfirmed, withdrawn)
