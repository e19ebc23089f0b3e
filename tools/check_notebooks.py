"""Fails if a notebook under the given folder has outputs, which would swell the repository and go stale in it."""

import json
import shlex
import sys
from pathlib import Path

if __name__ == "__main__":
    notebooks = (path for path in Path(sys.argv[1]).rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
    saved = [str(path) for path in notebooks if any(c.get("outputs") for c in json.loads(path.read_bytes())["cells"])]
    if saved:
        sys.exit(f"Clear the outputs before you commit: jupyter nbconvert --clear-output {shlex.join(sorted(saved))}")
