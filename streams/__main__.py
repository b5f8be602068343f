"""`python -m streams` is the `tailfence` command."""

from streams.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
