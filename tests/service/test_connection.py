"""`connect`, against a real service."""

import subprocess
import sys
import time

import pandas as pd
import pytest

import shm_service as shm
from shm_connectors import InputError, RefusedError
from shm_service import connection
from tests.support.machine import machine_log
from tests.support.service import Served

CHANNELS = {"f": {"role": "load", "unit": "N"}, "d": {"role": "displacement", "unit": "mm"}}


def test_connecting_loads_neither_the_models_nor_the_server():
    code = "import sys, shm_service; shm_service.connect(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "shm_service.connection" in loaded
    assert not {"fastapi", "sqlalchemy", "numba", "scipy", "plotly"} & set(loaded)


def test_a_frame_goes_in_and_typed_answers_come_out(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "_PAGE_ROWS", 1)
    log = machine_log(end="unloaded")[:-68]
    start = pd.Timestamp.now("UTC").floor("s") - pd.Timedelta(minutes=5)
    log.index = start + pd.to_timedelta(log.pop("Time (s)").to_numpy(), "s")
    with Served(tmp_path) as served, shm.connect(served.url) as service:
        assert list(service.joints().to_pandas().columns[:2]) == ["id", "structure"]
        service.put_joint_type("own", shm.load_joint_type("composite-double-lap"))
        service.put_joint("worn", {"structure": "rig", "type": "own", "channels": CHANNELS})
        service.put_joint("idle", shm.JointSpec(structure="shelf", channels=CHANNELS))
        with pytest.raises(InputError, match="has no time zone"):
            service.send_frame("worn", log.tz_localize(None))
        assert service.send_frame("worn", log).stored == len(log)
        assert service.send_frame("worn", log.tz_localize(None), timezone="UTC").stored == 0
        while service.state("worn").samples < len(log):
            time.sleep(0.1)

        joints = service.joints()
        assert [(row.id, row.status) for row in joints] == [
            ("worn", "critical"),
            ("idle", "no_data"),
        ]
        assert joints.to_pandas().remaining_cycles_p50[0] == joints[0].remaining_cycles.p50
        assert service.forecast("worn").cycles == 199.5
        assert "<td>critical</td>" in joints._repr_html_().replace(' class="words"', "")
        assert [row.id for row in service.joints(structure="shelf")] == ["idle"]
        assert "damage" in service.alerts(joint="worn", state="open").to_pandas().kind.tolist()
        readings = service.readings("worn", start=start).to_pandas()
        assert readings.time.tolist() == log.index.tolist()
        assert readings.f.to_numpy() == pytest.approx(1000 * log["Force (kN)"].to_numpy())
        assert readings.attrs["units"] == {"f": "N", "d": "mm"}
        assert service.indicators("worn")["stiffness_ratio"][-1] == pytest.approx(0.77, abs=0.03)
        assert service.forecasts("worn")["remaining_cycles_p50"][-1] > 0
        with pytest.raises(RefusedError):
            service.state("unknown")
