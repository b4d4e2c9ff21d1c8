"""`python -m napari_orka.cli`, for where the `orka` script is not on the path."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
