from types import SimpleNamespace

import pytest
from pytest import approx

from shm_service.processor.answers import Fan
from shm_service.web.dashboard import trends
from shm_service.web.dashboard.report_chart import draw

DAY = 86_400


def view(indicator, form, p05, p50, p95, cycles_per_day=100.0):
    """Ten days in which stiffness fell to 80 % and the mean displacement rose by 0.2 mm."""
    history = [
        SimpleNamespace(
            time_ns=day * DAY * 10**9, stiffness_ratio=ratio, indicators={"mean_displacement": mean}
        )
        for day, ratio, mean in ((0, 1.0, 5.0), (5, None, 5.1), (10, 0.8, 5.2))
    ]
    forecast = SimpleNamespace(
        fan=Fan(indicator=indicator, form=form, cycles=[0, 1000], p05=p05, p50=p50, p95=p95),
        usage=SimpleNamespace(cycles_per_day=cycles_per_day),
        time="1970-01-11T00:00:00Z",
    )
    first = {"mean_displacement": 5.0}
    return SimpleNamespace(history=history, forecast=forecast, first_indicators=first)


def test_a_fan_of_cyclic_strain_is_turned_into_stiffness_and_dated_by_the_usage():
    trend = trends.stiffness(view("cyclic_strain", "ratio", [1.25, 1.25], [1.25, 2], [1.25, 4]))
    assert trend.values == approx([100, 80])
    assert trend.fan.time_s == [10 * DAY, 20 * DAY]
    assert [trend.fan.low[1], trend.fan.middle[1], trend.fan.high[1]] == approx([25, 50, 80])


@pytest.mark.parametrize(("scale", "is_drawn"), [(1, True), (1000, False)])
def test_a_ratcheting_fan_joins_the_readings_only_in_their_unit(scale, is_drawn):
    side = [0.2 * scale, 0.4 * scale]
    joint = view("mean_displacement", "difference", side, side, side)
    assert trends.ratcheting(joint).values == approx([0, 0.1, 0.2])
    assert (trends.ratcheting(joint).fan is not None) == is_drawn
    assert trends.stiffness(joint).fan is None
    assert trends.fan_alone(joint).fan.middle == side


@pytest.mark.parametrize("cycles_per_day", [0.0, 1e-9])
def test_a_joint_at_rest_has_no_dated_fan(cycles_per_day):
    side = [0.8, 0.7]
    assert trends.stiffness(view("stiffness", "ratio", *[side] * 3, cycles_per_day)).fan is None


def test_a_printed_chart_puts_each_value_at_its_tick():
    drawing = draw(trends.Trend("", [0, 50, 100], [99, 90, 80]))
    heights = {text: y for y, text in drawing.y_ticks}
    assert f"M300.0,{heights['90']}h0M600.0,{heights['80']}h0" in drawing.dots
    assert heights["90"] < heights["80"]


def test_a_printed_chart_takes_a_single_reading():
    assert draw(trends.Trend("", [5], [0.0])).dots == "M0.0,140.0h0"
