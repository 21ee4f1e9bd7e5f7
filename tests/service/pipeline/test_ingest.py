from types import SimpleNamespace

from shm_service.pipeline.intake import ingest
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from tests.support.one_pass import SPEC


def test_only_unchanged_registrations_are_renewed(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(ingest, "time", clock)
    service = Runtime.open(Settings(data=tmp_path))
    for joint in ("same", "moved"):
        service.registry.put_joint(joint, SPEC)
        service.ingest.load_spec(joint)
    service.registry.put_joint("moved", SPEC.model_copy(update={"structure": "elsewhere"}))
    clock.now = 20
    service.ingest.renew_specs()
    clock.now = 31
    service.stop()
    assert [service.ingest.known_spec(joint) for joint in ("same", "moved")] == [SPEC, None]
