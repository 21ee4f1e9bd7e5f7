"""The look that the plots of every report share."""

import textwrap
from collections.abc import Sequence
from html import escape

import plotly.graph_objects as go
from plotly.colors import sample_colorscale
from plotly.subplots import make_subplots

BLUE, PALE_BLUE, RED = "#1f5fa8", "rgba(31, 95, 168, 0.18)", "#c0392b"
_STYLE = {"template": "plotly_white", "margin": {"t": 60, "b": 50}}


def figure(title: str, x_title: str = "", y_title: str = "") -> go.Figure:
    """Plotly reads markup in labels, so these are escaped."""
    return go.Figure().update_layout(
        _STYLE, title=plain(title), xaxis_title=plain(x_title), yaxis_title=plain(y_title)
    )


def panels(title: str, x_title: str, y_titles: Sequence[str]) -> go.Figure:
    """One panel above another, on one axis."""
    rows = len(y_titles)
    stacked = make_subplots(rows, 1, shared_xaxes=True, vertical_spacing=0.15 / rows)
    for row, y_title in enumerate(y_titles, start=1):
        lines = "<br>".join(map(plain, textwrap.wrap(y_title, 26)))
        stacked.update_yaxes(title=lines, title_font_size=12, row=row)
    stacked.update_xaxes(title=plain(x_title), row=rows)
    return stacked.update_layout(
        _STYLE, title=plain(title), showlegend=False, height=130 + 200 * rows
    )


def plain(text: str) -> str:
    return escape(text, quote=False)


def shades(count: int) -> list[str]:
    """Colours in a plain order, from dark blue to orange, for lines that have one."""
    return [sample_colorscale("Plasma", 0.8 * at / max(count - 1, 1))[0] for at in range(count)]


def with_unit(name: str, unit: str | None) -> str:
    shown = {"ue": "µε", "degC": "°C", "kN/ue": "kN/µε"}.get(unit or "", unit)
    return f"{name} ({shown})" if shown else name
