"""One self-contained HTML page from text, tables and plotly figures. It needs no network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from typing import TypeAlias

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dae1; }
.conclusion { font-size: 1.25rem; line-height: 1.4; padding: .7rem 1rem; background: #f1f5fa;
              border-left: 4px solid #1f5fa8; }
.table { margin: 1rem 0; overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-weight: 600; padding: .4rem 0; }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #e4e8ed; text-align: right; }
th:first-child, td:first-child, .words { text-align: left; }
.plotly-graph-div { break-inside: avoid; }
"""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Conclusion:
    """The sentence that opens a report."""

    text: str


@dataclass(frozen=True)
class Table:
    """Floats are shown to four significant figures, and None as a dash."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


Part: TypeAlias = "str | Conclusion | Heading | Table | go.Figure"


def warning_parts(warnings: Sequence[str]) -> list[Part]:
    return [Heading("Warnings"), *warnings] if warnings else []


def render_report(title: str, parts: Sequence[Part]) -> str:
    """The page, with each string as a paragraph. All text is escaped.

    Plotly reads a little markup in a figure's own labels, so pass names from outside through
    `html.escape` before putting them there.
    """
    has_figures = any(isinstance(part, go.Figure) for part in parts)
    script = f"<script>{get_plotlyjs()}</script>" if has_figures else ""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>{script}</head>\n"
        f"<body><h1>{escape(title)}</h1>\n{render_parts(parts)}\n</body></html>\n"
    )


def render_parts(parts: Sequence[Part]) -> str:
    return "\n".join(_render(part, number) for number, part in enumerate(parts))


def _render(part: Part, number: int) -> str:
    if isinstance(part, Conclusion):
        return f'<p class="conclusion"><strong>{escape(part.text)}</strong></p>'
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Heading):
        return f"<h2>{escape(part.text)}</h2>"
    if isinstance(part, Table):
        return _render_table(part)
    return str(
        part.to_html(
            full_html=False,
            include_plotlyjs=False,
            div_id=f"figure-{number}",
            default_height="28rem",
            config={"displaylogo": False, "showSendToCloud": False},
        )
    )


def _render_table(table: Table) -> str:
    caption = f"<caption>{escape(table.caption)}</caption>" if table.caption else ""
    cells = [list(map(_cell, row)) for row in table.rows]
    styles = [
        ' class="words"' * all(row[at][:1].isalpha() for row in cells if at < len(row))
        for at in range(len(table.columns))
    ]

    def line(tag: str, texts: Sequence[str], scope: str = "") -> str:
        pairs = zip_longest(texts, styles[: len(texts)], fillvalue="")
        return "".join(f"<{tag}{scope}{style}>{escape(text)}</{tag}>" for text, style in pairs)

    head = line("th", table.columns, ' scope="col"')
    rows = "\n".join(f"<tr>{line('td', row)}</tr>" for row in cells)
    return (
        f'<div class="table"><table>{caption}<thead><tr>{head}</tr></thead>\n'
        f"<tbody>{rows}</tbody></table></div>"
    )


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)
