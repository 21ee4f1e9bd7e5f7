"""Routes and fields, from the service's OpenAPI document."""

import json
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

from docs.tools.markdown import choices, prose, table
from shm_service.pipeline.runtime import Runtime
from shm_service.settings import Settings
from shm_service.web.api.app import create_app


@cache
def document() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        service = Runtime.open(Settings.model_construct(data=Path(folder)))
        try:
            return create_app(service).openapi()
        finally:
            service.stop()


def routes() -> str:
    by_tag = defaultdict(list)
    for path, methods in document()["paths"].items():
        for method, operation in methods.items():
            asked = [each for each in operation.get("parameters", ()) if each["in"] == "query"]
            names = [f"`{each['name']}`" for each in asked]
            by_tag[operation["tags"][0]].append(
                (
                    f"`{method.upper()} {path}`",
                    f"{prose(operation['summary']).rstrip('.')}.",
                    ", ".join(name for name in names if name not in ("`limit`", "`offset`")),
                )
            )
    return "\n\n".join(
        f"### {tag.capitalize()}\n\n{table(('Route', 'What it does', 'Query'), rows)}"
        for tag, rows in sorted(by_tag.items())
    )


def fields(name: str) -> str:
    schemas = document()["components"]["schemas"]
    schema = schemas.get(name) or schemas[f"{name}-Input"]
    rows = []
    for field, given in schema["properties"].items():
        said = [prose(given.get("description"))]
        for option in given.get("anyOf", [given]):
            said += [choices(option["enum"])] if "enum" in option else []
        if given.get("default") not in (None, "", [], {}):
            said.append(f"The default is `{json.dumps(given['default'])}`.")
        rows.append((f"`{field}`", " ".join(said).strip()))
    return table(("Field", "Meaning"), rows)
