"""A fit's document as text for people."""

from collections.abc import Iterator
from typing import Any

_ENDLESS_IF_NULL = ("cycles", "life_alone")


def _cell(name: str, value: object) -> str:
    if value is None:
        return "endless" if name in _ENDLESS_IF_NULL else "-"
    if isinstance(value, float):
        return f"{value:,.0f}".replace(",", " ") if 1000 <= value < 1e12 else f"{value:.5g}"
    return str(value)


def _table(header: list[str], rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        yield "  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def _survival_table(curves: list[dict[str, Any]]) -> Iterator[str]:
    header = ["load", *(f"cycles at {100 * curve['survival']:g} % survival" for curve in curves)]
    rows = [
        [_cell("load", lives[0]["load"]), *(_cell("cycles", each["cycles"]) for each in lives)]
        for lives in zip(*(curve["lives"] for curve in curves), strict=True)
    ]
    rows.append(["load at 2e6", *(_cell("load", curve["load_at_2e6_cycles"]) for curve in curves)])
    return _table(header, rows)


def lines(document: dict[str, Any]) -> Iterator[str]:
    for name, value in document.items():
        label = name.replace("_", " ")
        if name == "warnings":
            yield from (f"note: {warning}" for warning in value)
        elif name == "fits":
            for fit in value:
                yield ""
                yield from lines(fit)
            yield ""
        elif name == "survival_curves":
            yield from _survival_table(value)
        elif isinstance(value, dict):
            known = (
                f"{key} = {_cell(key, each)}" for key, each in value.items() if each is not None
            )
            yield f"{label}: {', '.join(known)}"
        elif isinstance(value, list):
            yield f"{label}:"
            header = [key.replace("_", " ") for key in value[0]]
            yield from _table(header, [[_cell(*item) for item in row.items()] for row in value])
        elif value is not None:
            yield f"{label}: {_cell(name, value)}"
