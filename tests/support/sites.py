"""A made-up girder bridge as a site: one logger, and a joint for some of its gauges."""

from dataclasses import replace

from shm_connectors.batch import Batch
from tests.support.bridge import GIRDERS

NEVER_SILENT = 'rules = [{ name = "silence", enabled = false }]'


def bridge_site(joints="abc", logger="deck", structure="bridge", prefix="K", rules=NEVER_SILENT):
    lines = [f'structure = "{structure}"', rules, f"[loggers.{logger}]"]
    lines += [f'channels.{name} = {{ unit = "ue" }}' for name in GIRDERS]
    for name in joints:
        lines += [f"[joints.{prefix}{name}]", f'strain = ["{logger}.{name}"]']
        lines += ['reference_strain = "auto"', 'gaps = "idle"']
    return "\n".join(lines) + "\n"


def rig_site(logger, joints, structure="rig"):
    """Each joint reads a strain and a load of its own, under the names that `ageing` gives."""
    lines = [f'structure = "{structure}"', f"[loggers.{logger}]"]
    for joint in joints:
        lines += [
            f'channels.{joint}-sg1 = {{ unit = "ue" }}',
            f'channels.{joint}-f = {{ unit = "kN" }}',
        ]
    for joint in joints:
        lines += [f"[joints.{joint}]", 'type = "composite-double-lap"']
        for role, name in (("strain", "sg1"), ("load", "f")):
            lines.append(f'{role} = [{{ source = "{logger}.{joint}-{name}", name = "{name}" }}]')
    return "\n".join(lines) + "\n"


def as_logged(logger, signals):
    """Joints' batches, all on one clock, as the logger of `rig_site` has them."""
    channels = {f"{b.joint}-{name}": values for b in signals for name, values in b.channels.items()}
    return Batch(logger, signals[0].time_ns, channels)


def write_csv(path, batch, unit=" (ue)"):
    header = ",".join(["time (s)", *(name + unit for name in batch.channels)])
    rows = zip(batch.time_ns.tolist(), *(v.tolist() for v in batch.channels.values()), strict=True)
    lines = (f"{ns // 10**9}.{ns % 10**9:09},{','.join(map(repr, rest))}" for ns, *rest in rows)
    path.write_text("\n".join([header, *lines, ""]))
    return path


def to(name, batch):
    return replace(batch, joint=name)
