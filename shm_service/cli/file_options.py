"""The options of the commands that read files, declared once."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_connectors.errors import InputError
from shm_service.lab.option_pairs import roles_of

if TYPE_CHECKING:
    from shm_connectors.files.table import ReadOptions

_Text = str | None
_Names = list[str] | None


@dataclass(frozen=True)
class ReadFlags:
    encoding: Annotated[
        _Text, typer.Option(help="The file's text encoding, such as utf-8, cp1252 or gbk.")
    ] = None
    separator: Annotated[
        _Text,
        typer.Option(help="What separates the columns: one character, or tab, space or none."),
    ] = None
    decimal: Annotated[_Text, typer.Option(help="The decimal mark, '.' or ','.")] = None
    part: Annotated[
        _Text, typer.Option(help="The sheet, section, group or zipped file to read.")
    ] = None
    missing: Annotated[
        _Names, typer.Option(help="A value that means no reading, such as -9999. May be repeated.")
    ] = None
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Report bad rows and cells, and go on.")
    ] = False
    time_column: Annotated[_Text, typer.Option("--time", help="The column of times.")] = None
    time_unit: Annotated[
        _Text,
        typer.Option(
            help="The unit of times that are numbers: s, ms, us, ns, min, h, d, excel or labview."
        ),
    ] = None
    timezone: Annotated[
        _Text,
        typer.Option(
            help="The zone of stamps that name none, such as Europe/Berlin, UTC or +01:00."
        ),
    ] = None
    date_order: Annotated[
        _Text, typer.Option(help="The order of day, month and year: dmy, mdy or ymd.")
    ] = None
    start: Annotated[
        _Text, typer.Option(help="When elapsed time is zero, as in 2026-01-31T08:00:00Z.")
    ] = None
    rate_hz: Annotated[
        float | None, typer.Option("--rate", help="Rows a second, in place of the file's times.")
    ] = None
    frequency_hz: Annotated[
        float | None, typer.Option("--frequency", help="Cycles a second, to time cycle numbers.")
    ] = None

    def options(self) -> "ReadOptions":
        from shm_connectors.files.table import ReadOptions

        return replace(ReadOptions(**asdict(self)), missing=tuple(self.missing or ()))


@dataclass(frozen=True)
class RoleFlags:
    load: Annotated[_Names, typer.Option(help="The load column, or none.")] = None
    strain: Annotated[_Names, typer.Option(help="A strain column, or none.")] = None
    displacement: Annotated[_Names, typer.Option(help="A displacement column, or none.")] = None
    reference_strain: Annotated[_Names, typer.Option(help="A reference gauge's column.")] = None
    temperature: Annotated[_Names, typer.Option(help="The temperature column, or none.")] = None
    stiffness: Annotated[_Names, typer.Option(help="A column of stiffness, or none.")] = None
    cycle_count: Annotated[_Names, typer.Option(help="The cycle counter, or none.")] = None
    role: Annotated[
        _Names,
        typer.Option(
            metavar="COLUMN=ROLE", help="Give a column any other role, such as max_strain."
        ),
    ] = None

    def chosen(self) -> dict[str, list[str]]:
        found = {role: names for role, names in asdict(self).items() if names and role != "role"}
        for column, role in roles_of(self.role).items():
            found.setdefault(role, []).append(column)
        return found


UnitFlag = Annotated[
    _Names,
    typer.Option(
        "--unit",
        metavar="COLUMN=UNIT",
        help="A column's unit in the file, as in 'SG*=ue'. May be repeated.",
    ),
]
MapFlag = Annotated[
    _Names,
    typer.Option(
        "--map", metavar="CHANNEL=COLUMN", help="The column that holds a channel. May be repeated."
    ),
]


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter, which typer cannot do."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    parameters = [p for name, p in own.items() if name not in groups]
    parameters += [p for group in members.values() for p in group.values()]

    @functools.wraps(command)
    def gathered(**values: object) -> None:
        for name, group in groups.items():
            values[name] = group(**{member: values.pop(member) for member in members[name]})
        command(**values)

    gathered.__annotations__ = {p.name: p.annotation for p in parameters}
    gathered.__dict__["__signature__"] = inspect.Signature(
        [p.replace(kind=p.KEYWORD_ONLY) for p in parameters]
    )
    return gathered


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    """A callback that draws the share done, if there is a terminal to draw it on."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


def refuse_overwriting(output: Path | None, option: str, *inputs: Path | None) -> None:
    if output and any(path and path.resolve() == output.resolve() for path in inputs):
        raise InputError(f"would overwrite {output.name}, which the command needs", option)


def print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def printable(text: str) -> str:
    """Text from a file, without control codes or letters that the terminal cannot show."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text)
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "replace").decode(encoding)


def print_rows(rows: Sequence[Sequence[object]]) -> None:
    cells = [
        [
            "-" if cell is None else f"{cell:.7g}" if isinstance(cell, float) else str(cell)
            for cell in row
        ]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        line = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(printable(line.rstrip()))
