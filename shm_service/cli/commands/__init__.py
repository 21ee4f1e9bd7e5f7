"""Each module here has a Typer `app`, and imports heavy packages only inside its commands."""
