import csv
import gzip
import io

import numpy as np
import pytest

from shm_connectors.batch import Batch
from shm_connectors.errors import InputError
from shm_connectors.files.reader import read_table
from tests.support import instrument_files as files
from tests.support.instrument_files import LOAD, STRAIN, TIMES


def upload(served, joint, content, **options):
    return served.http.post(f"/v1/joints/{joint}/files", content=content, params=options)


def exported(served, joint, **options):
    answer = served.http.get(f"/v1/joints/{joint}/export", params=options)
    assert answer.is_success, answer.text
    return list(csv.reader(io.StringIO(answer.content.decode("utf-8-sig"))))


def test_importing_twice_counts_once(served, shm, tmp_path):
    served.register("twice")
    (path := tmp_path / "a.dat").write_bytes(files.toa5())
    command = ("import", path, "--joint", "twice", "--url", served.url, "--timezone", "UTC")
    (first,), (second,) = shm(*command)["files"], shm(*command)["files"]
    assert first["columns"] == {"sg1": "Strain", "f": "Load"}
    assert (first["stored"], second["stored"], second["duplicates"]) == (12, 0, 12)
    assert served.state("twice")["samples"] == 12


def test_an_older_file_is_counted_too(served, shm, tmp_path):
    served.register("older")
    for day in ("15", "16", "14"):
        (path := tmp_path / "a.csv").write_bytes(
            files.csv().replace(b"03-14", f"03-{day}".encode())
        )
        shm("import", path, "--joint", "older", "--url", served.url)
    assert served.state("older")["samples"] == 36


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_into_a_folder_out_again_and_back(ending, shm, tmp_path):
    (source := tmp_path / "a.lvm").write_bytes(files.lvm())
    store = ("--data", tmp_path / "data")
    new = ("--type", "composite-double-lap", "--structure", "rig")
    shm("import", source, "--joint", "j", "--timezone", "UTC", *store, *new)
    shm("export", "j", "-o", out := tmp_path / f"out.{ending}", *store)
    table = read_table(out)
    assert (table.column("strain").unit, table.column("strain").values.tolist()) == ("µm/m", STRAIN)
    (again,) = shm("import", out, "--joint", "j", *store)["files"]
    assert (again["duplicates"], again["stored"], again["conflicts"]) == (12, 0, 0)


def test_a_refused_file_stores_nothing(served, shm, tmp_path):
    served.register("refused")
    rows = "".join(f"{1773482400 + second},1.5\n" for second in range(30_000))
    content = f"time,f\n{rows}1773582400,oops\n".encode()
    (path := tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match="line 30002: 'oops'"):
        shm("import", path, "--joint", "refused", "--url", served.url)
    answer = upload(served, "refused", content)
    assert (answer.status_code, answer.headers["content-type"]) == (422, "application/problem+json")
    assert "line 30002: 'oops'" in answer.json()["detail"]
    assert served.state("refused")["samples"] == 0
    assert upload(served, "refused", content, skip_bad=True).json()["stored"] == 30_001


def test_upload_as_a_body_or_a_form(served):
    served.register(
        "up", {"sg1": {"role": "strain", "unit": "%"}, "f": {"role": "load", "unit": "N"}}
    )
    assert "?timezone" in upload(served, "up", files.catman()).json()["detail"]
    assert (
        upload(served, "up", gzip.compress(files.catman()), timezone="UTC").json()["stored"] == 12
    )
    form = served.http.post("/v1/joints/up/files", files={"file": ("../a.tdms", files.tdms())})
    assert form.json()["duplicates"] == 12
    heading, *rows = exported(served, "up")
    assert heading == ["time", "sg1 [%]", "f [N]"]
    assert [float(row[1]) * 1e4 for row in rows] == pytest.approx(STRAIN)
    assert [float(row[2]) / 1e3 for row in rows] == pytest.approx(LOAD)


def test_upload_limits(served):
    served.register("big")
    large = b"time,f\n" + b"1773482400,1\n" * 200_000
    for content in (large, gzip.compress(large), files.zipped(gzip.compress(large))):
        assert upload(served, "big", content).status_code == 413
    assert upload(served, "nobody", files.csv()).status_code == 404
    assert upload(served, "big", files.csv(), timezoen="UTC").status_code == 422


def test_a_users_text_stays_text(served, shm, tmp_path):
    name = '=HYPERLINK("x"),1'
    served.register("text", {name: {"role": "load", "unit": "kN"}})
    served.send(Batch("text", np.array(TIMES[:3]), {name: np.array([-1.5, np.nan, 2])}))
    heading, *rows = exported(served, "text", end="2026-03-14T10:00:00.25Z")
    assert heading == ["time", f"'{name} [kN]"]
    assert [row[1] for row in rows] == ["-1.5", ""]
    shm("export", "text", "-o", out := tmp_path / "a.parquet", "--url", served.url)
    assert read_table(out).columns[1].name == name


def test_indicators_and_forecasts(served, shm, tmp_path):
    served.register("worn")
    load = 3.3 - 2.7 * np.cos(np.arange(20_000) * np.pi / 10)
    strain = 300 * load + np.random.default_rng(3).normal(0, 1, len(load))
    served.send(Batch("worn", TIMES[0] + np.arange(len(load)) * 10**7, {"f": load, "sg1": strain}))
    served.state("worn")
    heading, *rows = exported(served, "worn", content="indicators")
    assert float(rows[-1][heading.index("stiffness_ratio")]) == pytest.approx(1, abs=0.01)
    assert float(rows[-1][heading.index("cyclic_strain [ue]")]) == pytest.approx(1620, rel=0.01)
    out = tmp_path / "life.parquet"
    shm("export", "worn", "--content", "forecasts", "-o", out, "--url", served.url)
    table = read_table(out)
    assert table.rows == len(rows)
    assert table.column("remaining_cycles_p05").values[-1] > 0
