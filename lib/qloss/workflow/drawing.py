"""Running a figure's notebook through papermill."""

import contextlib
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import papermill
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat.v4 import new_code_cell

from qloss.support.files import read_text, write_whole
from qloss.workflow.cells import BrokenNotebook, code_cells, working_folder
from qloss.workflow.parameters import parameter_cell
from qloss.workflow.plan import Plan

# Start-up is half of a redraw. A batch run needs no debugger or completion, and few collections of garbage.
_START_KERNEL = (
    "import gc, sys; gc.set_threshold(200_000); sys.modules['debugpy'] = sys.modules['jedi'] = None; "
    "sys.path += {folders!r}; from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)
_OURS = {"injected-parameters", "injected-arrays"}


def draw(plan: Plan, figure: str) -> None:
    """Run the notebook with the tier's parameters. The executed copy is kept in build/, also when a cell fails."""
    root, notebook, executed = plan.project.root, plan.notebook(figure), plan.tier.executed(figure)
    plan.drawn_from(figure).unlink(missing_ok=True)
    recipe, overrides = plan.recipe(figure), plan.overrides(figure)
    arrays = {name: value.tolist() for name, value in overrides.items() if isinstance(value, np.ndarray)}
    write_whole(root / executed, _copy(notebook, list(arrays)))
    start = _START_KERNEL.format(folders=[str(notebook.parent), str(root)])
    started: list[Any] = []
    with tempfile.TemporaryDirectory() as sockets:

        class Kernel(AsyncKernelManager):
            """Runs this very Python, and talks through files, because kernels that start together race for ports."""

            def __init__(self, **options: Any) -> None:
                local = {"transport": "ipc", "ip": str(Path(sockets, "kernel"))} if os.name == "posix" else {}
                super().__init__(**options, **local)

            def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
                return [sys.executable, "-c", start, "-f", self.connection_file, *(extra_arguments or [])]

        try:
            papermill.execute_notebook(
                root / executed,
                root / executed,
                overrides | arrays,
                kernel_name="python3",
                language="python",
                cwd=working_folder(notebook),
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_manager_class=Kernel,
                shutdown_kernel="immediate",
                on_cell_start=lambda cell, cell_index: started.append(cell),
            )
        except (papermill.PapermillExecutionError, DeadKernelError) as error:
            # The executed copy numbers its cells otherwise than the user's.
            own = [c for c in started if c.cell_type == "code" and not _OURS & set(c.metadata.get("tags", ()))]
            cell, name = code_cells(notebook)[max(len(own) - 1, 0)], notebook.relative_to(root)
            if isinstance(error, DeadKernelError):
                raise cell.failure(name, "a dead kernel", "did memory run out?") from None
            raise cell.failure(name, error.ename, f"{error.evalue}. The traceback is in {executed}") from None
    if missing := [path for path in plan.outputs(figure) if not path.exists()]:
        raise BrokenNotebook(
            f"{notebook} did not write {missing[0].name}: it must save a Figure({figure!r}, tier=tier)"
        )
    # A notebook that was saved meanwhile, or whose tasks only a kernel can build, stays out of date.
    with contextlib.suppress(BrokenNotebook):
        if plan.recipe(figure) == recipe:
            write_whole(plan.drawn_from(figure), plan.fingerprint(figure).encode())


def _copy(notebook: Path, arrays: list[str]) -> bytes:
    """papermill reads nothing but plain UTF-8, and injects nothing but literals. A further cell makes the arrays."""
    content = json.loads(read_text(notebook))
    cells = content["cells"]
    if arrays:
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        source = "\n".join(f"{name} = __import__('numpy').array({name})" for name in arrays)
        cell = new_code_cell(source, metadata={"tags": ["injected-arrays"]})
        cells.insert(cells.index(code[parameter_cell(notebook).number - 1]) + 1, cell)
    return json.dumps(content).encode()
