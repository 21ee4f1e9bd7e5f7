"""`shm site`: set up a structure from a file, and look after its joints."""

import shlex
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote

import typer

from shm_connectors.errors import InputError
from shm_service.cli.file_options import (
    ReadFlags,
    UnitFlag,
    print_warnings,
    printable,
    with_flag_groups,
)
from shm_service.cli.output import JsonFlag, print_json
from shm_service.cli.reaching import Reach
from shm_service.lab.option_pairs import units_of

site = typer.Typer(no_args_is_help=True)
app = typer.Typer()
app.add_typer(site, name="site", help="Set up a structure's loggers and joints, and change them.")

_Joint = Annotated[str, typer.Argument(help="The joint's id.")]
_Structure = Annotated[str | None, typer.Option(help="The structure's name.")]
_Output = Annotated[
    Path | None, typer.Option("-o", "--output", help="The site file to write. [default: print it]")
]
_Force = Annotated[bool, typer.Option("--force", help="Write over a file that is there.")]


@site.command()
@with_flag_groups
def init(
    files: Annotated[list[Path], typer.Argument(help="Files that the loggers wrote.")],
    reading: ReadFlags,
    output: _Output = None,
    structure: _Structure = None,
    logger: Annotated[
        str | None, typer.Option(help="A name for the logger. [default: from the file's name]")
    ] = None,
    unit: UnitFlag = None,
    force: _Force = False,
    as_json: JsonFlag = False,
    gaps: Annotated[
        Literal["loaded", "idle"] | None,
        typer.Option(help="With idle, no cycles are estimated for the time between records."),
    ] = None,
) -> None:
    """Draft a site file from a logger's files, with a joint for each gauge."""
    from shm_service.transfer.site_draft import draft_site

    draft = draft_site(files, reading.options(), units_of(unit), structure, logger, gaps)
    print_warnings(draft.warnings)
    if (
        output
        and output.exists()
        and not force
        and output.read_bytes() not in (b"", draft.text.encode())
    ):
        raise InputError(f"{output} is there already; give --force to write over it")
    _write(draft.text, output, quietly=as_json)
    if as_json:
        print_json(asdict(draft))
    elif output and not draft.joints:
        print(f"{output} has no joint, so nothing would be watched. The warnings say why.")
        print("Put that right in the file, or draft it again with --unit and --force.")
    elif output:
        naming = "" if structure else " --structure NAME"
        held = f"{_counted(draft.channels, 'channel')} and {_counted(draft.joints, 'joint')}"
        print(f"{output} has {held}. Check it, then run")
        print(f"  shm site apply {output}{naming}")
        for name in draft.loggers:
            print(printable(f"  shm import FILE --logger {shlex.quote(name)}"))


@site.command()
@with_flag_groups
def apply(
    file: Annotated[Path, typer.Argument(help="The site file, as `shm site init` drafts it.")],
    reach: Reach,
    structure: _Structure = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the changes.")] = False,
    prune: Annotated[
        bool, typer.Option("--prune", help="Retire the structure's joints that the file lacks.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Make the structure what the file says: all of it or none. Repeating it changes nothing."""
    from shm_connectors.client import RefusedError
    from shm_service.joints.site import read_site
    from shm_service.pipeline.sites import apply_site

    try:
        text = _text_of(file)
        wanted = read_site(text, structure)
        body = {"text": text, "structure": structure, "dry_run": dry_run, "prune": prune}
        plan = reach.do(
            lambda service: apply_site(service, wanted, dry_run=dry_run, prune=prune),
            lambda client: client.post("/v1/sites", body),
            sets_up=True,
        )
    except InputError as error:
        if isinstance(error, RefusedError) and error.status in (401, 403):
            raise
        raise InputError(f"{error}. Nothing was changed".replace("?.", "?"), file.name) from None
    if as_json:
        print_json(plan)
    else:
        _show_plan(plan)


@site.command()
@with_flag_groups
def export(
    reach: Reach,
    name: Annotated[
        str | None,
        typer.Argument(metavar="[STRUCTURE]", help="The structure's name, if there are several."),
    ] = None,
    structure: Annotated[
        str | None, typer.Option(help="Another way to name the structure.")
    ] = None,
    output: _Output = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the site file of a structure as it now is."""
    from shm_service.joints.site_text import site_text
    from shm_service.pipeline.sites import stored_site, structure_names

    names = sorted(set(filter(None, (name, structure)))) or reach.do(
        structure_names, lambda client: client.get("/v1/sites")
    )
    if len(names) != 1:
        raise InputError(
            f"name one structure: {', '.join(names)}" if names else "there is no structure"
        )
    text = reach.do(
        lambda service: site_text(stored_site(service, names[0])),
        lambda client: b"".join(client.download(f"/v1/sites/{quote(names[0], safe='')}")).decode(),
        names[0],
    )
    _write(text, output, quietly=as_json)
    if as_json:
        print_json({"structure": names[0], "text": text})


@site.command("set")
@with_flag_groups
def set_fields(
    joint: _Joint,
    fields: Annotated[
        list[str],
        typer.Argument(
            metavar="FIELD=VALUE...",
            help="A field and its value, as in type=steel-lap. The value none takes it out.",
        ),
    ],
    reach: Reach,
    as_json: JsonFlag = False,
) -> None:
    """Change some fields of a joint, and keep the rest."""
    from shm_connectors.client import joint_path
    from shm_service.pipeline import lifecycle

    changes = _changes(fields)
    spec = reach.do(
        lambda service: lifecycle.patch(service, joint, changes, None),
        lambda client: client.request("PATCH", joint_path(joint), json=changes),
        joint,
    )
    _say(f"{joint} is changed.", spec, as_json)


@site.command()
@with_flag_groups
def rename(
    joint: _Joint,
    new: Annotated[str, typer.Argument(help="Its new id.")],
    reach: Reach,
    as_json: JsonFlag = False,
) -> None:
    """Give a joint another id. Its readings, events and alerts go with it."""
    from shm_connectors.client import joint_path
    from shm_service.pipeline import lifecycle

    reach.do(
        lambda service: lifecycle.rename(service, joint, new),
        lambda client: client.post(f"{joint_path(joint)}/rename", {"id": new}),
        joint,
    )
    _say(f"{joint} is now {new}. Change it in the site file too.", {"id": new}, as_json)


@site.command()
@with_flag_groups
def retire(joint: _Joint, reach: Reach, as_json: JsonFlag = False) -> None:
    """Take a joint off the lists. It raises nothing more, and nothing is deleted."""
    from shm_connectors.client import joint_path
    from shm_service.pipeline import lifecycle

    reach.do(
        lambda service: lifecycle.retire(service, joint),
        lambda client: client.delete(joint_path(joint)),
        joint,
    )
    advice = "A site file that still has it would bring it back."
    _say(f"{joint} is retired. {advice}", {"retired": joint}, as_json)


@site.command("bring-back")
@with_flag_groups
def bring_back(joint: _Joint, reach: Reach, as_json: JsonFlag = False) -> None:
    """Watch a retired joint again."""
    from shm_connectors.client import joint_path
    from shm_service.pipeline import lifecycle

    reach.do(
        lambda service: lifecycle.bring_back(service, joint),
        lambda client: client.post(f"{joint_path(joint)}/bring-back"),
        joint,
    )
    _say(f"{joint} is watched again.", {"brought_back": joint}, as_json)


@site.command()
@with_flag_groups
def purge(
    name: Annotated[str, typer.Argument(help="A retired joint, or a logger that none reads.")],
    confirm: Annotated[str, typer.Option(help="The same name again, to confirm.")],
    reach: Reach,
    is_logger: Annotated[
        bool, typer.Option("--logger", help="The name is that of a logger.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Delete a retired joint or an unused logger for good, with its readings and alerts."""
    from shm_connectors.client import joint_path
    from shm_service.pipeline import lifecycle
    from shm_service.transfer.destinations import logger_path

    lifecycle.require_confirmation(name, confirm)
    call = ("DELETE", logger_path(name)) if is_logger else ("POST", f"{joint_path(name)}/purge")
    reach.do(
        lambda service: (lifecycle.purge_logger if is_logger else lifecycle.purge)(service, name),
        lambda client: client.request(*call, params={"confirm": confirm}),
        name,
    )
    _say(f"{name} is deleted.", {"purged": name}, as_json)


def _text_of(file: Path) -> str:
    content = file.read_bytes()
    try:
        # Windows PowerShell writes UTF-16 when output is sent to a file.
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8; save the file in that encoding") from None


def _write(text: str, output: Path | None, *, quietly: bool) -> None:
    if output:
        output.write_bytes(text.encode())
    elif not quietly:
        print(text, end="")


def _say(sentence: str, document: object, as_json: bool) -> None:
    if as_json:
        print_json(document)
    else:
        print(printable(sentence))


def _changes(fields: list[str]) -> dict[str, Any]:
    """A dotted name reaches into a channel. A value is TOML, or else plain text."""
    changes: dict[str, Any] = {}
    for given in fields:
        name, mark, text = given.partition("=")
        if not (name and mark):
            raise InputError(f"{given!r} is not of the form FIELD=VALUE")
        *above, last = name.split(".")
        table = changes
        for step in above:
            table = table.setdefault(step, {})
            if not isinstance(table, dict):
                raise InputError(f"{step} is given twice")
        if last in table:
            raise InputError(f"{name} is given twice")
        table[last] = None if text == "none" else _value(last, text)
    return changes


def _value(name: str, text: str) -> object:
    if name in ("description", "structure", "type", "unit", "source"):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _show_plan(plan: dict[str, Any]) -> None:
    for change in plan["changes"]:
        details = change["details"] + ["its readings are assessed again"] * change["recomputed"]
        heading = f"{change['action']} {change['kind']} {change['id']}"
        print(printable(f"{heading}: {'; '.join(details)}" if details else heading))
    if plan["not_in_file"]:
        left = ", ".join(plan["not_in_file"])
        print(printable(f"Not in the file, and left as they are: {left}. --prune retires joints."))
    count, structure = len(plan["changes"]), plan["structure"]
    done = "made" if plan["applied"] else "would be made; this was a dry run"
    ending = f"{_counted(count, 'change')} {done}." if count else "nothing to change."
    print(printable(f"{structure}: {ending}"))
