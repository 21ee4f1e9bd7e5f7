"""`shm demo`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm_service.cli.output import JsonFlag, print_json

if TYPE_CHECKING:
    from shm_service.demo.run import Outcome

app = typer.Typer()

_PAUSE_S = 1.0


@app.command()
def demo(
    exit_at_end: Annotated[
        bool, typer.Option("--exit", help="Run to the end without pauses, and stop.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The dashboard's port. [default: 8000, or a free one]"),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Watch simulated joints age in the real service. Nothing is kept afterwards."""
    import signal
    import sys
    import threading
    from dataclasses import asdict

    from shm_service.demo.fleet import DAYS
    from shm_service.demo.run import run, serving

    notices: list[dict[str, Any]] = []

    def say(text: str) -> None:
        print(text, file=sys.stderr if as_json else sys.stdout, flush=True)

    def show_alert(notice: dict[str, Any]) -> None:
        notices.append(notice)
        say(f"Webhook verified: {notice['type']}, {notice['severity']}. {notice['title']}")
        say(f"    {notice['message']}")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with serving(port) as service:
            say(f"Dashboard: {service.url}/")
            say(f"Streaming {DAYS} days of a simulated bridge: one logger, six joints, lorries.")
            outcomes = run(service, 0.0 if exit_at_end else _PAUSE_S, show_alert)
            if as_json:
                joints = [asdict(outcome) for outcome in outcomes]
                print_json({"simulated": True, "joints": joints, "alerts": notices})
            else:
                _show(outcomes)
            sys.stdout.flush()
            if not exit_at_end:
                say(f"The dashboard stays at {service.url}/ until you press Ctrl-C.")
                threading.Event().wait()
    except KeyboardInterrupt:
        if exit_at_end:
            raise


def _show(outcomes: "list[Outcome]") -> None:
    from rich.console import Console
    from rich.table import Table

    def days(value: float | None, unknown: str = "?") -> str:
        return unknown if value is None else f"{value:,.0f}"

    table = Table(
        title="Forecast beside true life, in days of service (simulated)", box=None, pad_edge=False
    )
    table.add_column("Joint", no_wrap=True)
    for heading in ("On day", "Forecast", "90 % interval", "True life", "Alert"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Status", no_wrap=True)
    for outcome in outcomes:
        life = outcome.forecast_life_days
        table.add_row(
            outcome.joint,
            days(outcome.forecast_on_day),
            days(life.get("p50")),
            f"{days(life.get('p05'))}–{days(life.get('p95'))}",
            days(outcome.true_life_days, "> 7,300"),
            days(outcome.first_alert_day, "none"),
            outcome.status,
        )
    Console().print(table)
