"""The public names of a package, from their signatures and docstrings."""

import inspect
import re
import textwrap
from importlib import import_module
from typing import Any

from pydantic import BaseModel

from docs.tools.markdown import prose, table

_ENTRY = re.compile(r"^(\w+(?:, \w+)*): ", re.MULTILINE)


def public_names(package: str) -> str:
    module = import_module(package)
    names = sorted(module.__all__, key=str.casefold)
    return "\n\n".join(_section(name, getattr(module, name)) for name in names)


def _section(name: str, thing: Any) -> str:
    parts = [f"### `{name}`"]
    is_class = inspect.isclass(thing)
    if not (is_class and (issubclass(thing, BaseModel | Exception) or name.endswith("Result"))):
        call = textwrap.fill(name + _arguments(thing), 96, subsequent_indent="    ")
        parts.append(f"```text\n{call}\n```")
    paragraphs = inspect.cleandoc(thing.__doc__ or "").split("\n\n")
    parts += [_paragraph(each) for each in paragraphs if each and not each.startswith(">>>")]
    methods = [
        (f"`{method}{_arguments(value)}`", prose(value.__doc__.split("\n\n")[0]))
        for method, value in (vars(thing).items() if is_class else ())
        if inspect.isfunction(value) and value.__doc__ and not method.startswith(("_", "model_"))
    ]
    return "\n\n".join([*parts, table(("Method", "What it does"), methods)] if methods else parts)


def _paragraph(text: str) -> str:
    """A list of `name: meaning` stays a list."""
    if not _ENTRY.match(text):
        return prose(text)
    entries = _ENTRY.split(text)[1:]
    pairs = zip(entries[::2], entries[1::2], strict=True)
    return "\n".join(f"- `{names}`: {prose(meaning)}" for names, meaning in pairs)


def _arguments(thing: Any) -> str:
    """Without annotations, whose text differs between versions of Python and NumPy."""
    shown = []
    for each in inspect.signature(thing).parameters.values():
        if each.name == "self" or each.name.startswith("_"):
            continue
        if each.kind is each.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        is_plain = isinstance(each.default, str | int | float | tuple | None)
        default = f"={each.default!r}" if is_plain else "=..."
        shown.append(each.name + ("" if each.default is each.empty else default))
    return f"({', '.join(shown)})"
