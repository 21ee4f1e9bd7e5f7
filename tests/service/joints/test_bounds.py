import json
from contextlib import closing

import pytest

from shm_connectors.errors import InputError
from shm_service.joints.bounds import check_json_lengths
from shm_service.joints.builtin_types import builtin_types
from shm_service.joints.site import read_site
from shm_service.joints.type_file import JointType, read_joint_type
from shm_service.lab.bondline.joint_file import read_joint_file
from shm_service.store.database import Database, embedded_url
from shm_service.store.registry import Registry


def test_a_long_list_is_refused_in_a_file_but_opens_from_the_store(tmp_path):
    document = builtin_types()["composite-double-lap"].model_dump(mode="json")
    document["calibration"]["pools"] = [{"models": ["a"], "powers": [1]}] * 2001
    (path := tmp_path / "type.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"calibration\.pools has 2001 entries; the limit is 2000"):
        read_joint_type(path)
    with closing(Database.open(embedded_url(tmp_path))) as database:
        Registry(database).put_joint_type("old", JointType.model_validate(document))
        assert len(Registry(database).joint_type("old").calibration.pools) == 2001


def test_joint_files_and_site_files_are_bounded_too(tmp_path):
    (path := tmp_path / "joint.toml").write_text("[[gauges]]\n" * 2001)
    with pytest.raises(InputError, match="gauges has 2001 entries"):
        read_joint_file(path)
    with pytest.raises(InputError, match="rules has 5001 entries"):
        read_site("[[rules]]\n" * 5001)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32-be"])
def test_json_is_bounded_in_any_encoding_and_other_content_is_left_alone(encoding):
    content = json.dumps([0] * 300_000).encode(encoding)
    check_json_lengths(b"\xff\xd8\xff" + content, "a picture")
    with pytest.raises(InputError, match="more than 100000 entries"):
        check_json_lengths(content, "body")
