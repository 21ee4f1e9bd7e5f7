"""`shm warm`."""

import typer

app = typer.Typer()


@app.command()
def warm() -> None:
    """Compile the numerical code now, so that the service is ready soon after its first start."""
    from shm_service.pipeline.health.warmth import warm_up

    warm_up()
    print("The numerical code is compiled.")
