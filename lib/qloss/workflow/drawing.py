"""Running a figure's notebook through papermill."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.manager import AsyncKernelManager

from qloss.support.files import read_text, write_whole
from qloss.workflow.plan import Plan

# Start-up is half of a redraw. A batch run needs no debugger or completion, and few collections of garbage.
_START_KERNEL = (
    "import gc, sys; gc.set_threshold(200_000); sys.modules['debugpy'] = sys.modules['jedi'] = None; "
    "from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
)


def draw(plan: Plan, figure: str) -> None:
    """Run the notebook with the tier's parameters. The executed copy is kept in build/, also when a cell fails."""
    root = plan.project.root
    notebook, executed = plan.project.figures[figure].notebook, plan.tier.executed(figure)
    # papermill reads nothing but plain UTF-8, so it is given a copy.
    write_whole(root / executed, read_text(root / notebook).encode())
    with tempfile.TemporaryDirectory() as sockets:

        class Kernel(AsyncKernelManager):
            """Runs this very Python, and talks through files, because kernels that start together race for ports."""

            def __init__(self, **options: Any) -> None:
                local = {"transport": "ipc", "ip": str(Path(sockets, "kernel"))} if os.name == "posix" else {}
                super().__init__(**options, **local)

            def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
                return [sys.executable, "-c", _START_KERNEL, "-f", self.connection_file, *(extra_arguments or [])]

        try:
            papermill.execute_notebook(
                root / executed,
                root / executed,
                plan.overrides(figure),
                kernel_name="python3",
                language="python",
                cwd=root,
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_manager_class=Kernel,
                shutdown_kernel="immediate",
            )
        except papermill.PapermillExecutionError as error:
            raise ValueError(
                f"{notebook} stopped in code cell {error.exec_count} with {error.ename}: {error.evalue}\n"
                f"The traceback is in {executed}."
            ) from None
    write_whole(plan.drawn_from(figure), plan.fingerprint(figure).encode())
