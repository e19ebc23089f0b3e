"""What a program can call in qloss, as data. `python tests/release/surface.py` prints it for the qloss on the path."""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path


def parameters(function):
    """Each parameter as [name, kind, default]. The default is None if there is none, and "..." unless it is plain."""
    try:
        signature = inspect.signature(getattr(function, "py_func", function))
    except (TypeError, ValueError):
        return None

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return repr(value) if isinstance(value, bool | int | float | str | None) else "..."

    return [[each.name, each.kind.name, default(each.default)] for each in signature.parameters.values()]


def members(cls):
    names = [name for base in cls.__mro__ if base.__module__.startswith("qloss") for name in vars(base)]
    names += [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return sorted({name for name in names if not name.startswith("_")})


def names_of(module):
    """The public names that a module defines or exports."""
    names = list(getattr(module, "__all__", []))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names += [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    return sorted({name for name in names if not name.startswith("_") and hasattr(module, name)})


def modules():
    import qloss

    found = {}
    for name in ["qloss", *(info.name for info in pkgutil.walk_packages(qloss.__path__, "qloss."))]:
        module, found[name] = importlib.import_module(name), {}
        for key in names_of(module):
            value = getattr(module, key)
            found[name][key] = parameters(value) if callable(value) else None
            for member in members(value) if inspect.isclass(value) else []:
                method = getattr(value, member, None)
                found[name][f"{key}.{member}"] = parameters(method) if inspect.isroutine(method) else None
    return found


def commands():
    from qloss.cli import _parser

    (choice,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: [flag for action in parser._actions for flag in action.option_strings or [action.dest]]
        for name, parser in choice.choices.items()
    }


def notebooks(checkout):
    """The names that each figure's parameter cell sets."""
    found = {}
    for path in sorted(checkout.glob("notebooks/[!.]*/*.ipynb")):
        cells = [c for c in json.loads(path.read_bytes())["cells"] if "parameters" in c["metadata"].get("tags", ())]
        found[f"{path.parent.name}/{path.stem}"] = re.findall(r"^(\w+) =", "".join(cells[0]["source"]), re.MULTILINE)
    return found


def examples(checkout):
    """The Python blocks of each page of the manual."""
    pages = [checkout / "README.md", *sorted(checkout.glob("docs/**/*.md"))]
    blocks = {page: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M) for page in pages}
    return {page.relative_to(checkout).as_posix(): found for page, found in blocks.items() if found}


if __name__ == "__main__":
    import qloss

    root = Path(qloss.__file__).parents[2]
    parts = {"modules": modules(), "commands": commands(), "notebooks": notebooks(root), "examples": examples(root)}
    sections = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items()) + "\n}"
        for part, rows in parts.items()
    )
    print("{" + ",\n".join(sections) + "}")
