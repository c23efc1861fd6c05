"""`python -m fiveguard_server` is the same as `fiveguard`."""

import sys

from fiveguard_server.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
