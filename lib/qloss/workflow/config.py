"""Reading configuration strictly: what is misspelt or doubled is an error, and 1e-3 is a number."""

import difflib
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import yaml

from qloss.support.files import read_text


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(problem=f"{key.value!r} appears twice", problem_mark=key.start_mark)
        return super().construct_mapping(node, deep)


# YAML 1.1 wants a point and a signed exponent, and reads 1e-3 and 1.5e6 as text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def parse_yaml(text: str, *, where: object) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"{where}{line}: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"{where}: {error}") from None


def read_mapping(path: Path) -> dict[str, Any]:
    content = parse_yaml(read_text(path), where=path)
    if content is None:
        raise ValueError(f"{path} is empty; restore it")
    return as_mapping(content, where=path)


def as_mapping(value: Any, *, where: object) -> dict[str, Any]:
    if value is not None and not isinstance(value, dict):
        raise ValueError(f"{where}: expected `key: value` pairs, not {value!r}")
    return {str(key): item for key, item in (value or {}).items()}


def refuse_unknown(names: Iterable[str], known: Collection[str], *, kind: str, where: object = None) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."
            raise ValueError(f"{f'{where}: ' if where else ''}unknown {kind} {name!r}. {hint}")
