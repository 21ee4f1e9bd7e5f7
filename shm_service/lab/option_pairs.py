"""The NAME=VALUE options that the commands and the upload route share."""

from collections.abc import Sequence

from shm_connectors.errors import InputError


def units_of(pairs: Sequence[str] | None) -> dict[str, str]:
    """COLUMN=UNIT pairs. A column's name may hold an equals sign, as catman's do."""
    return _pairs([pair.rpartition("=") for pair in pairs or ()], "--unit", "COLUMN=UNIT")


def roles_of(pairs: Sequence[str] | None) -> dict[str, str]:
    from shm_connectors.units import ROLES  # numpy would slow `shm --help`

    found = _pairs([pair.rpartition("=") for pair in pairs or ()], "--role", "COLUMN=ROLE")
    for role in found.values():
        if role not in ROLES:
            raise InputError(f"{role!r} is not one of {', '.join(ROLES)}", "--role")
    return found


def columns_of(pairs: Sequence[str] | None) -> dict[str, str]:
    return _pairs([pair.partition("=") for pair in pairs or ()], "--map", "CHANNEL=COLUMN")


def _pairs(splits: Sequence[tuple[str, str, str]], option: str, form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for split in splits:
        if not all(split):
            raise InputError(f"{''.join(split)!r} is not of the form {form}", option)
        name, value = split[0].strip(), split[2].strip()
        if found.setdefault(name, value) != value:
            raise InputError(f"{name!r} is given twice, as {found[name]!r} and {value!r}", option)
    return found
