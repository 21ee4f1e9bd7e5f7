"""Public strain records of sound bridges as batches, and made-up traffic and changes for them."""

from dataclasses import replace

import numpy as np
from pyarrow import csv

from shm_connectors.batch import Batch, merge
from shm_connectors.files.batches import FileBatches
from shm_connectors.files.reader import preview
from shm_connectors.files.roles import detect_channels
from shm_connectors.files.table import ReadOptions
from tests.support.bridge import APART_S
from tests.support.rig import START_NS

BRIDGES = ("ponca", "steel")
# The unit of each column of the Nibelungen bridge that is used, and its role.
NIBELUNGEN = {
    "080DU_HSN_o": {"role": "strain", "unit": "mm/m"},
    "080DU_HSN_u": {"role": "strain", "unit": "mm/m"},
    "445LVU_HS_o": {"role": "displacement", "unit": "mm"},
    "445LVU_HS_u": {"role": "displacement", "unit": "mm"},
    "040TU_HS_o": {"role": "temperature", "unit": "degC"},
}


def lorry_runs(folder, bridge):
    """Each run's seconds and strains. The gauges that are whole and alive come liveliest first."""
    table = csv.read_csv(folder / "crossings" / f"{bridge}.csv.gz")
    run, seconds, *strains = (column.to_numpy().astype(float) for column in table.columns)
    spreads = {name: v.std() for name, v in zip(table.column_names[2:], strains, strict=True)}
    alive = sorted((name for name in spreads if spreads[name] > 1), key=spreads.get, reverse=True)
    columns = dict(zip(table.column_names[2:], strains, strict=True))
    parts = np.split(np.arange(len(run)), np.flatnonzero(np.diff(run)) + 1)
    return [(seconds[rows], {name: columns[name][rows] for name in alive}) for rows in parts]


def as_recorded(runs, weights=None):
    """One batch for each run, twenty minutes apart."""
    return [
        Batch(
            "j",
            START_NS + np.rint((k * APART_S + seconds) * 1e9).astype(np.int64),
            {
                name: values * (weights[k] if weights is not None else 1)
                for name, values in at.items()
            },
        )
        for k, (seconds, at) in enumerate(runs)
    ]


def traffic(runs, count, seed):
    """Runs drawn at random, each by a lorry of half to one and a half times the real weight."""
    random = np.random.default_rng(seed)
    drawn = [runs[k] for k in random.integers(len(runs), size=count)]
    return as_recorded(drawn, random.uniform(0.5, 1.5, count))


def changed(batches, gauge, factor, first):
    """The gauge's response is `factor` times what it was, from batch `first` on."""
    return batches[:first] + [
        replace(batch, channels=batch.channels | {gauge: factor * batch.channels[gauge]})
        for batch in batches[first:]
    ]


def _read(path, chosen, units, options):
    channels = detect_channels(preview(path, options), chosen, units)
    return merge(list(FileBatches(path, "j", channels, options, backfill=False)))


def footbridge(folder):
    """Its three files, whose stamps are whole seconds."""
    paths = sorted((folder / "footbridge").glob("*.txt.gz"))
    chosen = {"strain": ["[BW]-*-[0-9][0-9]", "T-[CNS]-*"]}
    return [_read(path, chosen, {"?-*": "ue"}, ReadOptions(rate_hz=20)) for path in paths]


def nibelungen(folder, gauge=None, factor=1.0, day=19):
    """Its 31 days. From `day` on, `gauge` moves `factor` times as far as it really did."""
    chosen = {}
    for name, given in NIBELUNGEN.items():
        chosen.setdefault(given["role"], []).append(name)
    units = {name: given["unit"] for name, given in NIBELUNGEN.items()}
    batch = _read(folder / "slow" / "nibelungen.csv.gz", chosen, units, ReadOptions())
    if gauge is None:
        return batch
    values = batch.channels[gauge].copy()
    at = np.searchsorted(batch.time_ns, batch.start_ns + day * 86_400 * 10**9)
    values[at:] += (factor - 1) * (values[at:] - values[at])
    return replace(batch, channels=batch.channels | {gauge: values})
