"""The ``lduq`` command."""

import re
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
            warnings.showwarning = lambda message, *_: _say("warning", message)
            commands.run(arguments)
    except InputError as error:
        _say("error", error)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("lduq: interrupted; nothing was written", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _say(level: str, message: object) -> None:
    """Print a message, in which the one keyword whose flag has another form is spelled as that flag."""
    text = re.sub(r"select=\{'([^']+)': '?([^,'}]+)'?\}", r"--select \1=\2", str(message))
    print(f"lduq: {level}: {text}", file=sys.stderr)
