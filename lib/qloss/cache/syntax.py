"""One function's or module's text, read for what it does and for the names that it takes from outside."""

import ast
import dis
import functools
import linecache
import re
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from qloss.cache.canonical import compact_json, digest

_IGNORED = {"annotation", "ctx", "decorator_list", "kind", "returns", "type_comment"}
_MUTATORS = {"add", "append", "clear", "extend", "pop", "setdefault", "update"}


class Text(NamedTuple):
    digest: str
    names: list[tuple[str, ...]]  # each name that it reads from outside, with the attributes that follow
    imports: dict[str, str]
    words: set[str]
    mutated: set[str]  # what it fills itself, such as a memo


@functools.cache
def read_module(content: bytes) -> Text:
    return _read_tree(ast.parse(content), None)


@functools.cache
def read_function(code: CodeType) -> Text:
    """From the source, which reads alike in every Python. From the bytecode if that source is gone or has changed."""
    parts = list(_nested(code))
    steps = [step for part in parts for step in dis.get_instructions(part)]
    outside = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")} | set(code.co_freevars)
    linecache.checkcache(code.co_filename)
    tree, compiled = _parse("".join(linecache.getlines(code.co_filename)))
    if code in compiled or not Path(code.co_filename).is_file():
        nodes = [node for node in ast.walk(tree) if _defines(node, code)]
        if len(nodes) == 1:
            return _read_tree(nodes[0], outside)
    attributes = {name for part in parts for name in part.co_names}
    constants = [item for part in parts for item in part.co_consts if not isinstance(item, CodeType)]
    spelling = [repr(sorted(map(repr, item)) if isinstance(item, frozenset) else item) for item in constants]
    names: list[tuple[str, ...]] = sorted({(name, attribute) for name in outside for attribute in attributes})
    words = {item for item in constants if isinstance(item, str)}
    modules = [step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval]
    imports = {f"import {module}": module for module in modules}
    names += [(label, attribute) for label in imports for attribute in sorted(attributes)]
    mutated = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
    instructions = [(part.co_code.hex(), part.co_names) for part in parts]
    return Text(digest([instructions, spelling]), names, imports, words, mutated)


@functools.lru_cache(maxsize=64)
def _parse(text: str) -> tuple[ast.Module, list[CodeType]]:
    try:
        compiled = compile(text, "<experiment>", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return ast.Module([], []), []
    return ast.parse(text), list(_nested(compiled))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _defines(node: ast.AST, code: CodeType) -> bool:
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return False
    first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
    return (first, getattr(node, "name", "<lambda>")) == (code.co_firstlineno, code.co_name)


def _read_tree(tree: ast.AST, outside: set[str] | None) -> Text:
    names, words, mutated = set(), set(), set()
    imports: dict[str, str] = {}
    for node in _walk(tree):
        if isinstance(node, ast.Import):
            imports |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (f"{node.module}." if node.module else "")
            imports |= {alias.asname or alias.name: module + alias.name for alias in node.names}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            words.add(node.value)
        elif isinstance(node, ast.Global):
            mutated.update(node.names)
        elif isinstance(node, ast.Subscript | ast.Attribute):
            is_store = isinstance(node.ctx, ast.Store) or getattr(node, "attr", "") in _MUTATORS
            mutated.update([node.value.id] if is_store and isinstance(node.value, ast.Name) else [])
        if isinstance(node, ast.Name | ast.Attribute) and re.fullmatch(r"[\w.]+", dotted := ast.unparse(node)):
            names.add(tuple(dotted.split(".")))
    kept = [name for name in names if name[0] in imports or name[0] in (outside or ())]
    return Text(digest(compact_json(_spell(tree))), sorted(kept), imports, words, mutated)


def _walk(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for name, field in ast.iter_fields(node):
        for child in field if isinstance(field, list) else [field]:
            if isinstance(child, ast.AST) and name not in _IGNORED:
                yield from _walk(child)


def _spell(node: Any) -> Any:
    """The syntax tree as plain data. Empty fields are left out, since new Pythons add some."""
    if isinstance(node, list):
        return [
            _spell(item) for item in node if not (isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant))
        ]
    if isinstance(node, ast.JoinedStr):  # some Pythons pad a format with empty text
        return [_spell(part) for part in node.values if getattr(part, "value", None) != ""]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = {name: item for name, item in ast.iter_fields(node) if name not in _IGNORED and item not in (None, [])}
    return [type(node).__name__, {name: _spell(item) for name, item in fields.items()}]
