"""`python -m owltemporal` is the `owltemporal` command."""

import sys

from owltemporal.cli import main

if __name__ == "__main__":
    sys.exit(main())
