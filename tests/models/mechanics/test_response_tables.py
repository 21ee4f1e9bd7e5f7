"""The tabulated response against computed check values and direct solves."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shm_models.mechanics import response
from shm_models.mechanics.capacity import capacities, critical_debond, governing
from shm_models.mechanics.geometry import Gauge
from shm_models.mechanics.lap import build_lap
from shm_models.mechanics.materials import Blasting
from shm_models.mechanics.response_tables import tables_for
from tests.support.geometries import ALUMINIUM, DOUBLE_LAP, EPOXY, GAUGED_SINGLE_LAP


def along(tables, rows, sizes):
    return [tables.at(rows, size).item() for size in sizes]


def test_computed_double_lap_energy_release_and_gauge():
    tables, load = tables_for(replace(DOUBLE_LAP, gauges=(Gauge("sg", 25),))), np.array([10.0])
    found = along(tables, tables.energy_release(0, load, 0), (0, 5, 10, 25, 40, 45))
    assert found == approx([107.15, 107.16, 107.20, 108.26, 138.71, 282.53], rel=5e-4)
    assert tables.at(tables.energy_release(0, load, -50), 10) == approx(40.601, rel=1e-4)
    found = along(tables, tables.field(response.gauge_field(0), load), (0, 5, 10, 30))
    assert found == approx([362.6, 376.0, 411.8, 1428.6], abs=0.1)


def test_computed_single_lap_energy_release_and_gauge():
    tables, load = tables_for(GAUGED_SINGLE_LAP), np.array([5.0])
    opening = np.array([0.08787, 0.09436, 0.10566, 0.12970, 0.16656])
    sliding = np.array([0.14757, 0.15512, 0.16809, 0.19567, 0.23879])
    found = along(tables, tables.energy_release(0, load, 0), (0, 2, 5, 10, 15))
    assert found == approx(1000 * (opening + sliding), rel=3e-4)
    lap = build_lap(GAUGED_SINGLE_LAP)
    probed = replace(GAUGED_SINGLE_LAP, gauges=tuple(Gauge(str(x), x) for x in (-10, 2, 5)))
    strains = [
        5 * response.single_lap_response(probed, lap, (size, 0), 5)[0, response.gauge_field(0) :]
        for size in (0, 2, 5, 10, 15)
    ]
    assert strains[0] == approx([17.3, 98.3, 850.0], abs=0.06)
    assert [row[1] for row in strains[1:]] == approx([-1141.1, -849.2, -454.4, -151.6], abs=0.15)


@pytest.mark.parametrize(("size", "load"), [(3.3, 0.07), (11.1, 1.3), (19.4, 12.0)])
def test_single_lap_tables_match_a_direct_solve(size, load):
    tables = tables_for(GAUGED_SINGLE_LAP)
    solved = response.single_lap_response(GAUGED_SINGLE_LAP, tables.lap, (size, 0), load)[0, :5]
    found = [tables.at(tables.field(index, np.array([load])), size).item() for index in range(5)]
    assert found == approx(load * solved, rel=3e-3)


def test_tables_are_solved_once_and_ignore_blasting_without_credit():
    tables = tables_for(GAUGED_SINGLE_LAP)
    assert tables_for(replace(GAUGED_SINGLE_LAP)) is tables
    assert tables_for(replace(GAUGED_SINGLE_LAP, blasting=Blasting(0.1, 390))) is tables


def test_capacity_falls_with_the_debond_and_sets_the_critical_length():
    glue = replace(EPOXY, shear_yield_mpa=30, failure_shear_strain=0.2)
    inner = replace(ALUMINIUM, thickness_mm=4)
    tables = tables_for(replace(DOUBLE_LAP, adhesive=glue, adherend2=inner))
    assert governing(tables, 0, 0) == (approx(780.31 / 20, rel=1e-5), "adhesive_shear")
    assert governing(tables, 0, 20)[0] == approx(771.55 / 20, rel=1e-4)
    assert capacities(tables, 0)["first_yield"][0] == approx(250.99 / 20, rel=1e-4)
    assert critical_debond(tables, 0, 10) == (40, "allowed_debond")
    # 18 kN is the whole of 12 mm of bond at its yield stress.
    assert critical_debond(tables, 0, 18) == (approx(38), "adhesive_shear")
    assert critical_debond(tables, 0, 50) == (0, "adhesive_shear")


def test_the_debond_is_put_at_the_more_highly_stressed_end():
    assert tables_for(DOUBLE_LAP).debond_from == "start"
    assert tables_for(replace(DOUBLE_LAP, adherend2=ALUMINIUM)).debond_from == "end"
