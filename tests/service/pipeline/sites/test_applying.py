"""Applying a site file, and writing it back."""

import pytest

from shm_connectors.errors import InputError
from shm_service.joints.registration import JointSpec
from shm_service.joints.site_text import site_text
from shm_service.pipeline import lifecycle
from shm_service.pipeline.sites import stored_site
from tests.support.bridge import against, crossings
from tests.support.sites import bridge_site

SITE = """structure = "bridge-7"

[loggers.north]
timezone = "Europe/Oslo"
channels.Load = { unit = "kN", scale = 25, offset = 0 }
channels.K1 = { unit = "ue" }
channels.K2 = { unit = "ue" }
channels."T 1.5" = { unit = "degC", description = "a \\"b\\"\\n" }

[joints.K1]
type = "composite-double-lap"
strain = [{ source = "north.K1", name = "sg", apparent_per_degc = 2.5 }]
load = ["north.Load"]
temperature = [
  "north.T 1.5",
]

[joints.K2]
strain = ["north.K2"]
reference_strain = "auto"
rules = [{ name = "silence", enabled = false }]
"""


def test_a_dry_run_shows_the_changes_and_a_second_run_has_none(desk):
    tried = desk.apply(SITE, dry_run=True)
    assert (desk.listed(), desk.service.registry.loggers(), tried.applied) == ([], {}, False)
    assert desk.apply(SITE).changes == tried.changes
    assert [(c.action, c.id) for c in tried.changes] == [("add", n) for n in ("north", "K1", "K2")]
    before = desk.service.registry.joint("K1")
    again = desk.apply(SITE)
    assert (again.changes, again.unchanged, desk.service.registry.joint("K1")) == ([], 3, before)
    (change,) = desk.apply(SITE.replace('type = "composite-double-lap"', "")).changes
    assert change.details == ['type goes from "composite-double-lap" to none']


def test_the_exported_file_changes_nothing_and_keeps_joints_with_their_own_readings(desk):
    desk.apply(SITE)
    desk.service.registry.put_joint("own", JointSpec(structure="bridge-7", channels=against("a")))
    text = site_text(stored_site(desk.service, "bridge-7"))
    plan = desk.apply(text, prune=True)
    assert (plan.changes, plan.unchanged) == ([], 4)
    assert 'reference_strain = "auto"' in text


@pytest.mark.parametrize(
    ("right", "wrong", "told"),
    [
        ('"north.K2"', '"north.k22"', r"line 19, joints.K2.strain: .*did you mean 'K2'"),
        ('"north.T 1.5",', '"nort.T 1.5",', r"line 15, .*no logger 'nort'; did you mean 'north'"),
        ('"north.Load"', '"Load"', r"line 13, .*did you mean 'north.Load'"),
        ('"north.Load"', '"north.K2"', r"line 13, .*north.K2 cannot be a load"),
        ("load = [", "laod = [", r"line 13, joints.K1.laod: .*did you mean 'load'"),
        ('strain = ["north.K2"]\nreference_strain = "auto"', 'strian = ["north.K2"]', "'strain'"),
        ('strain = ["north.K2"]', 'stain = ["north.K2"]', r"K2.stain: .*did you mean 'strain'"),
        ("scale = 25", "scael = 25", r"line 5, .*did you mean 'scale'"),
        ("scale = 25", "scale = 0", r"line 5, .*hide every reading"),
        ("double-lap", "dubble-lap", r"line 11, joints.K1.type: .*'composite-double-lap'"),
        ("Europe/Oslo", "Europe/Osloo", r"line 4, loggers.north.timezone"),
        ("[joints.K2]", "[joint.K2]", r"line 18, joint: .*did you mean 'joints'"),
        ("[joints.K2]", "[joints.K1]", r"not valid TOML: .*line 18"),
        ("[joints.K2]", "[joints.north]", r"line 18, .*a logger is named 'north'"),
        ('structure = "bridge-7"', "", "give --structure"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_nothing_is_changed(desk, right, wrong, told):
    assert right in SITE
    with pytest.raises(InputError, match=told):
        desk.apply(SITE.replace(right, wrong).replace("\n", "\r\n"))
    assert (desk.listed(), desk.service.registry.loggers()) == ([], {})


def test_another_structure_keeps_its_joints_and_loggers(desk):
    desk.apply(bridge_site())
    with pytest.raises(InputError, match="another structure has a logger named 'deck'"):
        desk.apply(bridge_site(structure="tower", prefix="T"))
    with pytest.raises(InputError, match="another structure has a joint named 'Ka'"):
        desk.apply(bridge_site(structure="tower", logger="mast"))
    assert list(desk.service.registry.loggers()) == ["deck"]


def test_a_joint_that_the_file_lacks_stays_unless_pruned(desk):
    desk.apply(bridge_site("abc"))
    assert desk.apply(bridge_site("ab")).not_in_file == ["Kc"]
    assert [(c.action, c.id) for c in desk.apply(bridge_site("ab"), prune=True).changes] == [
        ("retire", "Kc")
    ]
    assert desk.listed() == ["Ka", "Kb"]
    assert [c.action for c in desk.apply(bridge_site("abc")).changes] == ["bring back"]


def test_a_channel_that_a_joint_still_reads_cannot_go(desk):
    desk.apply(bridge_site("ab"))
    lifecycle.retire(desk.service, "Kb")
    with pytest.raises(InputError, match="the retired joint 'Kb' still reads this logger"):
        desk.apply(bridge_site("a").replace('channels.b = { unit = "ue" }\n', ""))


def test_a_joint_with_readings_of_its_own_does_not_lose_them_to_a_logger(desk):
    desk.service.registry.put_joint("Ka", JointSpec(structure="bridge", channels=against("a")))
    desk.send("Ka", crossings(2))
    with pytest.raises(InputError, match="has readings of its own"):
        desk.apply(bridge_site())
