import pytest

from shm_connectors.errors import InputError
from shm_service.settings import load_settings


def test_options_beat_variables_and_variables_beat_the_file(tmp_path, monkeypatch):
    file = tmp_path / "shm.toml"
    file.write_text("port = 1\nmax_channels = 2\nreorder_window_s = 3\n", "utf-8-sig")
    monkeypatch.setenv("SHM_CONFIG", str(file))
    monkeypatch.setenv("SHM_PORT", "10")
    monkeypatch.setenv("SHM_MAX_CHANNELS", "20")
    settings = load_settings(None, {"port": 100, "host": None})
    assert (settings.port, settings.max_channels, settings.reorder_window_s) == (100, 20, 3)


@pytest.mark.parametrize(
    ("text", "cause"), [("prot = 'hunter2'", "prot"), ("port = 'hunter2'", "port"), ("=", "TOML")]
)
def test_a_bad_setting_is_named_without_its_value(tmp_path, text, cause):
    (tmp_path / "shm.toml").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        load_settings(tmp_path / "shm.toml")
    assert "hunter2" not in str(refusal.value)
