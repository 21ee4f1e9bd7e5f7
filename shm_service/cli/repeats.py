"""Refuse an option that takes one value and is given two, since the first would be dropped."""

from collections.abc import Iterator
from typing import Any

from typer.core import TyperGroup

from shm_connectors.errors import InputError


class RefusingRepeats(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        first: dict[str, str] = {}
        for option, value in _single_values(self, iter(args)):
            if first.setdefault(option, value) != value:
                advice = "; for several joints, set up a site" if option == "--joint" else ""
                raise InputError(f"takes one value, but is given twice{advice}", option)
        return super().parse_args(ctx, args)


def _single_values(command: Any, words: Iterator[str]) -> Iterator[tuple[str, str]]:
    options = {
        spelling: option
        for option in command.params
        if option.param_type_name == "option" and not (option.is_flag or option.count)
        for spelling in option.opts
    }
    for word in words:
        if word == "--":
            return
        if word in getattr(command, "commands", ()):
            yield from _single_values(command.commands[word], words)
            return
        spelling, mark, value = (
            word.partition("=") if word[:2] == "--" else (word[:2], word[2:], word[2:])
        )
        if option := options.get(spelling):
            values = [value] if mark else [next(words, "") for _ in range(option.nargs)]
            if not option.multiple:
                yield max(option.opts, key=len), " ".join(values)
