"""Draw the diagrams again, from simulated data: `python -m docs.tools.figures`."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import shm_service as shm
from shm_models.mechanics import response
from shm_models.mechanics.geometry import Gauge
from shm_models.mechanics.response_tables import tables_for
from shm_service.demo.samples import write_samples
from shm_service.lab.bondline.joint_file import read_joint_file

DOCS = Path(__file__).parents[1]
_METAL, _GLUE, _HARM = "#c9ced6", "#e0b354", "#c0392b"
# By letter: the gauge's place along the overlap in mm, its adherend, and its colour.
_GAUGES = {"A": (4, 1, "#0072b2"), "B": (4, 2, "#009e73"), "C": (46, 1, "#cc79a7")}
_ACROSS, _REFERENCE = "#d55e00", "#444444"


def _box(axes: Axes, x: float, y: float, width: float, height: float, colour: str) -> None:
    axes.add_patch(Rectangle((x, y), width, height, facecolor=colour, edgecolor="#555", lw=0.5))


def _label(axes: Axes, text: str, at: tuple[float, float], place: tuple[float, float]) -> None:
    axes.annotate(text, at, place, ha="center", va="center", arrowprops={"arrowstyle": "-"})


def gauge_places() -> Figure:
    figure, (joint, deck) = plt.subplots(2, figsize=(8, 5.4), layout="constrained")
    joint.set(xlim=(-85, 105), ylim=(-15, 17), title="On the joint")
    _box(joint, -75, 0.5, 125, 3, _METAL)
    _box(joint, 0, -3.5, 95, 3, _METAL)
    _box(joint, 0, -0.5, 50, 1, _GLUE)
    _box(joint, 0, -0.5, 9, 1, _HARM)
    for letter, (x, adherend, colour) in _GAUGES.items():
        y = 3.5 if adherend == 1 else -4.5
        _box(joint, x - 2, y, 4, 1, colour)
        joint.text(x, 1.5 * y + 0.8 * (adherend == 1), letter, color=colour, weight="bold")
    _box(joint, -62, 3.5, 4, 1, _REFERENCE)
    _label(joint, "Reference gauge,\nwell clear of the joint", (-60, 4.5), (-58, 11))
    _label(joint, "A debond starts\nat an end", (1, 0), (-35, -8))
    _box(joint, 23, -4.5, 3, 1, "white")
    _label(joint, "Thermometer", (25, -4.5), (30, -11))
    joint.plot([-10, -10, 62, 62], [3.5, 11, 11, -0.5], color=_ACROSS)
    joint.text(26, 12, "D: displacement across the joint", color=_ACROSS, ha="center")
    for tail, head in (((-75, 2), (-85, 2)), ((95, -2), (105, -2))):
        joint.annotate("", head, tail, arrowprops={"arrowstyle": "->", "lw": 1.5})

    deck.set(xlim=(-1, 11), ylim=(-3.2, 2.6), title="Across a bridge with lanes")
    _box(deck, 0, 0, 10, 0.35, _METAL)
    for number, x in enumerate((1, 3, 5, 7, 9), 1):
        _box(deck, x - 0.12, -1.2, 0.24, 1.2, _METAL)
        _box(deck, x - 0.2, -1.4, 0.4, 0.2, _GAUGES["A"][2] if x == 5 else _REFERENCE)
        deck.text(x, -1.9, f"SG{number}", ha="center")
    for x, colour in ((1.5, "#8899aa"), (6.5, "white")):
        _box(deck, x, 0.35, 2, 1.5, colour)
    deck.text(2.5, 1.1, "A lorry here…", ha="center", color="white")
    deck.text(7.5, 1.1, "…or here", ha="center")
    said = "The other four gauges tell which lane it took, and so what SG3 should have read."
    deck.text(5, -2.8, said, ha="center")
    for axes in (joint, deck):
        axes.set_axis_off()
    return figure


def debond_responses() -> Figure:
    example = read_joint_file(DOCS / "examples" / "double-lap.toml").geometry
    gauges = [Gauge(name, x, adherend, 3) for name, (x, adherend, _) in _GAUGES.items()]
    tables = tables_for(replace(example, gauges=tuple(gauges)))
    curves = {
        "A, on the plate that carries the load in": (response.gauge_field(0), _GAUGES["A"][2]),
        "B, near the other plate's free end": (response.gauge_field(1), _GAUGES["B"][2]),
        "C, at the far end of the overlap": (response.gauge_field(2), _GAUGES["C"][2]),
        "D, displacement across the joint": (response.DISPLACEMENT, _ACROSS),
    }
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    shown = tables.damage <= 40
    for name, (field, colour) in curves.items():
        slope = tables.slope(field, 1, 10)
        axes.plot(tables.damage[shown], 100 * (slope / slope[0] - 1)[shown], colour, label=name)
    axes.axhspan(-11, 11, color="#eeeeee", label="Too small for the default rules")
    axes.set(xlabel="Length of the debond (mm)", ylabel="Change of response (%)", ylim=(-110, 200))
    axes.legend(frameon=False)
    return figure


def forecast_reading() -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        write_samples(Path(folder), int(time.time()))
        joint_type = shm.calibrate(Path(folder, "campaign"), static_strength=30, scored=False)
        life = shm.forecast(joint_type, Path(folder, "history.csv"), load=10).details.remaining
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    cycles = np.linspace(0, 1.25 * life.quantile(0.95), 400)
    axes.plot(cycles / 1e3, 100 * life.failure_probabilities(cycles), "black")
    low, high = (life.quantile(share) / 1e3 for share in (0.05, 0.95))
    axes.axvspan(low, high, color="#dcebf5")
    axes.text((low + high) / 2, 103, "The 90 % interval", ha="center")
    marks = {
        0.01: ("inspect_by: a 1 % chance", (-150, 30)),
        0.05: ("p05: plan with this", (-125, 75)),
        0.5: ("p50: as likely sooner as later", (25, -15)),
        0.95: ("p95", (15, -25)),
    }
    for share, (text, offset) in marks.items():
        point = life.quantile(share) / 1e3, 100 * share
        axes.plot(*point, "o", color=_HARM)
        axes.annotate(
            text, point, offset, textcoords="offset points", arrowprops={"arrowstyle": "-"}
        )
    axes.set(xlabel="Thousands of cycles after the last reading", xlim=(0, None), ylim=(-2, 110))
    axes.set(ylabel="Chance that the joint has failed (%)")
    return figure


if __name__ == "__main__":
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "docs"}
    plt.rcParams |= {"axes.spines.top": False, "axes.spines.right": False}
    for draw in (gauge_places, debond_responses, forecast_reading):
        path = DOCS / "images" / f"{draw.__name__.replace('_', '-')}.svg"
        draw().savefig(path, metadata={"Date": None, "Creator": None})
