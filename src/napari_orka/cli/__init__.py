"""The `orka` command. It needs neither Qt nor a display."""

from __future__ import annotations

import logging
import sys
from collections.abc import Sequence
from io import TextIOWrapper

from .arguments import parser

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 if every file succeeded and 1 if any failed. A wrong command line exits with 2."""
    arguments = parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        # A file's name may hold letters that a log's encoding lacks.
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Our own messages say what the libraries log about a damaged file or a lost cluster, and what to do.
    logging.disable(logging.NOTSET if getattr(arguments, "traceback", False) else logging.CRITICAL)
    try:
        # Imported late, so that --help is instant.
        from .commands import execute

        return execute(arguments)
    except KeyboardInterrupt:
        print("\norka: stopped. Run the same command again to go on from here.", file=sys.stderr)
        return _INTERRUPTED
    finally:
        logging.disable(logging.NOTSET)
