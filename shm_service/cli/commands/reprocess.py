"""`shm reprocess`."""

from typing import Annotated

import typer

from shm_connectors.errors import InputError
from shm_service.cli.options import ConfigFile, DataFolder
from shm_service.cli.output import JsonFlag, print_json

app = typer.Typer()


@app.command()
def reprocess(
    joints: Annotated[
        list[str] | None, typer.Argument(help="The joints' ids. [default: all]")
    ] = None,
    joint: Annotated[list[str] | None, typer.Option(help="Another way to name a joint.")] = None,
    data: DataFolder = None,
    config: ConfigFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Compute joints again from all their readings, late ones too.

    The service may be running. Only the alerts that hold at the end are sent.
    """
    from shm_service.answers import queries
    from shm_service.pipeline.runtime import Runtime
    from shm_service.settings import load_settings

    settings = load_settings(config, {"data": data})
    if settings.state_url is None and not (settings.data / "shm.db").exists():
        raise InputError(f"there is no store in {settings.data}", "--data")
    service = Runtime.open(settings)
    try:
        names = [*(joints or ()), *(joint or ())] or service.registry.joint_ids()
        for name in names:
            service.registry.joint(name)
        results = []
        for name in names:
            late = queries.stream(service, name).late_samples
            service.registry.request_reprocess(name)
            service.worker.replay(name)
            with service.database.write() as connection:
                service.worker.process_in(connection, [name])
            now = queries.current(service, name)
            if now.stream.error or now.stream.replay_from_ns is not None:
                cause = now.stream.error or "it is put off, and the service will try again"
                raise InputError(f"was not computed again: {cause}", name)
            results.append({"joint": name, "samples": now.state.samples, "late_samples": late})
            if not as_json:
                print(f"{name}: {now.state.samples} samples, {late} of them late")
    finally:
        service.stop()
    if as_json:
        print_json(results)
