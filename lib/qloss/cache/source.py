"""What code an experiment runs, as a digest that ignores comments, docstrings, annotations and layout.

The digest follows every function, class and value that the experiment names, through the user's own modules and the
studies. It stops at installed packages, and at qloss's engine, whose changes `qloss.versions` numbers.
"""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import qloss
from qloss.cache.canonical import canonical, digest
from qloss.cache.syntax import Text, read_function, read_module
from qloss.support.files import is_installed


class Source:
    """The code behind `values`: its `digest`, the dotted names that it takes from others, and its text constants."""

    def __init__(self, *values: Any) -> None:
        self.uses: set[str] = set()
        self.words: set[str] = set()
        self._package = str(getattr(values[0], "__module__", "")).partition(".")[0]
        self._seen: dict[Any, Any] = {}
        self.digest = digest([self._describe(value) for value in values])[:12]

    def reaches(self, *parts: str) -> bool:
        """Whether the code uses one of these modules or packages of qloss."""
        homes = [name.split(".")[1] for name in self.uses if name.startswith("qloss.")]
        return any(qloss.HOMES.get(home, home).partition(".")[0] in parts for home in homes)

    def _is_own(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package == "qloss":
            return module.startswith("qloss.studies")
        is_the_experiments = package == self._package and package != "builtins"
        return package == "__main__" or is_the_experiments or not _is_installed(package)

    def _describe(self, value: Any) -> Any:
        if isinstance(value, str):
            self.words.add(value)
        with contextlib.suppress(ValueError):
            if isinstance(value, str | int | float | None):
                return canonical(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if not isinstance(value, tuple | frozenset):
            if id(value) in self._seen:
                return "as above"
            self._seen[id(value)] = value
        if isinstance(value, list | tuple):
            return [*map(self._describe, [*value, type(value)])]
        if isinstance(value, set | frozenset):
            return [self._describe(item) for item in sorted(value, key=repr)]
        if isinstance(value, dict):
            return [[self._describe(key), self._describe(item)] for key, item in value.items()]
        if isinstance(value, functools.partial):
            return self._describe([value.func, value.args, value.keywords])
        is_wrapper = not (inspect.isfunction(value) or inspect.isclass(value) or self._is_own(type(value).__module__))
        for wrapped in ("fget", "func", "__func__", "py_func", "__wrapped__"):  # properties, methods, Numba, lru_cache
            if is_wrapper and callable(getattr(value, wrapped, None)):
                return self._describe([getattr(value, wrapped), getattr(value, "__self__", None)])
        kind = value if inspect.isclass(value) or inspect.isroutine(value) else type(value)
        module = getattr(kind, "__module__", None) or "builtins"
        # A function of no module was made by `exec`.
        if not (self._is_own(module) or (module == "builtins" and inspect.isfunction(value))):
            self.uses.add(module)
            return kind.__name__ if kind is value else self._data(value)
        if inspect.isfunction(value):
            return self._function(value)
        if inspect.isclass(value):
            members = {name: item for name, item in vars(value).items() if _is_written(name, item)}
            return self._describe(
                [value.__bases__, [*vars(value).get("__annotations__", ())], dict(sorted(members.items()))]
            )
        return [self._describe(kind), self._describe(_state(value))]

    def _data(self, value: Any) -> Any:
        """An object of another package."""
        if isinstance(value, np.ndarray) and value.size > 10_000 and not value.dtype.hasobject:
            return hashlib.sha256(value.tobytes()).hexdigest()
        for convert in ("toarray", "to_numpy", "tolist"):
            if hasattr(type(value), convert):
                return self._describe(getattr(value, convert)())
        if dataclasses.is_dataclass(value):
            return self._describe(_state(value))
        if not inspect.isdatadescriptor(value) and " at 0x" not in repr(value):
            return repr(value)
        settings: dict[str, Any] = {}  # such as those of a frozen SciPy distribution
        for name, item in _state(value).items():
            with contextlib.suppress(ValueError):
                settings |= {} if name.startswith("_") else {name: canonical(item)}
        return [type(value).__name__, settings] if settings else type(value).__name__

    def _function(self, function: Any) -> Any:
        text, scope = read_function(function.__code__), dict(function.__globals__)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):
                scope[name] = cell.cell_contents
        defaults = self._describe([function.__defaults__, function.__kwdefaults__])
        return [defaults, self._follow(text, scope, function.__globals__.get("__package__"))]

    def _follow(self, text: Text, scope: Mapping[str, Any], package: str | None) -> Any:
        self.words |= text.words
        found: dict[str, Any] = {}
        for first, *rest in text.names:
            if first in text.imports:
                self.uses.add(".".join([text.imports[first], *rest]))
            elif first in scope and (first not in text.mutated or isinstance(scope[first], ModuleType)):
                value, label = scope[first], first
                while rest and isinstance(value, ModuleType) and self._is_own(value.__name__):
                    value, label, rest = getattr(value, rest[0], None), f"{label}.{rest[0]}", rest[1:]
                if isinstance(value, ModuleType):
                    self.uses.add(".".join([value.__name__, *rest]))
                if label not in found:
                    found[label] = self._describe(value)
        imported = [importlib.util.resolve_name(name, package) for name in sorted(text.imports.values())]
        return [text.digest, found, [self._module(name) for name in imported]]

    def _module(self, name: str) -> Any:
        """An import inside a function is there because it is slow. So its module is read whole, and not run."""
        if not self._is_own(name):
            return None
        spec = _find(name.rpartition(".")[0] or name)
        if spec and spec.submodule_search_locations:
            spec = _find(name) or spec
        if spec is None or not str(spec.origin).endswith(".py") or spec.name in self._seen:
            return None
        self._seen[spec.name] = spec
        return self._follow(read_module(Path(spec.origin).read_bytes()), {}, spec.parent)


def _is_written(name: str, member: Any) -> bool:
    """Whether a class has this member from its author, and not from Python's machinery."""
    if inspect.isfunction(member) and name.startswith("__"):
        return member.__code__.co_qualname == member.__qualname__ and member.__qualname__.endswith(f".{name}")
    return not name.startswith("__") and not name.endswith("_") and name != "_abc_impl"


def _state(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    # A name that the class has too is a cached property's.
    return {name: item for name, item in getattr(value, "__dict__", {}).items() if not hasattr(type(value), name)}


def _find(name: str) -> Any:
    with contextlib.suppress(ImportError, ValueError, AttributeError):
        return importlib.util.find_spec(name)
    return None


@functools.cache
def _is_installed(package: str) -> bool:
    spec = None if package in sys.stdlib_module_names else _find(package)
    places = spec and [*filter(None, [spec.origin]), *(spec.submodule_search_locations or ())]
    return not places or is_installed(Path(places[0]))
