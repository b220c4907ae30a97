"""The ``lduq`` command."""

import sys
import warnings
from collections.abc import Sequence

from lduq_xr.cli.parser import build_parser
from lduq_xr.conventions.errors import AssumptionWarning, InputError

_BAD_INPUT, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = vars(build_parser().parse_args(argv))
    try:
        from lduq_xr.cli import commands  # only now, so that --help need not wait for numba

        with warnings.catch_warnings():
            warnings.simplefilter("default", AssumptionWarning)
            warnings.showwarning = lambda message, *_: print(f"lduq: warning: {message}", file=sys.stderr)
            commands.run(arguments)
    except InputError as error:
        print(f"lduq: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("lduq: interrupted; nothing was written", file=sys.stderr)
        return _INTERRUPTED
    return 0
