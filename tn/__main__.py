"""Let ``python -m tn`` stand for the command `tn`."""

from tn.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
