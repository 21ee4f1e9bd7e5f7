"""A site file: one structure's loggers, and the joints that read them."""

import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError

from shm_connectors.errors import InputError
from shm_connectors.units import conversion, quantity_of
from shm_service.joints import toml_text
from shm_service.joints.bounds import check_lengths
from shm_service.joints.logger import LoggerChannel, LoggerSetup, nearest
from shm_service.joints.registration import ChannelSpec, Document, JointSpec, Name, Role
from shm_service.joints.rules import Rule, RuleList
from shm_service.joints.toml_text import KeyPath
from shm_service.joints.wiring import find_source, measured_unit

ROLES: tuple[str, ...] = get_args(Role)
AUTO = "auto"
# More references show a change sooner, but a joint's work grows as the square of its channels.
# Up to the first number all are taken; a larger logger, with its many joints, gives the second.
ALL_REFERENCES_UP_TO, FEW_REFERENCES = 32, 12
_MOST_JOINTS = 5000
_PERCENT_TO_MICROSTRAIN = 1e4

_Model = TypeVar("_Model", bound=BaseModel)


class _Outline(Document):
    structure: Name | None = None
    rules: RuleList | None = None
    loggers: dict[Name, dict[str, Any]] = Field({}, max_length=200)
    joints: dict[Name, dict[str, Any]] = Field({}, max_length=_MOST_JOINTS)


_KEYS_BELOW: dict[str, type[BaseModel]] = {"rules": Rule, "channels": ChannelSpec}


@dataclass(frozen=True)
class Site:
    """`rules` is None if the file says nothing of the structure's. `text` is the file, if any."""

    structure: str
    loggers: Mapping[str, LoggerSetup] = field(default_factory=dict)
    joints: Mapping[str, JointSpec] = field(default_factory=dict)
    rules: tuple[Rule, ...] | None = None
    text: str = ""

    @contextmanager
    def blaming(self, *path: str | int, holding: str = "") -> Iterator[None]:
        """Give a refusal the place in the file that it is about."""
        try:
            yield
        except InputError as error:
            if not self.text or (error.field or "").startswith("line "):
                raise
            below = error.field.split(".") if error.field else []
            raise type(error)(error.message, _place(self.text, (*path, *below), holding)) from None


def read_site(text: str, structure: str | None = None) -> Site:
    """`structure` names the structure of a file that does not."""
    text = text.removeprefix("\ufeff")
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise InputError(f"is not valid TOML: {error}") from None
    check_lengths(document, "site", longest=_MOST_JOINTS)
    outline = _checked(_Outline, document, text, ())
    if not (named := outline.structure or structure):
        raise InputError('names no structure; add `structure = "NAME"`, or give --structure')
    if structure not in (None, named):
        raise InputError(f"is {named!r}, not {structure!r}", _place(text, ["structure"]))
    if not (outline.loggers or outline.joints or outline.rules is not None):
        raise InputError("has no [loggers.NAME] and no [joints.NAME]")
    loggers: dict[str, LoggerSetup] = {}
    joints: dict[str, JointSpec] = {}
    site = Site(named, loggers, joints, outline.rules, text)
    for name, given in outline.loggers.items():
        loggers[name] = _checked(LoggerSetup, given, text, ("loggers", name))
        with site.blaming("loggers", name):
            loggers[name].check()
    for name, given in outline.joints.items():
        joints[name] = _joint(site, name, given)
    return site


def strain_channels(logger: LoggerSetup) -> list[str]:
    """A channel in percent is left out, since it is as likely to be a humidity."""
    return [
        name
        for name, channel in logger.channels.items()
        if quantity_of(unit := channel.measured_unit or "") == "strain"
        and conversion("strain", unit).scale != _PERCENT_TO_MICROSTRAIN
    ]


def auto_references(own: Collection[str], loggers: Mapping[str, LoggerSetup]) -> list[str]:
    """The other strain channels of the first gauge's logger, or those listed nearest to it."""
    logger, _, gauge = next(iter(own)).partition(".")
    place = {name: index for index, name in enumerate(loggers[logger].channels)}
    others = [name for name in strain_channels(loggers[logger]) if f"{logger}.{name}" not in own]
    if len(others) > ALL_REFERENCES_UP_TO:
        others = sorted(others, key=lambda name: abs(place[name] - place[gauge]))[:FEW_REFERENCES]
    return [f"{logger}.{name}" for name in sorted(others, key=place.__getitem__)]


def channel_name(source: str, taken: Collection[str]) -> str:
    """What a joint calls a logger's channel: its own name, unless another logger's has that."""
    name = source.partition(".")[2]
    return source if name in taken else name


def _joint(site: Site, joint: str, given: Mapping[str, Any]) -> JointSpec:
    here = "joints", joint
    plain = {key: value for key, value in given.items() if key not in ROLES}
    if "structure" in plain:
        raise InputError("stands once, at the top", _place(site.text, (*here, "structure")))
    channels: dict[str, ChannelSpec] = {}
    for role in (role for role in ROLES if role in given):
        if (role, given[role]) == ("reference_strain", AUTO):
            continue
        for index, entry in enumerate(_listed(given[role])):
            _add_channel(site, (*here, role, index), entry, channels)
    # A misspelt role is named below, and would be the cause of any fault here.
    if given.get("reference_strain") == AUTO and plain.keys() <= JointSpec.model_fields.keys():
        with site.blaming(*here, "reference_strain"):
            if not any(channel.role == "strain" for channel in channels.values()):
                raise InputError(f'"{AUTO}" needs a strain gauge, and chooses from its logger')
            own = [channel.source or "" for channel in channels.values()]
            if not (chosen := auto_references(own, site.loggers)):
                raise InputError("the logger has no other strain channel")
        for source in chosen:
            _add_channel(site, (*here, "reference_strain", 0), source, channels)
    if channels and "channels" in plain:
        problem = "a joint either reads loggers or has channels of its own, not both"
        raise InputError(problem, _place(site.text, (*here, "channels")))
    if not channels and plain.keys() <= JointSpec.model_fields.keys() - {"channels"}:
        problem = 'reads no channel; give it one, as in strain = ["LOGGER.CHANNEL"]'
        raise InputError(problem, _place(site.text, here))
    document = {"structure": site.structure, "channels": channels} | plain
    return _checked(JointSpec, document, site.text, here)


def _listed(given: object) -> list[object]:
    return given if isinstance(given, list) else [given]


def _add_channel(site: Site, path: KeyPath, entry: object, found: dict[str, ChannelSpec]) -> None:
    fields = dict(entry) if isinstance(entry, dict) else {"source": entry}
    source, role = fields.get("source"), str(path[-2])
    with site.blaming(*path, holding=source if isinstance(source, str) else ""):
        if not isinstance(source, str) or "role" in fields:
            raise InputError('a channel is "LOGGER.CHANNEL", or { source = "LOGGER.CHANNEL", … }')
        logger, channel = find_source(source, site.loggers)
        measured_unit(role, source, site.loggers[logger].channels[channel])
        name = fields.pop("name", channel_name(source, found))
        if not isinstance(name, str):
            raise InputError("must be text", "name")
        if name in found or any(source == other.source for other in found.values()):
            raise InputError(f"the joint has {name if name in found else source!r} already")
    found[name] = _checked(ChannelSpec, fields | {"role": role}, site.text, path)


def _checked(model: type[_Model], given: object, text: str, path: KeyPath) -> _Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        # A misspelt key is the cause of whatever is then missing.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    message, below = first["msg"].removeprefix("Value error, "), first["loc"]
    if first["type"] == "extra_forbidden":
        message = f"there is no such key{nearest(str(below[-1]), _keys(model, below))}"
    raise InputError(message, _place(text, (*path, *below)))


def _keys(model: type[BaseModel], below: KeyPath) -> list[str]:
    if len(below) == 1:
        return [*(ROLES if model is JointSpec else ()), *model.model_fields]
    if model is LoggerSetup:
        return list(LoggerChannel.model_fields)
    return list(_KEYS_BELOW.get(str(below[0]), model).model_fields)


def _place(text: str, path: KeyPath, holding: str = "") -> str:
    dotted = ".".join(step for step in path if isinstance(step, str))
    return f"line {toml_text.line_of(text, path, holding) or 1}, {dotted}"
