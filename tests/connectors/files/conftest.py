import pytest

from shm_connectors.batch import merge
from shm_connectors.files import native
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.roles import ChannelMapping
from shm_connectors.files.table import ReadOptions


@pytest.fixture
def untried(monkeypatch):
    """Spare a test of many small files the process that first tries each of them."""
    monkeypatch.setattr(native, "opens_safely", lambda *_: True)


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes under a name that says nothing of the format."""

    def save(content, name="file.dat"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def readings(saved):
    """The batch and the warnings from a file's `load` column, and its `strain` if asked."""

    def read(content, strain=False, **options):
        channels = {"f": ChannelMapping("load", "load", "kN")}
        if strain:
            channels["sg"] = ChannelMapping("strain", "strain", "ue")
        batches = FileBatches(saved(content), "j", channels, ReadOptions(**options))
        batch = merge(list(batches))
        batch.check()
        return batch, " ".join(batches.notes.warnings)

    return read
