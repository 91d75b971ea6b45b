"""`python -m truss_problem` is the `bnb-truss` command."""

import sys

from truss_problem.cli import main

if __name__ == "__main__":
    sys.exit(main())
