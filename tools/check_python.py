"""Stops `make` with advice where the pinned packages have no wheels. It must run on any Python 3."""

import platform
import sys


def obstacle(version: "tuple[int, int]", system: str, machine: str, *, compiles: bool) -> str:
    """What stands in the way of installing the pins, and what to do about it. Empty if nothing does."""
    other = "Install Python 3.11, 3.12 or 3.13, delete any .venv, and run, say, `make PYTHON=python3.13`."
    build = "with C and C++ compilers and Python's headers, `make COMPILE=1` tries to build"
    if version < (3, 11):
        return "qloss needs Python 3.11 or later. " + other
    if compiles:
        return ""
    if (system, machine) not in (("Linux", "x86_64"), ("Darwin", "arm64")):
        lacking = "Stim and PyMatching have" if system == "Linux" else "Some pinned packages have"
        return f"{lacking} no wheels for {system} on {machine}. Use x86-64 Linux or Apple silicon; or, {build} them."
    if version > (3, 13):
        return f"Snakemake needs `immutables`, which has no wheels past Python 3.13. {other} Or, {build} it."
    return ""


if __name__ == "__main__":
    machine = platform.system(), platform.machine()
    sys.exit(obstacle(sys.version_info[:2], *machine, compiles="--compile" in sys.argv) or None)
