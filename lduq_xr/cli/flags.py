"""The flags of the commands, in groups. A flag's group decides which function it is passed to."""

import argparse
from typing import Any, NamedTuple

import numpy as np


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


class Flag(NamedTuple):
    """One flag, with what its help says."""

    meaning: str
    default: str | None
    """What holds without it, in words; or None if it is required."""
    example: str
    """What might follow it."""
    settings: dict[str, Any]
    """For argparse."""

    def but(self, **changes: Any) -> "Flag":
        """Return the flag with another meaning, default or example, or with more settings."""
        words = {name: changes.pop(name) for name in ("meaning", "default", "example") if name in changes}
        return self._replace(**words, settings=self.settings | changes)


def _flag(meaning: str, default: str | None, example: str, **settings: Any) -> Flag:
    return Flag(meaning, default, example, settings)


def _quantity(meaning: str, default: str | None, example: str, **settings: Any) -> Flag:
    """Return a flag that takes a number, a number with its unit, or a date."""
    return _flag(meaning, default, example, type=_value, **settings)


def _choice(meaning: str, default: str, *choices: str) -> Flag:
    return _flag(meaning, default, next(each for each in choices if each != default), choices=choices)


def _name(meaning: str, example: str) -> Flag:
    return _flag(meaning, "recognised", example, metavar="NAME")


def _switch(meaning: str) -> Flag:
    return _flag(meaning, "off", "", action="store_true")


def _files(meaning: str, default: str | None, example: str) -> Flag:
    return _flag(meaning, default, example, action="extend", nargs="+", metavar="FILE")


Flags = dict[str, Flag]
_YES_OR_NO = argparse.BooleanOptionalAction

# Reading

READING: Flags = {
    "field": _choice(
        "which velocity in the files to use", "current", "current", "wind", "stokes", "tide", "ice"
    ),
    "u": _name("the eastward or x component", "uo"),
    "v": _name("the northward or y component", "vo"),
    "ssh": _name("a sea-surface height to take the geostrophic velocity from", "adt"),
    "units": _flag("the unit of those variables", "the file's", "cm/s"),
    "depth": _quantity("use the level nearest this depth in metres", "the surface", "15"),
    "periodic": _flag(
        "the axes along which a flat grid wraps round", "none", "xy", nargs="?", const="xy", metavar="AXES"
    ),
    "select": _flag(
        "a value on another dimension", "none", "month=1", type=_pair, action="append", metavar="NAME=VALUE"
    ),
    "mask": _name("the land mask, or none", "mask_rho").but(
        type=lambda name: name.lower() not in ("none", "false") and name
    ),
    "quality": _flag(
        "leave out the values that their producer marks as invalid", "on", "", action=_YES_OR_NO
    ),
    "vectors": _choice(
        "whether the components are along the model's axes, or east and north", "recognised", "earth", "grid"
    ),
    "open_boundary": _flag(
        "where a mesh's edge is open sea: within a GeoJSON polygon, all or none",
        "as the files mark",
        "sea.geojson",
        type=lambda word: {"all": True, "none": False}.get(word, word),
        metavar="POLYGON",
    ),
    "crs": _flag("the map projection of the axes", "a grid's own", "EPSG:3413"),
    "x_name": _name("the longitude or x coordinate", "nav_lon"),
    "y_name": _name("the latitude or y coordinate", "nav_lat"),
    "time_name": _name("the time coordinate", "time_counter"),
    "member_name": _name("the dimension of the members", "number"),
    "axis_units": _flag("the unit of the horizontal axes", "the file's", "km", metavar="UNIT"),
    "time_units": _flag("the unit of time", "the file's", "'days since 2000-01-01'", metavar="UNIT"),
}
_NAMES: Flags = {
    name: READING[name] for name in ("x_name", "y_name", "time_name", "axis_units", "time_units", "quality")
}
TEXT: Flags = {
    "id": _name("the column that tells one track from another", "buoy"),
    "dayfirst": _flag("read 01/02/2020 as the first of February", "as the dates show", "", action=_YES_OR_NO),
    "date_format": _flag("how the dates are written", "recognised", "'%d.%m.%Y %H:%M'", metavar="FORMAT"),
    "timezone": _flag("the zone of dates that state none", "UTC", "Europe/Paris", metavar="ZONE"),
    "decimal": _choice("the decimal mark", "recognised", ",", ".").but(metavar="MARK"),
    "encoding": _flag("the encoding of the text", "recognised", "cp1251"),
}
OBSERVED: Flags = TEXT | {
    "drogued": _flag(
        "keep only the fixes with a drogue, or only those without", "all fixes", "", action=_YES_OR_NO
    )
}
"""For tracks beside a flow. The names of the axes are then the flow's."""
TRACKS: Flags = _NAMES | OBSERVED

# What is added to the currents

PERTURBATION: Flags = {
    "std": _quantity("the error of each component of the velocity", "the file's errors", "5cm/s"),
    "length": _quantity("the correlation length of that error", "no error is added", "50km"),
    "timescale": _quantity("the memory of that error, which a steady flow does not need", "none", "10D"),
    "relative": _quantity("a further error in proportion to the local speed", "0", "0.4"),
    "like": _flag("take the errors from what lduq calibrate wrote", "none", "errors.nc", metavar="FILE"),
    "antithetic": _switch("make the members in pairs with opposite errors"),
}
FORCING: Flags = {
    "wind": _files("add the wind in these files, which needs --windage", "none", "era5.nc"),
    "windage": _quantity("the share of the wind's speed to add", "none", "0.03"),
    "windage_std": _quantity("its standard deviation, by which each member draws its own", "0", "0.01"),
    "wind_angle": _flag("turn the wind clockwise", "0", "10", type=float, metavar="DEGREES"),
    "wind_angle_std": _flag("the standard deviation of that angle", "0", "5", type=float, metavar="DEGREES"),
    "stokes": _files("add the Stokes drift in these files", "none", "waves.nc"),
}

# Particles

_OWN_SEEDS = "the flow's own grid"
WINDOW: Flags = {
    "time": _quantity(
        "the time of the map; repeat it for several", "that of a steady flow", "2005-05-15", action="append"
    ),
    "tau": _quantity("how long to follow particles", None, "10D"),
    "x": _flag(
        "the longitudes or x of the seeds", _OWN_SEEDS, "0:9:150", type=_axis, metavar="START:STOP:COUNT"
    ),
    "y": _flag("their latitudes or y", _OWN_SEEDS, "36.5:41:90", type=_axis, metavar="START:STOP:COUNT"),
}
RUN: Flags = {
    "members": _flag("how many members to draw", "50", "200", type=int),
    "seed": _flag("the number that fixes the random numbers", "0", "1", type=int),
    "diffusivity": _quantity(
        "the diffusivity of a random walk, in m2/s", "0, or a fitted flow's unresolved motion", "10"
    ),
    "interpolation": _choice("the interpolation in space, on a grid", "linear", "linear", "cubic"),
    "dt": _quantity("the longest step", "chosen from the flow", "1h"),
    "coast": _choice("strand at the shore, or slide along it", "stop", "stop", "slide"),
    "precision": _choice(
        "the precision of the steps",
        "single for a gridded or meshed ensemble, else double",
        "double",
        "single",
    ),
    "chunks": _choice(
        "write the result tile by tile, so that it need not fit in memory", "all at once", "auto"
    ),
    "max_gap": _quantity("the longest gap in the record to interpolate across", "4.5 of its steps", "3D"),
}
SLIDING_RUN: Flags = RUN | {"coast": RUN["coast"].but(default="slide", example="stop")}
VERIFIED_RUN: Flags = SLIDING_RUN | {"members": RUN["members"].but(default="200, and 50 for --std or --like")}

# Questions

MAP: Flags = {
    "direction": _choice(
        "the direction in time in which particles are followed", "both", "both", "forward", "backward"
    ),
    "keep_members": _switch("also save each member's map"),
}
FTLE: Flags = MAP | {
    "direction": MAP["direction"].but(
        meaning="forward repels, and backward attracts", default="forward", example="backward"
    )
}
LAVD: Flags = MAP | {"direction": MAP["direction"].but(default="forward", example="both")}
ONE_WAY: Flags = {
    "direction": _choice("backward attracts, and forward repels", "backward", "backward", "forward")
}
DESCRIPTOR: Flags = {
    "kind": _choice("what to integrate along the paths", "speed", "speed", "vorticity", "pnorm"),
    "p": _flag("the power of pnorm", "0.5", "1", type=float),
    "estimator": _choice("how the members are averaged", "pathwise", "pathwise", "expected", "kde"),
    "expectation": _choice(
        "the formula by which the last two find the expected speed", "exact", "exact", "gamma", "rms", "mean"
    ),
    "normalize": _switch("divide by the largest value"),
}
FSLE: Flags = {
    "initial": _quantity("the first separation", None, "4km"),
    "final": _quantity("the separation that is awaited", None, "40km"),
}
BARRIERS: Flags = {
    "kind": _choice("the field whose ridges are found", "ftle", "ftle", "descriptor"),
    "distance": _quantity("how near a member's ridge must be to count", "one cell of the seeds", "10km"),
    "prominence": _flag(
        "the least height of a ridge, from the map's median, 0, to its top, 1", "0.4", "0.6", type=float
    ),
}
TABLE: Flags = {"table": _flag("also save the rows, as .csv or .geojson", "none", "rows.csv", metavar="FILE")}
EDDIES: Flags = {
    "prominence": _flag(
        "the share of its height by which a core tops its boundary", "0.15", "0.3", type=float
    ),
    "strength": _flag("the least height of a core, in medians of the map", "1.5", "4", type=float),
    "roundness": _flag("the least roundness of a boundary, from 0 to 1", "0.6", "0.4", type=float),
} | TABLE
EDDY_TRACKS: Flags = {
    "times": _quantity(
        "each time at which to find eddies, or with --every the first and the last",
        None,
        "2005-05-01 2005-05-31",
        nargs="+",
        metavar="TIME",
    ),
    "every": _quantity("the interval between the times", "only those listed", "1D"),
    "bridge": _flag("for how many times in a row an eddy may go unseen", "2", "0", type=int),
    "min_link_probability": _flag(
        "begin a new track where a smaller share of the members has the link", "0", "0.5", type=float
    ),
} | {name: WINDOW[name] for name in ("tau", "x", "y")}
_RADIUS: Flags = {"radius": _quantity("anywhere within this distance of the point", "0", "2km")}
SOURCE: Flags = {
    "target": _flag(
        "where it was seen: X,Y; a GeoJSON file of its outline; or several sightings, each X,Y,TIME",
        None,
        "5.5,38",
        nargs="+",
        metavar="X,Y",
    ),
    "time": WINDOW["time"].but(
        meaning="when it was seen", default="that of the latest sighting, or of a steady flow"
    ),
    "tau": WINDOW["tau"].but(
        meaning="the time since the release; repeat it if that is not known", action="append"
    ),
    "x": WINDOW["x"].but(meaning="the longitudes or x of the candidates"),
    "y": WINDOW["y"],
    **_RADIUS,
    "arrival": _quantity("how long before the sighting it may have stranded", "a fifth of tau", "12h"),
    "particles": _flag("how many leave each candidate", "2000, or 10000 in all backward", "500", type=int),
    "norm": _flag("the p of the distance", "2", "1", type=float),
    "method": _choice(
        "follow particles from the candidates, or back from the target", "forward", "forward", "backward"
    ),
    "bandwidth": _quantity("the width of the kernel", "by Silverman's rule", "5km"),
}
_DRIFT: Flags = {
    "time": _quantity("the time of the release", "that of a steady flow", "2005-05-15"),
    "duration": _quantity("how long to follow it", None, "10D"),
    "every": _quantity("the time between entries", "at most 101 entries", "1h"),
}
LANDFALL: Flags = {
    "release": _flag(
        "the point of release, or a GeoJSON file of a polygon",
        "--x and --y",
        "35.2,33.7",
        nargs="+",
        metavar="X,Y",
    ),
    "x": _flag("the longitude or x of that point", "--release", "35.2", type=float),
    "y": _flag("its latitude or y", "--release", "33.7", type=float),
    **_DRIFT,
    "over": _quantity("how long the release lasts", "it is at once", "2D"),
    **_RADIUS,
    "particles": _flag("how many are released in each member", "200", "1000", type=int),
    "threshold": _flag(
        "the share of the release from which a shore counts as reached", "0.01", "0.05", type=float
    ),
}
ADVECTION: Flags = {
    "points": _flag(
        "a table of positions, which may give each a time and a name",
        "--x and --y",
        "points.csv",
        metavar="FILE",
    ),
    "x": _flag("the longitudes or x of the points", "--points", "5,6", type=_axis, metavar="X1,X2"),
    "y": _flag("their latitudes or y", "--points", "38,38.5", type=_axis, metavar="Y1,Y2"),
    **_DRIFT,
}

# Observed tracks

MODEL: Flags = {
    "model": _flag("a saved model", "one fitted to the tracks", "model.nc", metavar="FILE"),
    "kmax": _flag("the highest wavenumber", "as --modes allows", "8", type=int),
    "modes": _flag("the most modes that a fitted model may have", "800", "200", type=int),
    "damping": _flag(
        "with --kmax and --noise, the damping of a Fourier model that is not fitted",
        "fitted",
        "0.5",
        type=float,
    ),
    "noise": _flag("the noise of that model", "fitted", "0.5", type=float),
    "period": _quantity("the period of that model", "2 pi", "500km"),
}
ASSIMILATION: Flags = {
    "background": _flag(
        "gridded currents that the tracks correct", "none", "mediterranean.nc", nargs="+", metavar="FILE"
    ),
    "diffusivity": _quantity("the diffusivity of the drifters, in m2/s", "the fitted one", "10"),
    "position_error": _quantity("the error of each fix", "0", "50m"),
    "method": _choice(
        "use all fixes for each time, or only the earlier ones", "smoother", "smoother", "filter"
    ),
    "covariance": _choice(
        "keep the whole covariance, or only each mode's variance", "full", "full", "diagonal"
    ),
    "every": _quantity("thin the fixes to this step", "on the Earth, 6h or longer", "12h"),
    "wind": _files("fit the share of the wind in these files", "none", "era5.nc"),
    "wind_columns": _flag(
        "or of the wind that the tracks report", "none", "u_wind v_wind", nargs=2, metavar=("U", "V")
    ),
}
_TRACK_FILES: Flags = {"tracks": _files("the observed tracks", None, "drifters.csv")}
CALIBRATION: Flags = _TRACK_FILES | {
    "wind": ASSIMILATION["wind"],
    "members": RUN["members"],
    "seed": RUN["seed"],
}
VERIFICATION: Flags = _TRACK_FILES | {
    "leads": _quantity(
        "how far ahead to forecast", None, "1D 3D 7D", action="extend", nargs="+", metavar="LEAD"
    ),
    "every": _quantity("the time between forecasts along a track", "the shortest lead", "2D"),
}

# Output

OUTPUT: Flags = {
    "output": _flag(
        "where to save the result: .nc or .zarr, or for rows and shapes .csv or .geojson",
        "not saved",
        "out.nc",
        metavar="FILE",
    ),
    "plot": _flag("where to save its picture", "none", "out.png", metavar="FILE"),
    "projection": _flag(
        "the picture's map projection, which needs the maps extra", "none", "Orthographic", metavar="NAME"
    ),
    "scheduler": _flag(
        "a dask scheduler's address, or threads, processes or synchronous",
        "threads",
        "processes",
        metavar="ADDRESS",
    ),
}
DEMO_OUTPUT: Flags = OUTPUT | {
    "output": OUTPUT["output"].but(default="lduq-demo.nc"),
    "plot": OUTPUT["plot"].but(default="beside the result, as .png"),
}
ANIMATION: Flags = {
    "output": _flag("where to save it: .gif, or .mp4 with ffmpeg", None, "out.gif", metavar="FILE"),
    "fps": _flag("the frames per second", "8", "4", type=float),
    "time": _quantity(
        "the time of each frame of a flow or of tracks",
        "their own",
        "2005-05-01 2005-05-08",
        action="extend",
        nargs="+",
    ),
    "variables": _flag(
        "the variables of a field to show", "its first, and the spread", "ld", nargs="+", metavar="NAME"
    ),
    "flow": _flag(
        "currents that give the land under tracks or a field",
        "none",
        "mediterranean.nc",
        nargs="+",
        metavar="FILE",
    ),
    "vmin": _flag("the value of the lowest colour", "from the data", "0", type=float),
    "vmax": _flag("the value of the highest colour", "from the data", "0.5", type=float),
    "projection": OUTPUT["projection"],
}
FETCHING: Flags = {"folder": _flag("where to put the files", "the current folder", "samples")}
