"""Where a strain gauge would see damage best."""

from dataclasses import replace
from typing import Literal

import numpy as np

from shm_models.arrays import FloatArray
from shm_models.mechanics import response
from shm_models.mechanics.geometry import Gauge, Geometry
from shm_models.mechanics.response_tables import LONGEST_DEBOND, Tables, split_debond
from shm_service.lab.bondline.results import GaugePosition, GaugeScan

_CANDIDATES = 31
_GRID_MM = 3.0
# Debonds, as shares of what is still bonded: the first growth, and two later stages.
_STAGES = ((0.0, 0.1), (0.25, 0.35), (0.5, 0.6))


def scan_gauges(
    tables: Tables, load_kn: float, debond_mm: float
) -> tuple[tuple[GaugePosition, ...], tuple[GaugeScan, ...]]:
    """The best position for each stage of damage, and the whole scan for the first."""
    geometry, length = tables.geometry, tables.geometry.length_mm
    # A double lap's inner plate is hidden, and a gauge needs room for its grid.
    adherends: tuple[Literal[1, 2], ...] = (1,) if geometry.kind == "double-lap" else (1, 2)
    grid = min(_GRID_MM, length / 10)
    left = LONGEST_DEBOND * length - debond_mm
    stages = [
        (debond_mm + a * left / LONGEST_DEBOND, debond_mm + b * left / LONGEST_DEBOND)
        for a, b in _STAGES
    ]
    x = np.linspace(grid / 2, length - grid / 2, _CANDIDATES)
    best, first_scans = [], None
    for before, after in [(0.0, 0.5)] if geometry.beam else stages:
        scans = []
        for adherend in adherends:
            gauges = tuple(
                Gauge(str(n), place, adherend, grid) for n, place in enumerate(x.tolist())
            )
            probed = replace(geometry, gauges=gauges, hot_spots=())
            now, later = (_strains(tables, probed, size, load_kn) for size in (before, after))
            series = (tuple(values.tolist()) for values in (x, now, later - now))
            scans.append(GaugeScan(adherend, *series))
        first_scans = first_scans or tuple(scans)
        scan = max(scans, key=lambda each: np.abs(each.change_ue).max())
        top = int(np.argmax(np.abs(scan.change_ue)))
        lengths = (None, None) if geometry.beam else (before, after)
        place = scan.x_mm[top], scan.strain_ue[top], scan.change_ue[top]
        best.append(GaugePosition(scan.adherend, *place, *lengths))
    return tuple(best), first_scans or ()


def _strains(tables: Tables, probed: Geometry, damage: float, load_kn: float) -> FloatArray:
    debonds = split_debond(damage, tables.debond_from)
    if probed.beam:
        causes = response.beam_response(probed, probed.beam, 1 - damage)
    elif tables.lap and probed.kind == "single-lap":
        causes = response.single_lap_response(probed, tables.lap, debonds, load_kn)
    elif tables.lap:
        causes = response.bar_response(probed, tables.lap, debonds)
    return load_kn * causes[0, response.gauge_field(0) :]
