"""A notebook's parameters and tasks, read without starting a kernel."""

import ast
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qloss.cache import Task
from qloss.support.files import read_text
from qloss.workflow.config import refuse_unknown


def tagged_source(notebook: Path, tag: str) -> str:
    """The code of the cells that carry `tag`."""
    try:
        cells = json.loads(read_text(notebook))["cells"]
    except (json.JSONDecodeError, KeyError) as error:
        raise ValueError(f"{notebook} is not a notebook: {error}") from None
    return "\n".join("".join(cell["source"]) for cell in cells if tag in cell["metadata"].get("tags", ()))


def assignments(source: str, *, where: object) -> dict[str, Any]:
    """The values that a parameter cell gives to its names."""
    values: dict[str, Any] = {}
    try:
        exec(compile(ast.parse(source), str(where), "exec"), {}, values)
    except Exception as error:
        raise ValueError(f"{where}: the parameter cell must run on its own, but: {error!r}") from None
    return values


def defaults(notebook: Path) -> dict[str, Any]:
    return assignments(tagged_source(notebook, "parameters"), where=notebook)


def checked(overrides: Mapping[str, Any], defaults: Mapping[str, Any], *, where: object) -> dict[str, Any]:
    """The overrides, if each names a parameter and is of its kind. 1e3 becomes an integer where the default is one."""
    refuse_unknown(overrides, defaults, kind="parameter", where=where)
    return {name: _like(defaults[name], value, f"{where}: {name}") for name, value in overrides.items()}


def _kind(value: Any) -> str:
    kinds: dict[str, Any] = {"true or false": bool, "a number": int | float, "text": str, "a list": list | tuple}
    return next((kind for kind, types in kinds.items() if isinstance(value, types)), "a mapping")


def _like(default: Any, value: Any, where: str) -> Any:
    if default is None or value is None:
        return value
    if _kind(value) != _kind(default):
        raise ValueError(f"{where} must be {_kind(default)}, like {default!r}, not {value!r}")
    if isinstance(value, list) and len({_kind(item) for item in default}) == 1:
        example = next((item for item in default if not isinstance(item, int)), default[0])
        return [_like(example, item, f"{where}: each item") for item in value]
    return int(value) if isinstance(default, int) and isinstance(value, float) and value.is_integer() else value


def notebook_tasks(notebook: Path, overrides: Mapping[str, Any]) -> list[Task]:
    """The list `tasks` that the cell tagged "tasks" builds from the parameters. Empty if there is no such cell."""
    source = tagged_source(notebook, "tasks")
    if not source:
        return []
    namespace: dict[str, Any] = {"__name__": "__main__"} | defaults(notebook) | dict(overrides)
    try:
        exec(compile(source, f"{notebook} (tasks)", "exec"), namespace)
    except ValueError as error:
        raise ValueError(f"{notebook}: {error}") from error
    if "tasks" not in namespace:
        raise ValueError(f"{notebook}: the cell tagged 'tasks' must define the list `tasks`")
    return list(namespace["tasks"])
