"""A notebook's parameters and tasks, and what may be given in place of a parameter."""

import ast
import contextlib
import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qloss.cache import Task
from qloss.workflow.cells import BrokenNotebook, Cell, code_cells, run_cells
from qloss.workflow.config import refuse_unknown

_KINDS: dict[str, Any] = {
    "true or false": bool | np.bool_,
    "a number": numbers.Real,
    "text": str,
    "a list": list | tuple | range | set | np.ndarray,
    "a mapping": Mapping,
}


def tagged_source(notebook: Path, tag: str) -> str:
    """The code of the cells that carry `tag`."""
    return "\n".join(cell.source for cell in code_cells(notebook) if tag in cell.tags)


def assignments(source: str, *, where: object, known: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What the plain assignments of a cell give their names, with the help of `known`. None where that fails."""
    try:
        tree = ast.parse(source)
    except SyntaxError as error:
        raise ValueError(f"{where}: the parameter cell is not Python: {error}") from None
    names = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    values = dict(known or {}) | dict.fromkeys(names)
    for statement in tree.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign | ast.Import | ast.ImportFrom):
            with contextlib.suppress(Exception):
                exec(compile(ast.Module([statement], []), str(where), "exec"), values)
    return {name: values[name] for name in names}


def parameter_cell(notebook: Path) -> Cell:
    """The first cell tagged "parameters", after which papermill injects its values."""
    for cell in code_cells(notebook):
        if "parameters" in cell.tags and "tier" in cell.source:
            return cell
    raise BrokenNotebook(f"{notebook}: a cell tagged 'parameters' must set `tier`")


def defaults(notebook: Path) -> dict[str, Any]:
    """What the notebook has defined by the end of its parameter cell."""
    last = parameter_cell(notebook).number
    names = run_cells(notebook, [cell for cell in code_cells(notebook) if cell.number <= last], lambda *_: None)
    own = {"In", "Out", "exit", "get_ipython", "open", "quit"}  # IPython's
    return {name: value for name, value in names.items() if not name.startswith("_") and name not in own}


def checked(overrides: Mapping[str, Any], defaults: Mapping[str, Any], *, where: object) -> dict[str, Any]:
    """The overrides, if each names a parameter and is of its kind. They take the default's type: int, or an array."""
    refuse_unknown(overrides, defaults, kind="parameter", where=where)
    return {name: _like(defaults[name], value, f"{where}: {name}") for name, value in overrides.items()}


def _kind(value: Any) -> str | None:
    return next((kind for kind, types in _KINDS.items() if isinstance(value, types)), None)


def _like(default: Any, value: Any, where: str) -> Any:
    if _kind(default) is None or value is None:
        return value
    if _kind(value) != _kind(default):
        raise ValueError(f"{where} must be {_kind(default)}, like {default!r}, not {value!r}")
    if isinstance(value, list) and len({_kind(item) for item in default}) == 1:
        example = next((item for item in default if not isinstance(item, numbers.Integral)), next(iter(default)))
        value = [_like(example, item, f"{where}: each item") for item in value]
    if isinstance(default, np.ndarray):
        return np.array(value)
    is_whole = isinstance(default, numbers.Integral) and isinstance(value, float) and value.is_integer()
    return int(value) if is_whole else value


def notebook_tasks(notebook: Path, overrides: Mapping[str, Any]) -> list[Task]:
    """The list `tasks`, once the notebook has run to its last cell tagged "tasks". Empty if it has no such cell."""
    cells: Sequence[Cell] = code_cells(notebook)
    last = max((cell.number for cell in cells if "tasks" in cell.tags), default=0)
    if not last:
        return []
    first = parameter_cell(notebook) if overrides else None
    names = run_cells(
        notebook,
        [cell for cell in cells if cell.number <= last],
        lambda cell, names: names.update(overrides if cell == first else {}),
    )
    tasks: list[Any] = list(names["tasks"]) if hasattr(names.get("tasks"), "__iter__") else [None]
    if not all(isinstance(task, Task) for task in tasks):
        raise BrokenNotebook(f"{notebook}: code cell {last}, tagged 'tasks', must define `tasks` as a list of Task")
    return tasks
