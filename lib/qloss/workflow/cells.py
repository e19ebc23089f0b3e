"""Running a notebook's first cells as JupyterLab would, but without starting a kernel."""

import atexit
import contextlib
import io
import json
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from qloss.support.files import is_installed, project_root, read_text

_entered: set[Path] = set()


class BrokenNotebook(ValueError):
    """A notebook that cannot be read, or of which a cell fails."""


class Cell(NamedTuple):
    """A code cell. `number` counts those from 1, as a fresh "Run All" does."""

    number: int
    source: str
    tags: Sequence[str]

    def failure(self, notebook: Path, kind: str, reason: object) -> BrokenNotebook:
        start = self.source.strip().partition("\n")[0]
        start = start if len(start) <= 50 else start[:47] + "..."
        return BrokenNotebook(f"{notebook} stopped in code cell {self.number} (`{start}`) with {kind}: {reason}")


def code_cells(notebook: Path) -> list[Cell]:
    """The code cells, less one that papermill may have left."""
    try:
        cells = [cell for cell in json.loads(read_text(notebook))["cells"] if cell["cell_type"] == "code"]
        found = [Cell(n, "".join(cell["source"]), cell["metadata"].get("tags", ())) for n, cell in enumerate(cells, 1)]
    except (ValueError, KeyError, TypeError) as error:
        raise BrokenNotebook(f"{notebook} is not a notebook: {error}") from None
    return [cell for cell in found if "injected-parameters" not in cell.tags]


def run_cells(notebook: Path, cells: Sequence[Cell], after: Callable[[Cell, dict[str, Any]], None]) -> dict[str, Any]:
    """The names that the cells leave behind. `after` sees them after each cell. What the cells print is dropped."""
    shell, backend = _shell_class()(), os.environ.get("MPLBACKEND")
    os.environ["MPLBACKEND"] = "agg"  # or `plt.show()` would wait for a window to close
    try:
        with inside(notebook), contextlib.redirect_stdout(io.StringIO()):
            for cell in cells:
                result = shell.run_cell(cell.source, silent=True)
                error = result.error_before_exec or result.error_in_exec
                if isinstance(error, KeyboardInterrupt):
                    raise error
                if error and "raises-exception" not in cell.tags:
                    raise cell.failure(notebook, type(error).__name__, error) from error
                after(cell, shell.user_ns)
        return shell.user_ns
    finally:
        os.environ.pop("MPLBACKEND") if backend is None else os.environ.update(MPLBACKEND=backend)
        shell.restore_sys_module_state()
        atexit.unregister(shell.atexit_operations)


@cache
def _shell_class() -> Any:
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    class Shell(InteractiveShell):
        def __init__(self) -> None:
            super().__init__(config=Config(HistoryManager={"enabled": False}), warn_venv=False)

        def showtraceback(self, *arguments: Any, **options: Any) -> None:
            pass

        showsyntaxerror = showtraceback

        def enable_matplotlib(self, gui: Any = None) -> tuple[None, str]:
            return None, "agg"

    return Shell


def import_folders(notebook: Path) -> list[Path]:
    """Where a notebook's own modules and files may be: beside it, or at the top of the project."""
    folder = notebook.resolve().parent
    return [folder, *filter(None, [project_root(Path("config", "tiers.yaml"), folder)])]


def working_folder(notebook: Path) -> Path:
    """The notebook's own, as in JupyterLab, unless it names files that only the project's top has."""
    text, folders = "\n".join(cell.source for cell in code_cells(notebook)), import_folders(notebook)
    return next((folder for folder in folders if _named_files(text, folder)), folders[0])


@contextlib.contextmanager
def inside(notebook: Path) -> Iterator[None]:
    """The notebook's working folder and import path, in which its experiments must run too."""
    folders, path = import_folders(notebook), list(sys.path)
    if others := _entered - {folders[0]}:  # two papers may each have a module of one name
        for name, module in list(sys.modules.items()):
            if (file := getattr(module, "__dict__", {}).get("__file__")) and Path(file).parent in others:
                del sys.modules[name]
    _entered.clear()
    _entered.add(folders[0])
    sys.path[:0] = map(str, folders)
    try:
        with contextlib.chdir(working_folder(notebook)):
            yield
    finally:
        sys.path[:] = path


def local_files(notebook: Path) -> set[Path]:
    """The files that a notebook names and the modules of the user's that it imports, with theirs in turn."""
    folders, found = import_folders(notebook), set[Path]()
    texts = ["\n".join(cell.source for cell in code_cells(notebook))]
    while texts:
        text = texts.pop()
        files = {file for folder in folders for file in _named_files(text, folder)}
        for first, names in re.findall(r"^\s*(?:from (\w+)|import ([\w., ]+))", text, re.MULTILINE):
            for name in {part.strip().partition(" ")[0].partition(".")[0] for part in (first or names).split(",")}:
                spec = PathFinder.find_spec(name, [*map(str, folders), *sys.path]) if name != "qloss" else None
                for place in map(Path, spec.submodule_search_locations or [str(spec.origin)]) if spec else ():
                    files |= set() if is_installed(place) else set(place.rglob("*.py") if place.is_dir() else [place])
        texts += [file.read_text("utf-8", "replace") for file in files - found if file.suffix == ".py"]
        found |= files
    return found


def _named_files(text: str, folder: Path) -> set[Path]:
    names = re.findall(r"""(?:["']|%run )([^"'\n\0]{1,200}\.\w+)(?=["'\s]|$)""", text)
    return {folder / name for name in names if os.path.isfile(folder / name)}
