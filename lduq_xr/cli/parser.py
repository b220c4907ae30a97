"""The flags of each command. A flag's group decides which function it is passed to."""

import argparse
import re
from typing import Any, NoReturn

import numpy as np

from lduq_xr.conventions.version import __version__


def _value(text: str) -> Any:
    """Return a number if the text is one. Other text, such as "50km" or a date, is for the function to read."""
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


def _axis(text: str) -> Any:
    """Return the positions that "START:STOP:COUNT" or a list like "1,2,3" stands for."""
    try:
        if ":" not in text:
            return np.array(text.split(","), float)
        start, stop, count = text.split(":")
        return np.linspace(float(start), float(stop), int(count))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither START:STOP:COUNT nor a list like 1,2,3"
        ) from None


def _pair(text: str) -> tuple[str, Any]:
    name, separator, value = text.partition("=")
    if not separator:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name, _value(value)


Flags = dict[str, dict[str, Any]]

READING: Flags = {
    "field": {
        "choices": ("current", "wind", "stokes", "tide", "ice"),
        "help": "which of the velocities in the files to use (default: the current)",
    },
    "u": {"metavar": "NAME", "help": "the eastward or x component"},
    "v": {"metavar": "NAME", "help": "the northward or y component"},
    "ssh": {"metavar": "NAME", "help": "a sea-surface height to take the geostrophic velocity from"},
    "units": {"help": "the unit of those variables, such as cm/s"},
    "depth": {"type": _value, "help": "use the level nearest this depth in metres"},
    "periodic": {
        "nargs": "?",
        "const": "xy",
        "metavar": "AXES",
        "help": "the flat grid wraps round: x, y or xy",
    },
    "select": {
        "type": _pair,
        "action": "append",
        "metavar": "NAME=VALUE",
        "help": "a value on another dimension",
    },
    "mask": {
        "type": lambda name: name.lower() not in ("none", "false") and name,
        "metavar": "NAME",
        "help": "the land mask, or none",
    },
    "quality": {
        "action": argparse.BooleanOptionalAction,
        "help": "leave out the values that their producer marks as invalid (the default), or keep them",
    },
    "vectors": {
        "choices": ("grid", "earth"),
        "help": "components along a curved grid's axes, or east and north",
    },
    "open_boundary": {
        "type": lambda word: {"all": True, "none": False}.get(word, word),
        "metavar": "POLYGON.geojson",
        "help": "where a mesh's edge is open sea: within a polygon, all or none (default: as the files mark)",
    },
    "crs": {"help": "the map projection of the axes, such as EPSG:3413"},
    "x_name": {"metavar": "NAME", "help": "the longitude or x coordinate"},
    "y_name": {"metavar": "NAME", "help": "the latitude or y coordinate"},
    "time_name": {"metavar": "NAME", "help": "the time coordinate"},
    "member_name": {"metavar": "NAME", "help": "the dimension of the members"},
    "axis_units": {"metavar": "UNIT", "help": "the unit of the horizontal axes, such as km"},
    "time_units": {"metavar": "UNIT", "help": "the unit of time, such as 'days since 2000-01-01'"},
}
PERTURBATION: Flags = {
    "std": {
        "type": _value,
        "help": "of each velocity component, such as 0.05 or 5cm/s (default: the file's errors)",
    },
    "length": {"type": _value, "help": "the correlation length of the error, such as 50km"},
    "timescale": {"type": _value, "help": "the memory of the error, such as 10D"},
    "relative": {"type": _value, "help": "a further error in proportion to the local speed, such as 0.4"},
    "like": {"metavar": "CALIBRATED.nc", "help": "take the errors from what lduq calibrate wrote"},
    "antithetic": {"action": "store_true", "help": "make the members in pairs with opposite errors"},
}
FORCING: Flags = {
    "wind": {
        "action": "extend",
        "nargs": "+",
        "metavar": "FILE",
        "help": "add the wind in these files; needs --windage",
    },
    "windage": {"type": _value, "help": "the share of the wind's speed to add, such as 0.03 for oil"},
    "windage_std": {"type": _value, "help": "its standard deviation; each member draws its own windage"},
    "wind_angle": {"type": float, "metavar": "DEGREES", "help": "turn the wind clockwise (default: 0)"},
    "wind_angle_std": {"type": float, "metavar": "DEGREES", "help": "the standard deviation of that angle"},
    "stokes": {
        "action": "extend",
        "nargs": "+",
        "metavar": "FILE",
        "help": "add the Stokes drift in these files",
    },
}
_WINDOW: Flags = {
    "time": {"type": _value, "action": "append", "help": "such as 2005-05-15; repeat it for several maps"},
    "tau": {"type": _value, "required": True, "help": "how long to follow particles, such as 15D"},
    "x": {"type": _axis, "metavar": "START:STOP:COUNT", "help": "the seeds (default: the flow's own grid)"},
    "y": {"type": _axis, "metavar": "START:STOP:COUNT"},
}
_RUN: Flags = {
    "members": {"type": int, "help": "how many members to draw (default: 50)"},
    "seed": {"type": int, "help": "fixes the random numbers (default: 0)"},
    "diffusivity": {
        "type": _value,
        "help": "of the particles' random walk, in m2/s (default: 0, or a fitted flow's unresolved motion)",
    },
    "interpolation": {"choices": ("linear", "cubic")},
    "dt": {"type": _value, "help": "the longest step (default: chosen from the flow)"},
    "coast": {"choices": ("stop", "slide"), "help": "strand at the shore (the default), or run along it"},
    "precision": {"choices": ("single", "double"), "help": "(default: single for a gridded ensemble)"},
    "chunks": {
        "choices": ("auto",),
        "help": "write the result tile by tile, so that it need not fit in memory",
    },
    "max_gap": {"type": _value, "help": "the longest gap in the record to interpolate across"},
}
_MAP: Flags = {
    "direction": {"choices": ("both", "forward", "backward")},
    "keep_members": {"action": "store_true", "help": "also save each member's map"},
}
_DESCRIPTOR: Flags = {
    "kind": {"choices": ("speed", "vorticity", "pnorm"), "help": "what to integrate (default: speed)"},
    "p": {"type": float, "help": "the power of pnorm (default: 0.5)"},
    "estimator": {"choices": ("pathwise", "expected", "kde")},
    "expectation": {"choices": ("exact", "gamma", "rms", "mean")},
    "normalize": {"action": "store_true", "help": "divide by the largest value"},
}
_ONE_WAY: Flags = {
    "direction": {
        "choices": ("backward", "forward"),
        "help": "backward (the default) attracts, forward repels",
    }
}
_FSLE: Flags = {
    "initial": {"type": _value, "required": True, "help": "the first separation, such as 4km"},
    "final": {"type": _value, "required": True, "help": "the separation that is awaited, such as 60km"},
}
_BARRIERS: Flags = {
    "kind": {"choices": ("ftle", "descriptor"), "help": "whose ridges to find (default: ftle)"},
    "distance": {"type": _value, "help": "how near a member's ridge must be, such as 10km (default: a cell)"},
    "prominence": {
        "type": float,
        "help": "from the map's median, 0, to its strongest ridges, 1 (default: 0.4)",
    },
}
_SLIDING = {
    "particles": _RUN
    | {"coast": _RUN["coast"] | {"help": "strand at the shore, or run along it (the default)"}}
}
_EDDIES: Flags = {
    "prominence": {"type": float, "help": "the share of its height by which a core tops its boundary"},
    "strength": {"type": float, "help": "the least height of a core, in medians of the map"},
    "roundness": {"type": float, "help": "the least roundness of a boundary, from 0 to 1"},
    "table": {"metavar": "OUT.csv", "help": "also save the table, as .csv or .geojson"},
}
_EDDY_TRACKS: Flags = {
    "times": {
        "type": _value,
        "nargs": "+",
        "required": True,
        "metavar": "TIME",
        "help": "each time at which to find eddies, or with --every the first and the last",
    },
    "every": {"type": _value, "help": "the interval between the times, such as 1D"},
    "bridge": {"type": int, "help": "for how many times in a row an eddy may go unseen (default: 2)"},
} | {name: _WINDOW[name] for name in ("tau", "x", "y")}
_RADIUS: Flags = {
    "radius": {"type": _value, "help": "anywhere within this distance, such as 2km (default: 0)"}
}
_TABLE: Flags = {"table": _EDDIES["table"]}
_SOURCE: Flags = {
    "target": {
        "nargs": "+",
        "required": True,
        "metavar": "X,Y",
        "help": "where it was seen: X,Y; or a GeoJSON file of its outline; or several sightings, each X,Y,TIME",
    },
    "tau": _WINDOW["tau"] | {"action": "append", "help": "the time since the release; repeat it if unknown"},
    **_RADIUS,
    "arrival": {"type": _value, "help": "how long before it may have stranded (default: a fifth of tau)"},
    "particles": {"type": int, "help": "from each candidate (default: 2000), or backward in all (10000)"},
    "norm": {"type": float, "help": "of the distance (default: 2)"},
    "method": {"choices": ("forward", "backward")},
    "bandwidth": {"type": _value, "help": "of the kernel, such as 5km (default: Silverman's)"},
}
_DRIFT: Flags = {
    "time": {"type": _value, "help": "of the release, such as 2005-05-15"},
    "duration": {"type": _value, "required": True, "help": "how long to follow it, such as 10D"},
    "every": {"type": _value, "help": "the time between entries, such as 1h (default: at most 101 entries)"},
}
_LANDFALL: Flags = {
    "release": {
        "nargs": "+",
        "metavar": "X,Y",
        "help": "the point of release, or a GeoJSON file of a polygon",
    },
    "x": {"type": float, "help": "with --y, another way to give that point"},
    "y": {"type": float, "help": "with --x"},
    **_DRIFT,
    "over": {"type": _value, "help": "how long the release lasts, such as 2D (default: at once)"},
    **_RADIUS,
    "particles": {"type": int, "help": "in each member (default: 200)"},
    "threshold": {"type": float, "help": "the share from which a shore counts as reached (default: 0.01)"},
}
_ADVECTION: Flags = {
    "points": {
        "metavar": "POINTS.csv",
        "help": "a table of positions, which may give each a time and a name",
    },
    "x": {"type": _axis, "metavar": "X1,X2", "help": "with --y, the points in the place of a table"},
    "y": {"type": _axis, "metavar": "Y1,Y2", "help": "with --x"},
    **_DRIFT,
}
_NAMES: Flags = {
    name: READING[name] for name in ("x_name", "y_name", "time_name", "axis_units", "time_units", "quality")
}
TRACKS: Flags = _NAMES | {
    "id": {"metavar": "NAME", "help": "what tells one track from another"},
    "dayfirst": {"action": argparse.BooleanOptionalAction, "help": "01/02/2020 is the first of February"},
    "date_format": {"metavar": "FORMAT", "help": "such as '%%d.%%m.%%Y %%H:%%M'"},
    "timezone": {"metavar": "ZONE", "help": "of dates that state none (default: UTC)"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark"},
    "encoding": {"help": "of the text, such as cp1251"},
    "drogued": {
        "action": argparse.BooleanOptionalAction,
        "help": "keep only the fixes with a drogue, or without",
    },
}
MODEL: Flags = {
    "model": {"metavar": "MODEL.nc", "help": "a saved model (default: one fitted to the tracks)"},
    "kmax": {"type": int, "help": "the highest wavenumber"},
    "modes": {"type": int, "help": "the most modes that a fitted model may have"},
    "damping": {"type": float, "help": "with --kmax and --noise: use this Fourier model, and fit nothing"},
    "noise": {"type": float},
    "period": {"type": _value, "help": "of that model (default: 2 pi)"},
}
_ASSIMILATION: Flags = {
    "background": {"nargs": "+", "metavar": "FILE", "help": "gridded currents that the tracks correct"},
    "diffusivity": {"type": _value, "help": "of the tracers, in m2/s (default: the fitted one)"},
    "position_error": {"type": _value, "help": "of each fix, such as 50m"},
    "method": {"choices": ("smoother", "filter")},
    "covariance": {"choices": ("full", "diagonal")},
    "every": {"type": _value, "help": "thin the fixes to this step, such as 12h"},
    "wind": FORCING["wind"] | {"help": "fit the share of the wind in these files"},
    "wind_columns": {"nargs": 2, "metavar": ("U", "V"), "help": "or of the wind that the tracks report"},
}
OBSERVED: Flags = {name: flag for name, flag in TRACKS.items() if name not in _NAMES}
"""For tracks beside a flow. The names of the axes are then the flow's."""
TEXT: Flags = {name: flag for name, flag in OBSERVED.items() if name != "drogued"}
_TRACK_FILES: Flags = {
    "tracks": {
        "action": "extend",
        "nargs": "+",
        "required": True,
        "metavar": "FILE",
        "help": "the observed tracks",
    }
}
_CALIBRATION: Flags = _TRACK_FILES | {
    "wind": _ASSIMILATION["wind"],
    "members": _RUN["members"],
    "seed": _RUN["seed"],
}
_VERIFICATION: Flags = _TRACK_FILES | {
    "leads": {
        "type": _value,
        "action": "extend",
        "nargs": "+",
        "required": True,
        "metavar": "LEAD",
        "help": "such as 1D 3D 7D",
    },
    "every": {
        "type": _value,
        "help": "the time between forecasts along a track (default: the shortest lead)",
    },
}
_VERIFIED_RUN: Flags = _RUN | {
    "members": _RUN["members"]
    | {"help": "how many members to draw (default: 200, and 50 for --std or --like)"},
    "coast": _RUN["coast"] | {"help": "strand at the shore, or run along it (the default)"},
}
_OUTPUT: Flags = {
    "output": {
        "metavar": "OUT.nc",
        "help": "where to save the result: .nc, .zarr, or for rows and shapes .csv or .geojson",
    },
    "plot": {"metavar": "OUT.png", "help": "where to save its picture"},
    "projection": {"metavar": "NAME", "help": "of the picture, such as Orthographic; needs the maps extra"},
    "scheduler": {
        "metavar": "ADDRESS",
        "help": "a dask scheduler's address, or threads, processes or synchronous",
    },
}
_ANIMATION: Flags = {
    "output": {"metavar": "OUT.gif", "required": True, "help": "where to save it: .gif, or .mp4 with ffmpeg"},
    "fps": {"type": float, "help": "the frames per second (default: 8)"},
    "time": _WINDOW["time"] | {"action": "extend", "nargs": "+", "help": "of each frame of a flow or tracks"},
    "variables": {"nargs": "+", "metavar": "NAME", "help": "of a field (default: its first, and the spread)"},
    "flow": {"nargs": "+", "metavar": "FILE", "help": "currents that give the land under tracks or a field"},
    "vmin": {"type": float, "help": "the value of the lowest colour"},
    "vmax": {"type": float, "help": "and of the highest"},
    "projection": _OUTPUT["projection"],
}
_GRIDDED = {
    "particles": _RUN,
    "uncertainty of gridded currents": PERTURBATION,
    "wind and waves": FORCING,
    "reading": READING,
    "output": _OUTPUT,
}

_COMMANDS: dict[str, tuple[str, dict[str, Flags]]] = {
    "demo": ("run on a synthetic ocean, and write lduq-demo.nc and lduq-demo.png", {"output": _OUTPUT}),
    "info": ("show what is recognised in files, and what is assumed", {"reading": READING | TRACKS}),
    "descriptor": (
        "map a Lagrangian descriptor and its spread",
        {"descriptor": _WINDOW | _DESCRIPTOR | _MAP} | _GRIDDED,
    ),
    "ftle": ("map the finite-time Lyapunov exponent", {"ftle": _WINDOW | _MAP} | _GRIDDED),
    "fsle": (
        "map the finite-size Lyapunov exponent",
        {"fsle": _WINDOW | _FSLE | _MAP | _ONE_WAY} | _GRIDDED | _SLIDING,
    ),
    "barriers": (
        "find the barriers to transport as curves, and how probable each is",
        {"barriers": _WINDOW | _ONE_WAY | _BARRIERS | _TABLE} | _GRIDDED | _SLIDING,
    ),
    "lavd": ("map the Lagrangian-averaged vorticity deviation", {"lavd": _WINDOW | _MAP} | _GRIDDED),
    "eddies": ("find eddies, and how probable each is", {"eddies": _WINDOW | _EDDIES} | _GRIDDED),
    "track-eddies": (
        "follow eddies through their lives, with their splits and merges",
        {"eddies": _EDDY_TRACKS | _EDDIES} | _GRIDDED | _SLIDING,
    ),
    "source": ("map where something came from", {"source": _WINDOW | _SOURCE | _TABLE} | _GRIDDED),
    "landfall": ("find where and when a release comes ashore", {"release": _LANDFALL | _TABLE} | _GRIDDED),
    "advect": (
        "follow particles from some points",
        {"points": _ADVECTION | _TABLE, "reading the points": TEXT} | _GRIDDED,
    ),
    "assimilate": (
        "estimate the flow from tracks, with its uncertainty",
        {"assimilation": _ASSIMILATION, "model": MODEL, "reading": TRACKS, "output": _OUTPUT},
    ),
    "calibrate": (
        "learn the errors of gridded currents from drifters, and save the ensemble",
        {"calibration": _CALIBRATION, "reading the tracks": OBSERVED, "reading": READING, "output": _OUTPUT},
    ),
    "verify": (
        "score a flow's forecasts against observed tracks",
        {"verification": _VERIFICATION, "reading the tracks": OBSERVED}
        | _GRIDDED
        | {"particles": _VERIFIED_RUN},
    ),
    "animate": (
        "show a flow, tracks or a result through time, as a GIF or an MP4",
        {"animation": _ANIMATION, "reading": READING | TRACKS},
    ),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that "--x -5:10:50" is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lduq: error: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Flags that are not given are left out, so that the functions' defaults hold."""
    parser = _Parser(prog="lduq", description="Lagrangian descriptors with uncertainty.")
    parser.add_argument("--version", action="version", version=f"lduq-xr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, groups) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if name != "demo":
            command.add_argument(
                "files", nargs="+", metavar="FILE", help="files, folders, patterns or addresses"
            )
        for title, flags in groups.items():
            group = command.add_argument_group(title)
            for keyword, settings in flags.items():
                short = ["-o"] if keyword == "output" else []
                group.add_argument(*short, f"--{keyword.replace('_', '-')}", **settings)
    return parser
