"""What differs between two documents, in words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from pydantic import BaseModel

from shm_service.joints import toml_text
from shm_service.joints.rules import Rule

_SHOWN = 20
_TIMES_STAY = (
    "stored readings keep their times, so if those are wrong, withdraw them and import their "
    "files again"
)


def differences(old: BaseModel, new: BaseModel) -> list[str]:
    was, now = (each.model_dump(mode="json", exclude={"rules"}) for each in (old, new))
    old_rules, new_rules = (_in_words(getattr(each, "rules", ())) for each in (old, new))
    found = _first(chain(_differing(was, now), _differing(old_rules, new_rules)))
    return found + [_TIMES_STAY] * (was.get("timezone") not in (None, now.get("timezone")))


def rule_differences(old: Sequence[Rule], new: Sequence[Rule]) -> list[str]:
    return _first(_differing(_in_words(old), _in_words(new)))


def _in_words(rules: Sequence[Rule]) -> dict[str, Any]:
    return {
        f"rule {rule.name}: {field}".replace("_", " "): (
            value.replace("_", " ") if isinstance(value, str) else value
        )
        for rule in rules
        for field, value in rule.model_dump(exclude={"name"}, exclude_none=True).items()
    }


def _first(differing: Iterator[str]) -> list[str]:
    found = list(differing)
    more = len(found) - _SHOWN
    return found[:_SHOWN] + [f"and {more} more"] * (more > 0)


def _differing(old: Mapping[str, Any], new: Mapping[str, Any], above: str = "") -> Iterator[str]:
    for name in {**old, **new}:
        was, now = old.get(name), new.get(name)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _differing(was, now, f"{above}{name}.")
        elif isinstance(was or now, dict):
            yield f"{above}{name} is {'added' if was is None else 'taken out'}"
        elif was != now:
            shown = ["none" if each is None else toml_text.value(each) for each in (was, now)]
            yield f"{above}{name} goes from {shown[0]} to {shown[1]}"
