"""The OpenAPI document, arranged for reading."""

import json
from dataclasses import dataclass
from typing import Any

Schema = dict[str, Any]

_LIMITS = {
    "minimum": "≥ {}",
    "exclusiveMinimum": "> {}",
    "maximum": "≤ {}",
    "exclusiveMaximum": "< {}",
    "maxLength": "up to {} characters",
    "maxItems": "up to {} items",
    "maxProperties": "up to {} entries",
}


@dataclass(frozen=True)
class Word:
    """A piece of a type's description. `schema` names the one that it links to."""

    text: str
    schema: str | None = None


@dataclass(frozen=True)
class Field:
    name: str
    type: list[Word]
    required: bool
    description: str
    notes: str


@dataclass(frozen=True)
class Content:
    """A request body, or the answer with one status."""

    status: str
    media_type: str
    type: list[Word]
    fields: list[Field]
    example: str


@dataclass(frozen=True)
class Operation:
    id: str
    method: str
    path: str
    summary: str
    description: str
    parameters: list[Field]
    bodies: list[Content]
    answers: list[Content]


@dataclass(frozen=True)
class Definition:
    name: str
    description: str
    type: list[Word]
    fields: list[Field]


def operations(document: Schema) -> dict[str, list[Operation]]:
    """By tag, in alphabetical order."""
    groups: dict[str, list[Operation]] = {}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            tag = operation.get("tags", ["other"])[0]
            groups.setdefault(tag, []).append(_operation(path, method, operation))
    return dict(sorted(groups.items()))


def definitions(document: Schema) -> list[Definition]:
    return [
        Definition(name, schema.get("description", ""), _type(schema), _fields(schema))
        for name, schema in document["components"]["schemas"].items()
    ]


def _operation(path: str, method: str, operation: Schema) -> Operation:
    return Operation(
        id=operation["operationId"],
        method=method.upper(),
        path=path,
        summary=operation.get("summary", ""),
        description=operation.get("description", ""),
        parameters=[
            _field(each["name"], each["schema"], each.get("required", False))
            for each in operation.get("parameters", ())
        ],
        bodies=_contents("", operation["requestBody"]) if "requestBody" in operation else [],
        answers=[
            content
            for status, answer in operation["responses"].items()
            if status.startswith("2")
            for content in _contents(status, answer)
        ],
    )


def _contents(status: str, holder: Schema) -> list[Content]:
    return [
        Content(
            status,
            media_type,
            _type(media["schema"]) if media.get("schema") else [],
            _fields(media.get("schema", {})),
            json.dumps(media["example"]) if "example" in media else "",
        )
        for media_type, media in (holder.get("content") or {"no content": {}}).items()
    ]


def _fields(schema: Schema) -> list[Field]:
    required = schema.get("required", ())
    properties = schema.get("properties", {}).items()
    return [_field(name, each, name in required) for name, each in properties]


def _field(name: str, schema: Schema, required: bool) -> Field:
    notes = [
        words.format(f"{option[key]:g}")
        for option in (schema, *schema.get("anyOf", ()))
        for key, words in _LIMITS.items()
        if key in option
    ]
    if schema.get("default") is not None:
        notes.append(f"default {json.dumps(schema['default'])}")
    return Field(name, _type(schema), required, schema.get("description", ""), ", ".join(notes))


def _type(schema: Schema) -> list[Word]:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return [Word(name, name)]
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return [word for option in options for word in (Word(" or "), *_type(option))][1:]
    if values := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return [Word(" | ".join(json.dumps(value) for value in values))]
    if isinstance(items := schema.get("items"), dict):
        return [Word("list of "), *_type(items)]
    if isinstance(entries := schema.get("additionalProperties"), dict):
        return [Word("map of "), *_type(entries)]
    kind = schema.get("format") or schema.get("type", "any")
    return [Word(" or ".join(kind) if isinstance(kind, list) else kind)]
