"""The error raised for readings, files and settings that cannot be used."""


class InputError(ValueError):
    """Bad input from outside. The message names the cause; `field` says where it is, if known."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.message = message
        self.field = field
