"""Lets ``python -m eivref`` run the command."""

from eivref.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
