"""The few pieces of Markdown that the generated parts are made of."""

import re
from collections.abc import Iterable, Sequence


def prose(text: str | None) -> str:
    """On one line, and with nothing outside code that Markdown would take for a tag or emphasis."""
    parts = " ".join((text or "").split()).split("`")
    parts[::2] = [re.sub(r"([<*])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def choices(values: Iterable[object]) -> str:
    return f"One of {', '.join(f'`{value}`' for value in values)}."
