"""A site written as the file that would set it up again."""

from collections.abc import Iterator, Mapping
from typing import Any

from shm_service.joints.logger import LoggerSetup
from shm_service.joints.registration import JointSpec
from shm_service.joints.site import AUTO, ROLES, Site, auto_references, channel_name
from shm_service.joints.toml_text import key, value


def site_text(site: Site) -> str:
    lines = [f"structure = {value(site.structure)}"]
    if site.rules:
        rules = [rule.model_dump(mode="json", exclude_defaults=True) for rule in site.rules]
        lines.append(f"rules = {value(rules)}")
    for name, logger in site.loggers.items():
        lines += ["", f"[loggers.{key(name)}]", *_entries(_given(logger))]
    for name, spec in site.joints.items():
        lines += ["", f"[joints.{key(name)}]", *_entries(_joint(spec, site.loggers))]
    return "\n".join(lines) + "\n"


def _given(document: LoggerSetup | JointSpec) -> dict[str, Any]:
    return document.model_dump(mode="json", exclude_defaults=True, exclude={"structure"})


def _entries(table: Mapping[str, Any]) -> Iterator[str]:
    yield from (f"{name} = {value(each)}" for name, each in table.items() if name != "channels")
    for name, channel in table.get("channels", {}).items():
        yield f"channels.{key(name)} = {value(channel)}"


def _joint(spec: JointSpec, loggers: Mapping[str, LoggerSetup]) -> dict[str, Any]:
    table = _given(spec)
    if not spec.loggers:
        return table
    channels, taken = table.pop("channels"), list[str]()
    for role in ROLES:
        for name, given in channels.items():
            if given["role"] == role:
                entry = {k: each for k, each in given.items() if k not in ("role", "unit")}
                if name != channel_name(given["source"], taken):
                    entry["name"] = name
                taken.append(name)
                table.setdefault(role, []).append(entry if len(entry) > 1 else given["source"])
    if "strain" in table and "reference_strain" in table:
        others = (given for given in channels.values() if given["role"] != "reference_strain")
        own = [given["source"] for given in sorted(others, key=lambda g: g["role"] != "strain")]
        if table["reference_strain"] == auto_references(own, loggers):
            table["reference_strain"] = AUTO
    return table
