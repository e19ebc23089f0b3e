"""Laying the project out in a folder of the user's, from an installed package."""

import hashlib
import json
from pathlib import Path

from qloss.support.files import PACKAGE, write_whole
from qloss.workflow.project import Project

_PATTERNS = ("Snakefile", "config/**/*.yaml", "profiles/*/*.yaml", "notebooks/**/*.ipynb", "data/**/*.csv")
_RECORD = ".qloss-layout.json"


def bundled_project() -> Path:
    """The copy inside a wheel, or the checkout of an editable install."""
    return Project(PACKAGE / "project").root


def lay_out(folder: Path, *, source: Path | None = None) -> list[Path]:
    """Copy the workflow, notebooks and counts into `folder`. Returns the files that were kept as the user has them.

    A file is written only if it is absent, or still as an earlier call wrote it. Counts are never replaced: those of a
    newer release arrive in a file beside the old one, and the store counts a batch that both hold once.
    """
    source = source or bundled_project()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"out={str(folder)!r} is a file, not a folder")
    if folder.resolve() == source.resolve():
        return []
    record = folder / _RECORD
    if (folder / "Snakefile").exists() and not record.exists() and not (folder / "config" / "tiers.yaml").exists():
        raise ValueError(f"out={str(folder)!r} holds the Snakefile of another project")
    try:
        written = json.loads(record.read_bytes())
    except (OSError, ValueError):
        written = {}
    write_whole(record, json.dumps(written, indent=1).encode())

    kept = []
    for name in sorted(path.relative_to(source) for pattern in _PATTERNS for path in source.glob(pattern)):
        if any(part.startswith(".") for part in name.parts):
            continue
        content, path, key = (source / name).read_bytes(), folder / name, name.as_posix()
        ours = hashlib.sha256(content).hexdigest()
        theirs = hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else None
        if theirs is None:
            write_whole(path, content)
        elif theirs != ours and name.parts[0] == "data" and len(name.parts) > 2:
            beside = path.with_suffix(f".{ours[:8]}.csv")
            if written.get(key) != ours and not path.read_bytes().startswith(content) and not beside.exists():
                write_whole(beside, content)
        elif theirs != ours and theirs == written.get(key):
            write_whole(path, content)
        elif theirs != ours:
            kept.append(name)
            continue
        written[key] = ours
    write_whole(record, json.dumps(written, indent=1).encode())
    return kept
