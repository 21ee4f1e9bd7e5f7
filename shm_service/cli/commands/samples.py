"""`shm samples`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def samples(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("samples"),
) -> None:
    """Write simulated files to try the commands on."""
    import time

    from shm_service.demo.samples import CONTENTS, write_samples

    write_samples(folder, int(time.time()))
    print(f"Wrote these simulated files into {folder}:")
    for name, content in CONTENTS.items():
        print(f"  {name:13}{content}.")
