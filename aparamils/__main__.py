"""`python -m aparamils`."""

import sys

from aparamils.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
