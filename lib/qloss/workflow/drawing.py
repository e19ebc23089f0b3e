"""Running a figure's notebook through papermill."""

import os
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.manager import AsyncKernelManager

from qloss.textfiles import read_text
from qloss.workflow.plan import Plan
from qloss.workflow.project import write_whole


def draw(plan: Plan, figure: str) -> None:
    """Run the notebook with the tier's parameters. The executed copy is kept in build/, also when a cell fails."""
    root = plan.project.root
    notebook, executed = plan.project.figures[figure].notebook, plan.tier.executed(figure)
    # papermill reads nothing but plain UTF-8, so it is given a copy.
    write_whole(root / executed, read_text(root / notebook).encode())
    with tempfile.TemporaryDirectory() as sockets:

        class Kernel(AsyncKernelManager):
            """Talks through files, because kernels that start together race for TCP ports."""

            def __init__(self, **options: Any) -> None:
                local = {"transport": "ipc", "ip": str(Path(sockets, "kernel"))} if os.name == "posix" else {}
                super().__init__(**options, **local)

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
