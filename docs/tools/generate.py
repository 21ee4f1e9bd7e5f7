"""Fill the manual's generated parts from the code: `python -m docs.tools.generate`.

A part lies between `<!-- generated: NAME -->` and `<!-- end -->`. The pages are committed whole, so
that they can be read without a build, and a test fails if one is out of date.
"""

import re
from collections.abc import Callable
from pathlib import Path

from docs.tools import commands, http_api, python_names, settings

DOCS = Path(__file__).parents[1]
_PART = re.compile(r"(<!-- generated: (\w+)([^>]*) -->\n).*?(<!-- end -->)", re.DOTALL)
_WRITERS: dict[str, Callable[..., str]] = {
    "commands": commands.every_command,
    "routes": http_api.routes,
    "fields": http_api.fields,
    "names": python_names.public_names,
    "settings": settings.settings,
    "metrics": settings.metrics,
    "rules": settings.default_rules,
}


def filled(page: str) -> str:
    def part(found: re.Match[str]) -> str:
        start, writer, arguments, end = found.groups()
        return f"{start}\n{_WRITERS[writer](*arguments.split())}\n\n{end}"

    return _PART.sub(part, page)


if __name__ == "__main__":
    for path in DOCS.rglob("*.md"):
        path.write_text(filled(path.read_text("utf-8")), "utf-8")
