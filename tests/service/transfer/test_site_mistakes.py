"""A newcomer's mistakes with a site are named, and do no harm."""

import tomllib

import pytest
from typer.testing import CliRunner

from shm_connectors.client import Client, UnreachableError
from shm_connectors.errors import InputError
from shm_service.cli.main import build_app
from tests.support.servers import free_port

SITE = """structure = "{0}-bridge"
[loggers.{0}]
timezone = "{1}"
channels.sg = {{ unit = "ue" }}
channels.f = {{ unit = "kN" }}
[joints.{0}-girder]
strain = ["{0}.sg"]
"""


def write(path, minutes, value=1, heading="time,sg,f\n"):
    with path.open("a") as file:
        file.write(heading + "".join(f"2025-01-01 12:{m:02}:00,{value},2\n" for m in minutes))
    return path


@pytest.fixture
def logger(served, shm, tmp_path, request):
    class Logger:
        name = request.node.name[5:25]
        at = "--url", served.url
        folder = tmp_path / "files"

        def apply(self, zone="UTC"):
            (site := tmp_path / "site.toml").write_text(SITE.format(self.name, zone))
            return shm("site", "apply", site, *self.at)

        def run(self, *words):
            return shm(*words, "--logger", self.name, *self.at)

        def watch(self, settle=600):
            return self.run("watch", self.folder, "--once", "--settle", settle)["files"]

        def values(self):
            return served.get(f"/v1/loggers/{self.name}/readings")["channels"]["sg"]["min"]

    Logger.folder.mkdir()
    Logger().apply()
    return Logger()


def test_rotation_or_a_lost_record_brings_no_withdrawn_reading_back(logger):
    live = write(logger.folder / "a.csv", range(4))
    logger.watch()
    logger.run("readings", "withdraw", "--start", "2025-01-01T12:02:00Z")
    (logger.folder / f".shm-watch-{logger.name}.json").unlink()
    (again,) = logger.watch()
    assert (again["stored"], again["duplicates"]) == (0, 2)
    assert "12:02:00Z to 2025-01-01T12:03:00Z is left out" in again["warnings"][-1]
    write(live, [4], value=5, heading="").rename(logger.folder / "a.csv.backup")
    assert logger.watch()[0]["stored"] == 1
    assert logger.values() == [1, 1, 5]


def test_a_withdrawn_file_stays_out_and_its_correction_goes_in(logger):
    wrong = write(logger.folder / "a.csv", range(3), value=9)
    logger.run(
        "readings", "withdraw", "--import", logger.run("import", wrong)["files"][0]["import_id"]
    )
    (left,) = logger.watch(settle=0)
    assert (left["samples"], left["import_id"]) == (0, None)
    wrong.unlink()
    write(wrong, range(3))
    logger.watch(settle=0)
    assert logger.values() == [1, 1, 1]


def test_another_zone_does_not_store_watched_files_twice(logger):
    write(logger.folder / "a.csv", range(3))
    logger.watch()
    assert "keep their times" in logger.apply("Europe/Oslo")["changes"][0]["details"][-1]
    assert logger.watch() == []
    write(logger.folder / "b.csv", [30])
    assert logger.watch()[0]["start"] == "2025-01-01T11:30:00Z"


def test_mistyped_names_get_the_nearest(logger, shm, tmp_path):
    name, file = logger.name, write(tmp_path / "a.csv", [0], heading="time,SG 1,f\n")
    for words, told in (
        (("import", file, "--logger", name[:-1]), f"did you mean '{name}'. If it is new, set it"),
        (("import", file, "--joint", name), "that is the name of a logger$"),
        (("import", file, "--joint", f"{name}-gider"), f"mean '{name}-girder'.*--structure"),
        (("readings", "imports", "--logger", f"{name}-girder"), "name of a joint$"),
        (("event", "list", f"{name}-Girder"), f"did you mean '{name}-girder'"),
        (("site", "retire", f"{name}-gider"), f"did you mean '{name}-girder'"),
        (("report", f"{name}-brige"), f"did you mean '{name}-bridge'"),
    ):
        with pytest.raises(InputError, match=told):
            shm(*words, *logger.at)
    for words in (("import", file), ("readings", "imports")):
        with pytest.raises(InputError, match="there is no store"):
            shm(*words, "--logger", name, "--data", tmp_path / "typo")
    assert not (tmp_path / "typo").exists()
    assert "No joint reads 'SG 1'" in logger.run("import", file)["files"][0]["warnings"][0]


def test_a_pattern_that_fits_no_file_is_reported(logger):
    write(logger.folder / "a.csv", [0])
    words = "watch", str(logger.folder), "--logger", logger.name, "--once", *logger.at
    result = CliRunner().invoke(build_app(), [*words, "--pattern", "*.dat"])
    assert "no file whose name fits '*.dat'" in result.output


def test_waiting_for_a_service_is_told_once():
    told = []
    client = Client(f"http://127.0.0.1:{free_port()}", retry_s=0.4, waiting=told.append)
    with client, pytest.raises(UnreachableError):
        client.get("/healthz")
    assert ["cannot be reached" in reason for reason in told] == [True]


def test_the_draft_makes_no_gauge_of_a_row_number_and_names_unread_columns(shm, tmp_path):
    rows = "".join(f"{1.7e9 + k},{k},{k % 3},{k % 4},{k % 5}\n" for k in range(20))
    (file := tmp_path / "log.csv").write_text(f"time,Line,a,b,c\n{rows}")
    draft = shm("site", "init", file, "--unit", "*=ue", "--unit", "c=mircostrain")
    site = tomllib.loads(draft["text"])
    assert list(site["joints"]) == ["a", "b"]
    assert site["loggers"]["log"]["channels"]["Line"] == {}
    assert ["'mircostrain'" in text and "'c'" in text for text in draft["warnings"]] == [True]
    said = shm("site", "init", file, "-o", tmp_path / "site.toml", as_json=False)
    assert "nothing would be watched" in said and "apply" not in said
