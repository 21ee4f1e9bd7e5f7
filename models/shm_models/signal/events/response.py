"""One gauge's response in one load event."""

from typing import NamedTuple


class Occasion(NamedTuple):
    """When an event came, and what it was like.

    size: the largest range of the counted channel in it.
    cycling: the load never came to rest, as in a test machine.
    counted: a counter marked its cycles, as only a machine's does.
    weighed: its load was measured.
    even: all its cycles were of one size.
    degc, stale_degc: the temperature, and how far that may be off for being old.
    """

    seconds: float
    cycles: float
    size: float
    cycling: bool
    degc: float | None = None
    stale_degc: float = 0.0
    counted: bool = False
    even: bool = False
    weighed: bool = False


class Response(NamedTuple):
    """`value` is the logarithm of the gauge's response for each unit of load.

    `error` is what the event's own misfit suggests. It only ranks events against each other: the
    size of an error bar comes from the scatter between them. `doubt` is an error that it
    shares with its neighbours, which no number of events averages away. `widened` is the scatter
    added by references that have failed since the baseline.
    """

    value: float
    error: float
    occasion: Occasion
    doubt: float = 0.0
    widened: float = 0.0
