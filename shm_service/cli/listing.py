"""The list of commands in `shm --help`: by the job that they do, each with a whole summary."""

from typing import Any

from shm_service.cli.repeats import RefusingRepeats

SECTIONS = {
    "Try it": ("demo", "samples"),
    "Look into a file": ("inspect", "analyze", "cycles"),
    "Watch a structure": (
        "serve",
        "site",
        "import",
        "watch",
        "event",
        "readings",
        "report",
        "export",
    ),
    "Learn from tests": ("calibrate", "backtest", "forecast", "fit", "joint", "replay"),
    "Run the service": ("keys", "backup", "restore", "reprocess", "dead-letters", "worker", "warm"),
}


class ListedByJob(RefusingRepeats):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        _summarise(self)

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for names in self._sections().values() for name in names]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in self._sections().items():
            with formatter.section(title):
                rows = [(name.ljust(width), self.commands[name].short_help) for name in names]
                formatter.write_dl(rows)

    def _sections(self) -> dict[str, tuple[str, ...]]:
        placed = {name for names in SECTIONS.values() for name in names}
        others = tuple(name for name in self.commands if name not in placed)
        return SECTIONS | ({"Other commands": others} if others else {})


def _summarise(group: Any) -> None:
    """A summary is the help's first sentence. Without one, a long sentence would be cut off."""
    for command in getattr(group, "commands", {}).values():
        sentence, stop, _ = " ".join((command.help or "").split()).partition(". ")
        command.short_help = command.short_help or sentence + stop.strip()
        _summarise(command)
