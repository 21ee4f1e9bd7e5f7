import time
from dataclasses import replace

import pytest
import sqlalchemy as sa

from shm_connectors.batch import merge
from shm_service.answers import queries
from shm_service.errors import ConflictError
from shm_service.joints.registration import JointSpec
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from shm_service.store.extremes import chart, summarise_pending
from shm_service.store.tables import blocks
from shm_service.store.trimming import trim_archived, trim_expired
from tests.support.ageing_joint import pieces
from tests.support.fleet import ageing
from tests.support.rig import Joint
from tests.support.servers import wait_until
from tests.support.service import STRAIN_AND_LOAD

SPEC = JointSpec(structure="rig", type="composite-double-lap", channels=STRAIN_AND_LOAD)
WHOLE = ageing("j")
PARTS = pieces(WHOLE, 1000)


@pytest.fixture
def service(tmp_path, database_url):
    settings = Settings(data=tmp_path, state_url=database_url, reorder_window_s=25)
    service = Runtime.open(settings)
    service.registry.put_joint("j", SPEC)
    yield service
    service.stop()


def feed(service, parts):
    for part in parts:
        service.ingest.submit(part).result()
        service.worker.process_pending()


def kept(service, joint="j"):
    with service.database.read() as connection:
        query = sa.select(blocks.c.start_ns).filter_by(joint=joint).order_by("start_ns")
        return connection.scalars(query).all()


def trim(service):
    while trim_expired(service.database, time.time_ns()):
        pass


def test_only_what_is_old_processed_and_summarised_goes(service):
    began_ns = time.time_ns()
    late = PARTS[1]
    feed(service, [PARTS[0], *PARTS[2:-1], late])
    service.log.append(replace(PARTS[0], joint="unregistered")).result()
    trim(service)
    assert len(kept(service)) == 11
    summarise_pending(service.database)
    trim_expired(service.database, began_ns)
    trim_archived(service.database)
    assert len(kept(service)) == 11

    trim(service)
    assert kept(service)[0] == late.start_ns and kept(service)[-1] == PARTS[-2].start_ns
    assert len(kept(service)) < 8
    assert len(kept(service, "unregistered")) == 1


def test_trimming_changes_no_answer_and_forbids_forgetting(service):
    feed(service, PARTS[:-2])
    summarise_pending(service.database)
    trim(service)
    assert len(merge(list(service.series.read("j")))) < 7000
    feed(service, [PARTS[-1], PARTS[-2]])
    assert list(queries.assessments(service, "j")) == Joint().feed(WHOLE).history
    drawn = chart(service.series, "j", WHOLE.start_ns, WHOLE.end_ns, 100).channels["sg1"]
    assert drawn.low.min() == WHOLE.channels["sg1"].min()
    with pytest.raises(ConflictError, match="retention"):
        service.registry.request_reprocess("j")


def test_retention_is_off_until_it_is_set(tmp_path):
    settings = Settings(data=tmp_path, reorder_window_s=15, upkeep_interval_s=0.01)
    service = Runtime.open(settings)
    service.registry.put_joint("j", SPEC)
    feed(service, PARTS)
    service.start_worker()
    wait_until(lambda: queries.stream(service, "j").summarised == len(PARTS), "upkeep has run")
    service.stop()
    service = Runtime.open(settings.model_copy(update={"raw_retention_days": 1e-9}))
    assert len(kept(service)) == len(PARTS)
    service.start_worker()
    wait_until(lambda: len(kept(service)) < len(PARTS), "it is trimmed")
    service.stop()
