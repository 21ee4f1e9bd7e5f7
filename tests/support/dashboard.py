"""A small fleet with a joint in each condition that the pages must tell apart."""

import re
import time
from contextlib import closing
from dataclasses import asdict
from html import unescape

from shm_service.settings import Settings
from shm_service.store.database import open_database
from shm_service.store.keys import create_key
from tests.support.ageing_joint import SECOND, ageing_joint
from tests.support.debonding import CHANNELS, DOUBLE, GrowingDebond, noisy_readings
from tests.support.service import checked

MARKUP = "<img src=x onerror=alert(1)> <!channel> *b* \"&' ?#%41"
CHANNEL_MARKUP = "<a href='x'>f</a>"
# The tests' joints send once, which must not count as an outage.
NEVER_SILENT = [{"name": "silence", "enabled": False}]


def recent(joint, **ageing):
    return ageing_joint(joint, start_ns=time.time_ns() - 3600 * SECOND, **ageing)


def add(served, batch, **spec):
    served.register(batch.joint, rules=NEVER_SILENT, **spec)
    served.send(batch)
    return served.state(batch.joint)


def fill(served):
    add(served, recent("worn", growth=0.3), structure="bridge", simulated=True)
    add(served, recent("sound", growth=0), structure="bridge")
    add(served, ageing_joint("old", growth=0, start_ns=1_600_000_000 * SECOND), structure="archive")
    served.register("unread", structure="bridge")

    named = recent(MARKUP, growth=0.3)
    named.channels[CHANNEL_MARKUP] = named.channels.pop("f")
    channels = {"sg1": CHANNELS["sg"], CHANNEL_MARKUP: CHANNELS["f"]}
    add(served, named, structure=MARKUP, description=MARKUP, channels=channels)

    checked(served.http.put("/v1/joint-types/lap", json={"geometry": asdict(DOUBLE)}))
    debonding = noisy_readings("lap", GrowingDebond(DOUBLE, 10, speed=3), ["d", "sg"], 0, 3000)
    add(served, debonding, type="lap", channels=CHANNELS)


def make_key(served, scope, structure=None):
    with closing(open_database(Settings(data=served.data))) as database:
        return create_key(database, f"{scope} key", [scope], structure)[1]


def words(html):
    """What a reader sees of a page."""
    shown = re.sub(r"<(style|svg)\b.*?</\1>|<[^>]*>", " ", html, flags=re.DOTALL)
    return " ".join(unescape(shown).split())
