"""The commands `qloss reproduce`, `qloss status` and `qloss prune`."""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import Any

from qloss.support.arguments import whole_number
from qloss.support.files import one_line
from qloss.workflow import layout, pruning, status
from qloss.workflow.config import refuse_unknown
from qloss.workflow.plan import Plan
from qloss.workflow.project import Project

_TIER_HELP = "smoke, standard (the default) or paper"
_PROJECT_HELP = "the project's folder (default: the one you are in)"


def add_commands(subparsers: Any) -> None:
    """Each command sets `run`, which takes the parsed arguments and returns the exit status."""
    parser = subparsers.add_parser("reproduce", help="lay out the workflow, notebooks and counts, and run them")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="PAPER, PAPER/FIGURE, audit or report")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="your edits and samples there are kept")
    parser.add_argument("--tier", default="standard", help=_TIER_HELP)
    parser.add_argument("--cores", help="how many cores to use (default: all)")
    parser.add_argument("--profile", default="default", help="a folder of DIR/profiles, such as slurm")
    parser.add_argument("-n", "--dry-run", action="store_true", help="lay the files out and list the jobs")
    parser.set_defaults(run=_reproduce)

    parser = subparsers.add_parser("status", help="show what is cached, what is missing and the core-hours it needs")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="PAPER or PAPER/FIGURE (default: all)")
    parser.add_argument("--tier", default="standard", help=_TIER_HELP)
    parser.add_argument("--project", "--out", type=Path, metavar="DIR", help=_PROJECT_HELP)
    parser.set_defaults(run=_status)

    parser = subparsers.add_parser("prune", help="move counts that no figure asks for from data/ to build/pruned/")
    parser.add_argument("papers", nargs="*", metavar="PAPER", help="default: all")
    parser.add_argument("--project", "--out", type=Path, metavar="DIR", help=_PROJECT_HELP)
    parser.add_argument("-n", "--dry-run", action="store_true", help="only count the rows")
    parser.set_defaults(run=_prune)


def _reproduce(args: argparse.Namespace) -> int:
    cores = [f"--cores={whole_number('cores', args.cores, minimum=1)}"] if args.cores else []
    folder = args.out.expanduser()
    for name in layout.lay_out(folder):
        print(f"Keeping your version of {name}.", file=sys.stderr)
    project = Project(folder)
    project.check(args.tier)
    project.select(target for target in args.targets if target not in ("audit", "report"))
    refuse_unknown([args.profile], [path.name for path in (folder / "profiles").iterdir()], kind="profile")
    options = [*cores, *["--dry-run"] * args.dry_run, f"--workflow-profile=profiles/{args.profile}"]
    command = [sys.executable, "-m", "snakemake", *args.targets, *options, "--config", f"tier={args.tier}"]
    return subprocess.run(command, cwd=folder).returncode


def _status(args: argparse.Namespace) -> int:
    project = Project(args.project)
    plan, figures, failed = Plan(project, args.tier), [], False
    for entry in project.select(args.targets):
        try:
            plan.requests(entry.name)
            figures.append(entry.name)
        except ValueError as error:
            print(one_line(error), file=sys.stderr)
            failed = True
    print(status.table(plan, figures), *filter(None, [status.notice(plan, figures)]), sep="\n")
    return int(failed)


def _prune(args: argparse.Namespace) -> int:
    project = Project(args.project)
    refuse_unknown(args.papers, project.papers, kind="paper")
    moved, backup = pruning.prune(project, args.papers or project.papers, dry_run=args.dry_run)
    print(f"Moved {moved} rows to {backup}." if backup else f"{moved} rows are unused.")
    return 0
