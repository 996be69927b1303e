"""`python -m pymasem`."""

import sys

from pymasem.cli import main

if __name__ == "__main__":
    sys.exit(main())
