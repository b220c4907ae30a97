"""The commands, each with its groups of flags and an example that runs on the samples."""

import argparse
import re
from typing import Any, NamedTuple, NoReturn

from lduq_xr.cli import flags
from lduq_xr.cli.flags import Flag, Flags
from lduq_xr.conventions.version import __version__

_SAMPLES = ("mediterranean", "drifters", "floes", "jiyeh", "schism", "san_francisco")
_FILES = {"dest": "files", "nargs": "+", "metavar": "FILE", "help": "files, folders, patterns or addresses"}
_SAMPLE_NAMES = {
    "dest": "names",
    "nargs": "+",
    "choices": _SAMPLES,
    "metavar": "NAME",
    "help": f"any of {', '.join(_SAMPLES)}",
}


class Command(NamedTuple):
    """What a command does, and how it is called."""

    purpose: str
    example: str
    groups: dict[str, Flags]
    positional: dict[str, Any] | None = _FILES


_ON_A_FLOW = {
    "particles": flags.RUN,
    "the error of the currents": flags.PERTURBATION,
    "wind and waves": flags.FORCING,
    "reading": flags.READING,
    "output": flags.OUTPUT,
}
_SLIDING = _ON_A_FLOW | {"particles": flags.SLIDING_RUN}
_MAP_OF_MAY = "mediterranean.nc --time 2005-05-15 --tau 10D"
_ERRORS = "--std 5cm/s --length 50km --timescale 10D --members 10"
_BASIN = "--x 1:9:65 --y 36.5:40.5:41"

COMMANDS = {
    "demo": Command(
        "find eddies from synthetic drifters, with no input and no download",
        "",
        {"output": flags.DEMO_OUTPUT},
        None,
    ),
    "fetch": Command(
        "put the manual's samples in a folder",
        "mediterranean drifters jiyeh",
        {"output": flags.FETCHING},
        _SAMPLE_NAMES,
    ),
    "info": Command(
        "show what is recognised in files, and what is assumed",
        "mediterranean.nc",
        {"reading": flags.READING | flags.TRACKS},
    ),
    "descriptor": Command(
        "map a Lagrangian descriptor and its spread",
        f"{_MAP_OF_MAY} {_ERRORS} --coast slide -o ld.nc --plot ld.png",
        {"descriptor": flags.WINDOW | flags.DESCRIPTOR | flags.MAP} | _ON_A_FLOW,
    ),
    "ftle": Command(
        "map the finite-time Lyapunov exponent",
        f"{_MAP_OF_MAY} --coast slide --plot ftle.png",
        {"ftle": flags.WINDOW | flags.FTLE} | _ON_A_FLOW,
    ),
    "fsle": Command(
        "map the finite-size Lyapunov exponent",
        f"{_MAP_OF_MAY} --initial 4km --final 20km --plot fsle.png",
        {"fsle": flags.WINDOW | flags.FSLE | flags.MAP | flags.ONE_WAY} | _SLIDING,
    ),
    "barriers": Command(
        "find the barriers to transport as curves, and how probable each is",
        f"{_MAP_OF_MAY} {_BASIN} {_ERRORS} -o barriers.geojson",
        {"barriers": flags.WINDOW | flags.ONE_WAY | flags.BARRIERS | flags.TABLE} | _SLIDING,
    ),
    "lavd": Command(
        "map the Lagrangian-averaged vorticity deviation",
        f"{_MAP_OF_MAY} --coast slide --plot lavd.png",
        {"lavd": flags.WINDOW | flags.LAVD} | _ON_A_FLOW,
    ),
    "eddies": Command(
        "find eddies, and how probable each is",
        f"{_MAP_OF_MAY} {_BASIN} {_ERRORS} --coast slide -o eddies.csv",
        {"eddies": flags.WINDOW | flags.EDDIES} | _ON_A_FLOW,
    ),
    "track-eddies": Command(
        "follow eddies through their lives, with their splits and merges",
        f"mediterranean.nc --times 2005-05-10 2005-05-20 --every 2D --tau 5D {_BASIN} -o tracks.csv",
        {"eddies": flags.EDDY_TRACKS | flags.EDDIES} | _SLIDING,
    ),
    "source": Command(
        "map where something came from",
        f"mediterranean.nc --target 5.5,38 --time 2005-05-20 --tau 5D {_BASIN} {_ERRORS} --plot source.png",
        {"source": flags.SOURCE | flags.TABLE} | _ON_A_FLOW,
    ),
    "landfall": Command(
        "find where and when a release comes ashore",
        "jiyeh --wind jiyeh --windage 0.03 --release 35.167,33.683 --time 2006-07-13T08:00 "
        "--duration 8D --diffusivity 10 -o shore.geojson",
        {"release": flags.LANDFALL | flags.TABLE} | _ON_A_FLOW,
    ),
    "advect": Command(
        "follow particles from some points",
        "mediterranean.nc --x 5,6 --y 38,38.5 --time 2005-05-15 --duration 10D -o paths.csv",
        {"points": flags.ADVECTION | flags.TABLE, "reading the points": flags.TEXT} | _ON_A_FLOW,
    ),
    "assimilate": Command(
        "estimate the flow from tracks, with its uncertainty",
        "synthetic_drifters.csv --modes 200 -o posterior.nc",
        {
            "assimilation": flags.ASSIMILATION,
            "model": flags.MODEL,
            "reading": flags.TRACKS,
            "output": flags.OUTPUT,
        },
    ),
    "calibrate": Command(
        "learn the errors of currents from drifters, and save the ensemble",
        "mediterranean.nc --tracks synthetic_drifters.csv --members 1 -o errors.nc",
        {
            "calibration": flags.CALIBRATION,
            "reading the tracks": flags.OBSERVED,
            "reading": flags.READING,
            "output": flags.OUTPUT,
        },
    ),
    "verify": Command(
        "score a flow's forecasts against observed tracks",
        "mediterranean.nc --std 5cm/s --length 50km --timescale 10D --tracks synthetic_drifters.csv --leads 1D 3D",
        {"verification": flags.VERIFICATION, "reading the tracks": flags.OBSERVED}
        | _ON_A_FLOW
        | {"particles": flags.VERIFIED_RUN},
    ),
    "animate": Command(
        "show a flow, tracks or a result through time, as a GIF or an MP4",
        "mediterranean.nc --time 2005-05-01 2005-05-08 2005-05-15 --fps 2 -o weeks.gif",
        {"animation": flags.ANIMATION, "reading": flags.READING | flags.TRACKS},
    ),
}


class _Formatter(argparse.HelpFormatter):
    """Leaves an example on one line, so that it can be copied."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return text if text.startswith("example:") else super()._fill_text(text, width, indent)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            allow_abbrev=False, argument_default=argparse.SUPPRESS, formatter_class=_Formatter, **options
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that "--x -5:10:50" is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lduq: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Flags that are not given are left out, so that the functions' defaults hold."""
    parser = _Parser(
        prog="lduq",
        description="Lagrangian descriptors with uncertainty. 'lduq COMMAND --help' explains each command.",
        epilog=_example("demo"),
    )
    parser.add_argument("--version", action="version", version=f"lduq-xr {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        sentence = f"{command.purpose[0].upper()}{command.purpose[1:]}."
        subparser = subparsers.add_parser(
            name, help=command.purpose, description=sentence, epilog=_example(name)
        )
        if command.positional:
            subparser.add_argument(**command.positional)
        for title, group_of_flags in command.groups.items():
            group = subparser.add_argument_group(title)
            for keyword, flag in group_of_flags.items():
                long = f"--{keyword.replace('_', '-')}"
                names = ["-o", long] if keyword == "output" else [long]
                group.add_argument(
                    *names, required=flag.default is None, help=_help(long, flag), **flag.settings
                )
    return parser


def example_of(name: str) -> list[str]:
    """Return the lines that show a command at work, after fetching the samples that it needs."""
    command = COMMANDS[name]
    lines = [f"lduq {name} {command.example}".strip()]
    if command.positional is _FILES:
        lines.insert(0, f"lduq fetch {' '.join(sample for sample in _SAMPLES if sample in command.example)}")
    return lines


def _example(name: str) -> str:
    return "\n  ".join(["example:", *example_of(name)])


def _help(name: str, flag: Flag) -> str:
    default = "required" if flag.default is None else f"default: {flag.default}"
    example = f"{name} {flag.example}".strip()
    return f"{flag.meaning} ({default}; example: {example})".replace("%", "%%")
