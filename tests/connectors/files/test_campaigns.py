import gzip

import pytest

from shm_connectors.errors import InputError
from shm_connectors.files.campaign import read_campaign
from shm_connectors.files.history import read_history

HISTORY = "cycle,stiffness,disp_mean\n10,35.5,0.01\n2000,33,0.25\n"
INDEX = "specimen,group,load_level,load_unit,R,cycles_to_failure,failed\n"
INDEX += "01,a,29.5,kN,0.1,2500,1\n1.10,a,8.4,kN,0.1,2000000,0\n"


@pytest.mark.parametrize(
    "content",
    [
        HISTORY,
        "Zyklus;Steifigkeit (N/mm);Mean displacement [µm]\n10;35.500,0;10\n2.000;33.000,0;250\n",
        "Joint 7\n\nDISP_MEAN\tSTIFFNESS\tCYCLES\n0,25\t33\t2000\n0,01\t35,5\t10\n0,01\t35,5\t10\n",
        "cycle,channel,value\n10,stiffness,35.5\n10,disp_mean,0.01\n2000,stiffness,33\n"
        "2000,disp_mean,0.25\n",
    ],
)
def test_histories(content, saved):
    history = read_history(saved(content))
    assert history.cycle.tolist() == [10, 2000]
    assert history.columns["stiffness"] == pytest.approx([35.5, 33])
    assert history.columns["disp_mean"] == pytest.approx([0.01, 0.25])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HISTORY + "2000,30,0.25\n", "line 4: cycle 2000 comes again"),
        (HISTORY + ",30,0.25\n", "line 4 has no cycle number"),
        (HISTORY + "3000,soft,0.25\n", "line 4: 'soft' in 'stiffness' is not a number$"),
        ("cycle;stiffness\n10.000;35\n20.000;33\n", "thousands mark"),
        ("a,b\n1,2\n", "no column of cycle numbers"),
    ],
)
def test_refused_histories(content, cause, saved):
    with pytest.raises(InputError, match=cause):
        read_history(saved(content))


def campaign(saved, index):
    saved(HISTORY, "Specimens/01.CSV")
    saved(gzip.compress(HISTORY.encode()), "raw/1.10.txt.gz")
    return read_campaign(saved(index, "Index.csv").parent)


@pytest.mark.parametrize(
    "index",
    [
        INDEX,
        "Tests of 2026\nOperator;7\n\nSpecimen;Load level (N);R;Life;Run-out\n"
        "01;29 500;0,1;2.500,0;no\n1.10;8 400;0,1;2.000.000;YES\nTotal;;;2.002.500;\n",
    ],
)
def test_campaigns(index, saved):
    assert [
        (s.name, s.load_level, s.load_unit, s.load_ratio, s.cycles_to_failure, s.failed)
        for s in campaign(saved, index).specimens
    ] == [("01", 29.5, "kN", 0.1, 2500, True), ("1.10", 8.4, "kN", 0.1, 2e6, False)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1.10", "01", "line 3: '01' is listed twice"),
        ("1.10", "02", "line 3: there is no file for '02'"),
        ("2500,1", "2500,2", "line 2: '2' in 'failed' is neither 1 nor 0"),
        ("2500,1", "2500,", "line 2: '' in 'failed'"),
        ("2500", "0", "line 2: 01 needs a positive cycles_to_failure"),
        ("8.4,kN", "8.4,", "line 3: 'load_level' needs its unit"),
        ("failed", "other", "no column 'failed'"),
    ],
)
def test_refused_campaigns(old, new, cause, saved):
    with pytest.raises(InputError, match=f"Index.csv: .*{cause}"):
        campaign(saved, INDEX.replace(old, new))
