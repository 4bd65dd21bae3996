"""``python -m pvchar``, for where the ``pvchar`` script is not on the path."""

import sys

from flows.cli import main

if __name__ == "__main__":
    sys.exit(main())
