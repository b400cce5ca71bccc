"""`python -m owltemporal` is the `owltemporal` command."""

import sys

from owltemporal.cli import run

if __name__ == "__main__":
    sys.exit(run())
