"""The config's reference page and JSON schema, made from the model."""

import json
import sys
from pathlib import Path
from typing import Any

from dipflow.study.config.study import Study

_INTRODUCTION = """# Config reference

Made from the config model by `make docs`. Times are seconds, frequencies Hz and positions MNI
millimetres. Where a list is expected, a single value does as well. A step that can be `off` also
takes `null`. [config/README.md](../config/README.md) shows how the parts fit together.
"""
_WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false", "null": "off"}


def _kind(schema: dict[str, Any], used: list[str]) -> str:
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        used += [] if name in used else [name]
        return f"[{name}](#{name.lower()})"
    if "const" in schema or "enum" in schema:
        return ", ".join(f"`{value}`" for value in schema.get("enum", [schema.get("const")]))
    if options := schema.get("anyOf") or schema.get("oneOf"):
        if schema.get("default", 0) is None:
            options = [option for option in options if option.get("type") != "null"]
        return " or ".join(dict.fromkeys(_kind(option, used) for option in options))
    if "prefixItems" in schema:
        return f"[{', '.join(_kind(item, used) for item in schema['prefixItems'])}]"
    if schema["type"] == "array":
        return f"list of {_kind(schema['items'], used)}"
    if schema["type"] == "object":
        values = next(iter(schema.get("patternProperties", {}).values()), None)
        return f"name: {_kind(values or schema['additionalProperties'], used)}"
    return _WORDS.get(schema["type"], schema["type"])


def _section(name: str, schema: dict[str, Any], used: list[str]) -> str:
    lines = [f"## {name}", "", " ".join(schema["description"].split()), ""]
    lines += ["| key | takes | default | meaning |", "|---|---|---|---|"]
    for key, field in schema["properties"].items():
        default = field.get("default")
        is_blank = default in (None, [], {}) or "$ref" in field
        shown = "" if is_blank else "`" + json.dumps(default).replace('"', "") + "`"
        shown = "required" if key in schema.get("required", ()) else shown
        meaning = " ".join(field.get("description", "").split())
        lines.append(f"| `{key}` | {_kind(field, used)} | {shown} | {meaning} |")
    return "\n".join(lines) + "\n"


def reference_page() -> str:
    schema = Study.model_json_schema()
    used: list[str] = []
    sections = [_INTRODUCTION, _section("Study", schema, used)]
    for name in used:  # grows as sections name others
        sections.append(_section(name, schema["$defs"][name], used))
    return "\n".join(sections)


def json_schema() -> str:
    return json.dumps(Study.model_json_schema(), indent=1) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8")
    Path(sys.argv[2]).write_text(json_schema(), encoding="utf-8")
