"""A side view of a joint with its debond and gauges. Thicknesses are not to scale."""

import plotly.graph_objects as go

from shm_models.mechanics.geometry import Geometry
from shm_models.mechanics.response_tables import split_debond, weaker_end
from shm_service.lab import plots
from shm_service.lab.bondline.results import JointAnalysis

_FILLS = {"Adherend 1": "#b8c4d2", "Adherend 2": "#7f8fa3", "Adhesive": "#f0c050"}
_FILLS |= {"Layer": "#b8c4d2", "Debond": plots.RED}
# In the drawing, the thickest plate is 1 thick and an arm is this share of the overlap.
_GLUE, _THINNEST, _ARM = 0.25, 0.35, 0.45

# A part's name, its ends, and its thickness.
_Strip = tuple[str, float, float, float]


def joint_sketch(geometry: Geometry, analysis: JointAnalysis) -> go.Figure:
    figure = plots.figure("The joint (thicknesses not to scale)", "Position along the bond (mm)")
    length, strips = geometry.length_mm, _strips(geometry)
    debonds = []
    if analysis.debond_mm:
        near, far = split_debond(analysis.debond_mm, weaker_end(geometry))
        debonds = [(low, high) for low, high in ((0, near), (length - far, length)) if high > low]
    top = 0.0
    for name, start, end, thickness in strips:
        _add_box(figure, name, start, end, top, top - thickness)
        for low, high in debonds if name == "Adhesive" else ():
            _add_box(figure, "Debond", low, high, top, top - thickness)
        if name.startswith("Adherend"):
            for tip, sign in ((start, -1), (end, 1)):
                if not 0 <= tip <= length:
                    _add_arrow(figure, tip, top - thickness / 2, sign)
        top -= thickness
    # A double lap hides its inner plate, whose gauge is drawn within it.
    faces = {1: 0.0, 2: top / 2 if geometry.kind == "double-lap" else top}
    fitted = [(gauge.x_mm, gauge.adherend, gauge.channel) for gauge in geometry.gauges]
    best = [(place.x_mm, place.adherend, "") for place in analysis.gauge_positions]
    for name, places, symbol, colour in (
        ("Gauge", fitted, "square", plots.BLUE),
        ("Most sensitive place", best, "diamond-open", "black"),
    ):
        if places:
            figure.add_scatter(
                x=[x for x, _, _ in places],
                y=[faces[adherend] for _, adherend, _ in places],
                text=[plots.plain(label) for _, _, label in places],
                textposition=["top center" if n == 1 else "bottom center" for _, n, _ in places],
                mode="markers+text",
                marker={"symbol": symbol, "size": 11, "color": colour},
                name=name,
            )
    if geometry.beam:
        support = {"symbol": "triangle-up", "size": 16, "color": "black"}
        figure.add_scatter(
            x=[0, length], y=[top - 0.15] * 2, mode="markers", marker=support, name="Support"
        )
    margin = length * (0.05 if geometry.beam else _ARM + 0.15)
    figure.update_xaxes(range=[-margin, length + margin])
    figure.update_yaxes(visible=False, range=[top - 0.7, 0.7])
    return figure.update_xaxes(zeroline=False).update_layout(height=330, showlegend=True)


def _strips(geometry: Geometry) -> list[_Strip]:
    """From the top down."""
    length = geometry.length_mm
    glue = ("Adhesive", 0.0, length, _GLUE)
    parts = geometry.beam.layers if geometry.beam else geometry.adherends
    sizes = [part.thickness_mm for part in parts]
    drawn = [max(size / max(sizes), _THINNEST) for size in sizes]
    if geometry.beam:
        return [strip for size in drawn for strip in (glue, ("Layer", 0.0, length, size))][1:]
    arm, is_strap = _ARM * length, geometry.kind == "strap"
    first = ("Adherend 1", -arm, length + arm * is_strap, drawn[0])
    second = ("Adherend 2", 0.0, length + arm * (not is_strap), drawn[1])
    return [first, glue, second, *[glue, first] * (geometry.kind == "double-lap")]


def _add_box(
    figure: go.Figure, name: str, start: float, end: float, top: float, low: float
) -> None:
    figure.add_scatter(
        x=[start, end, end, start, start],
        y=[top, top, low, low, top],
        mode="none",
        fill="toself",
        fillcolor=_FILLS[name],
        name=name,
        legendgroup=name,
        showlegend=all(trace.name != name for trace in figure.data),
    )


def _add_arrow(figure: go.Figure, x: float, y: float, sign: int) -> None:
    figure.add_annotation(
        x=x, y=y, xshift=34 * sign, ax=-30 * sign, ay=0, arrowhead=2, arrowwidth=2
    )
