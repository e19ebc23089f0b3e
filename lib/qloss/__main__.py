"""`python -m qloss` is the `qloss` command."""

from qloss.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
