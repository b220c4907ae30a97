"""What each command does: it passes its flags to the public functions, and saves what they return."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

import lduq_xr as lq
from lduq_xr.cli.flags import FORCING, MODEL, OBSERVED, PERTURBATION, READING, TEXT, TRACKS, Flags
from lduq_xr.cli.places import place_of
from lduq_xr.conventions.errors import InputError, require_extra, warn
from lduq_xr.conventions.limits import require_within
from lduq_xr.exporting.saving import writer_for
from lduq_xr.flows.parsing import parse_flow
from lduq_xr.reading.anything import open_anything
from lduq_xr.reading.files import FLOW_SUFFIXES, TRACK_SUFFIXES, expand
from lduq_xr.reading.sources import expanded
from lduq_xr.reading.summary import as_text, summary
from lduq_xr.reading.tracks.points import read_points
from lduq_xr.runtime.drafts import drafts
from lduq_xr.tutorial.samples import credit_for
from lduq_xr.verification.table import as_table

Arguments = dict[str, Any]
Files = list[Path | str]
"""Paths on this machine, and addresses."""

_LOCAL_SCHEDULERS = ("threads", "processes", "synchronous")
_WITH_SHAPES = ("demo", "barriers", "eddies", "track-eddies", "source", "landfall", "advect")
_TYPES = {
    "plot": ("picture", (".png", ".pdf", ".svg", ".jpg", ".jpeg")),
    "table": ("table", (".csv", ".geojson", ".json")),
}


def run(arguments: Arguments) -> None:
    """Carry out the command in `arguments`."""
    command = arguments.pop("command")
    if command == "fetch":
        for name in arguments.pop("names"):
            print(f"{lq.tutorial.fetch(name, **arguments)}: {credit_for(name)}")
        return
    suffixes = TRACK_SUFFIXES if command in ("assimilate", "info", "animate") else FLOW_SUFFIXES
    files = expanded(arguments.pop("files"), suffixes) if "files" in arguments else []
    if command == "info":
        print(as_text(summary(_input(files, arguments))))
        return
    if command == "animate":
        _animate(files, arguments)
        return
    outputs = _destinations(command, arguments)
    projection = _projection(files, arguments)
    inputs = [each for each in files + _other_inputs(arguments) if isinstance(each, Path)]
    with (
        drafts(outputs, inputs) as (data, picture, table),
        _scheduler(arguments.pop("scheduler", None)),
    ):
        land = {"flow": _input(files, arguments)} if picture and command == "source" else {}
        result = _COMMANDS[command](files, arguments)
        if data:
            lq.save(result, data)
        if data and picture and result.chunks:  # or it would run twice
            result = open_anything([data], {}, {})
        if picture:
            _draw(result, picture, projection, **land)
        if table:
            lq.save(result, table)
    if any(outputs):
        print("Wrote", " and ".join(filter(None, outputs)))


def _other_inputs(arguments: Arguments) -> Files:
    """Return the files that flags name, which no output may replace."""
    paths = [path for flag in ("background", "wind", "stokes", "flow") for path in arguments.get(flag, ())]
    paths += [arguments[flag] for flag in ("model", "like", "points") if flag in arguments]
    paths += [
        word for flag in ("release", "target") for word in arguments.get(flag, ()) if Path(word).is_file()
    ]
    tracks = expand(arguments["tracks"], TRACK_SUFFIXES) if "tracks" in arguments else []
    return (expanded(paths) if paths else []) + tracks


def _destinations(command: str, arguments: Arguments) -> list[str | None]:
    """Take the names of the data, the picture and the table to write, and check them."""
    outputs = {flag: arguments.pop(flag, None) for flag in ("output", "plot", "table")}
    if command == "demo":
        outputs["output"] = outputs["output"] or "lduq-demo.nc"
        outputs["plot"] = outputs["plot"] or str(Path(outputs["output"]).with_suffix(".png"))
    if not any(outputs.values()) and command != "verify":  # which prints its scores
        raise InputError("The result would be lost. Give -o OUT.nc, --plot OUT.png or both.")
    if "projection" in arguments and not outputs["plot"]:
        raise InputError("--projection is for the picture. Give --plot OUT.png too.")
    for flag, (what, types) in _TYPES.items():
        if outputs[flag] and Path(outputs[flag]).suffix.lower() not in types:
            raise InputError(
                f"--{flag} {outputs[flag]} names no type of {what}. End it with one of {', '.join(types)}."
            )
    if outputs["output"]:
        writer_for(outputs["output"])
        ending = Path(outputs["output"]).suffix.lower()
        if (
            ending in _TYPES["table"][1]
            and command not in _WITH_SHAPES
            and (command, ending) != ("verify", ".csv")
        ):
            raise InputError(f"The result of {command} cannot be saved as {ending}. End -o in .nc or .zarr.")
    if str(outputs["output"]).rstrip("/").endswith(".zarr"):
        require_extra("zarr", "zarr")
    return list(outputs.values())


@contextmanager
def _scheduler(address: str | None) -> Iterator[None]:
    if address is None or address in _LOCAL_SCHEDULERS:
        with dask.config.set({"scheduler": address} if address else {}):
            yield
        return
    distributed = require_extra("distributed", "distributed")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at '{address}'. Start one, or leave out --scheduler."
        ) from error
    with client:
        yield


def _input(files: Files, arguments: Arguments) -> xr.Dataset:
    return open_anything(files, _take(dict(arguments), READING), _take(dict(arguments), TRACKS))


def _projection(files: Files, arguments: Arguments) -> str | None:
    """Take the name of the picture's projection, and check it before the long work."""
    if name := arguments.pop("projection", None):
        from lduq_xr.plotting.projections import projection_for

        projection_for(_input(files, arguments) if files else lq.as_flow(lq.tutorial.synthetic_ocean()), name)
    return name


def _draw(result: xr.Dataset, path: Path, projection: str | None, **options: Any) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    picture = lq.plot(result, projection=projection, **options)
    picture.savefig(path)
    plt.close(picture.figure)


def _animate(files: Files, arguments: Arguments) -> None:
    import matplotlib.pyplot as plt

    from lduq_xr.plotting.animation.encoding import encoder_for

    plt.switch_backend("agg")
    output = arguments.pop("output")
    encoder_for(Path(output))
    inputs = [each for each in files + _other_inputs(arguments) if isinstance(each, Path)]
    with drafts([output], inputs) as (draft,):
        dataset = _input(files, arguments)
        _take(arguments, READING | TRACKS)
        if "flow" in arguments:
            arguments["flow"] = lq.open_flow(arguments["flow"])
        lq.animate(dataset, draft, **arguments)
    print("Wrote", output)


def _take(arguments: Arguments, flags: Flags) -> Arguments:
    """Remove a group of flags from the arguments, and return them as a function's keywords."""
    # --x-name is x= of the reader, since --x gives the seeds.
    taken = {name.removesuffix("_name"): arguments.pop(name) for name in flags if name in arguments}
    if "select" in taken:
        taken["select"] = dict(taken["select"])
    return taken


def _flow(files: Files, arguments: Arguments) -> xr.Dataset:
    """Return the currents, with their errors and with the wind and waves that the flags add."""
    draws: Arguments = {name: arguments[name] for name in ("members", "seed") if name in arguments}
    flow = lq.open_flow(files, **_take(arguments, READING))
    if errors := _take(arguments, PERTURBATION):
        if "like" in errors:
            errors["like"] = lq.open_flow(errors["like"])
        elif "length" not in errors:
            raise InputError("An error needs its correlation length. Give --length, such as 50km, or --like.")
        flow = lq.perturb(flow, **errors, **draws)
    forcing = _take(arguments, FORCING)
    stokes = forcing.pop("stokes", None)
    if forcing:
        flow = _with_wind(flow, forcing, draws)
    if stokes:
        flow = lq.add(flow, lq.open_flow(stokes, field="stokes"))
    return flow


def _with_wind(flow: xr.Dataset, flags: Arguments, draws: Arguments) -> xr.Dataset:
    if "wind" not in flags or "windage" not in flags:
        raise InputError(
            "Wind needs both its files and the share of it to add. Give --wind FILE and --windage, "
            "such as 0.03 for oil."
        )
    return lq.add(
        flow,
        lq.open_flow(flags["wind"], field="wind"),
        factor=flags["windage"],
        factor_std=flags.get("windage_std", 0),
        angle=flags.get("wind_angle", 0),
        angle_std=flags.get("wind_angle_std", 0),
        **draws,
    )


def _diagnose(name: str, files: Files, arguments: Arguments) -> xr.Dataset:
    flow = _flow(files, arguments)
    for repeatable in ("time", "tau"):
        if isinstance(arguments.get(repeatable), list) and len(arguments[repeatable]) == 1:
            arguments[repeatable] = arguments[repeatable][0]
    if "target" in arguments:
        arguments["target"] = place_of("--target", arguments["target"])
    if "times" in arguments and "every" in arguments:
        arguments["times"] = _evenly_spaced(flow, arguments["times"], arguments.pop("every"))
    result = getattr(lq, name)(flow, **arguments)
    if "members" in arguments and "members" not in result.attrs:
        warn(
            "Nothing is uncertain, so --members is not used. Give --std and --length, --windage-std or --diffusivity."
        )
    return result


def _track_eddies(files: Files, arguments: Arguments) -> xr.Dataset:
    return _diagnose("track_eddies", files, arguments)


def _evenly_spaced(flow: xr.Dataset, ends: list[Any], every: Any) -> Any:
    """Return the times from the first of two `ends` up to the last, in the flow's own calendar."""
    if len(ends) != 2:
        raise InputError(f"--every needs two --times, the first and the last, and {len(ends)} were given.")
    clock = parse_flow(flow, ends, members=1, seed=0).clock
    first, last = clock.elapsed(ends)
    step = clock.duration("every", every)
    count = np.floor((last - first) / step + 1e-9) + 1  # the last is kept in spite of rounding
    require_within("maps in one call", count)
    return clock.times(first + step * np.arange(count))


def _landfall(files: Files, arguments: Arguments) -> xr.Dataset:
    if ("release" in arguments) == ("x" in arguments or "y" in arguments):
        raise InputError(
            "Give the release once: as --release X,Y, as --release FILE.geojson, or as --x and --y."
        )
    if "release" in arguments:
        place = place_of("--release", arguments.pop("release"))
        arguments |= dict(zip("xy", place, strict=True)) if isinstance(place, tuple) else {"x": place}
    arguments.setdefault("x", None)
    return _diagnose("landfall", files, arguments)


def _advect(files: Files, arguments: Arguments) -> xr.Dataset:
    text_options: Any = _take(arguments, TEXT)
    if {"points", "x", "y"} & arguments.keys() not in ({"points"}, {"x", "y"}):
        raise InputError("Give the points once: as --points POINTS.csv, or as --x and --y.")
    if "points" in arguments:
        points = read_points(Path(arguments.pop("points")), text_options)
        if "time" in points and "time" in arguments:
            raise InputError("The table gives each point a time. Leave out --time, or that column.")
        arguments |= {str(name): points[name] for name in points}
    return _diagnose("advect", files, arguments)


def _assimilate(files: Files, arguments: Arguments) -> xr.Dataset:
    tracks = lq.open_tracks(files, **_take(arguments, TRACKS))
    given = _take(arguments, MODEL)
    if "background" in arguments:
        arguments["background"] = lq.open_flow(arguments["background"])
    if "wind_columns" in arguments and "wind" in arguments:
        raise InputError("Give the wind once: --wind or --wind-columns.")
    if "wind" in arguments:
        arguments["wind"] = lq.open_flow(arguments["wind"], field="wind")
    elif "wind_columns" in arguments:
        arguments["wind"] = arguments.pop("wind_columns")
    if given.keys() == {"model"}:
        model = lq.open_flow(given["model"])
    elif given.keys() - {"period"} == {"kmax", "damping", "noise"}:
        model = lq.fourier_model(**given)
    elif given.keys() <= {"kmax", "modes"}:
        known = {
            name: arguments[name] for name in ("diffusivity", "position_error", "every") if name in arguments
        }
        model = lq.fit_model(
            tracks,
            background=arguments.pop("background", None),
            wind=arguments.pop("wind", None),
            **given,
            **known,
        )
        print(model.attrs["fit"])
    else:
        raise InputError(
            "Give --model alone; or --kmax, --damping and --noise together; or neither, to fit a model."
        )
    return lq.assimilate(model, tracks, **arguments)


def _observed(arguments: Arguments) -> xr.Dataset:
    return lq.open_tracks(arguments.pop("tracks"), **_take(arguments, OBSERVED))


def _calibrate(files: Files, arguments: Arguments) -> xr.Dataset:
    flow = lq.open_flow(files, **_take(arguments, READING))
    if "wind" in arguments:
        arguments["wind"] = lq.open_flow(arguments["wind"], field="wind")
    tracks = _observed(arguments)
    ensemble = lq.calibrate(flow, tracks, **arguments)
    print(ensemble.attrs["fit"])
    return ensemble


def _verify(files: Files, arguments: Arguments) -> xr.Dataset:
    flow, tracks = _flow(files, arguments), _observed(arguments)
    scores = lq.verify(flow, tracks, **arguments)
    print(as_table(scores).to_string())
    return scores


def _demo(files: Files, arguments: Arguments) -> xr.Dataset:
    drifters = lq.tutorial.synthetic_drifters()
    with warnings.catch_warnings():
        # These eddies outlast the drifters by far, which is nothing that the user could mend.
        warnings.filterwarnings("ignore", "The fit of the eddies' time scale ended on a bound")
        model = lq.fit_model(drifters, modes=400)
    print(f"From {drifters.sizes['trajectory']} synthetic drifters:", model.attrs["fit"], sep="\n")
    x, y = np.linspace(0.5, 11.5, 133), np.linspace(36, 42.8, 103)
    posterior = lq.assimilate(model, drifters)
    # Between the drifters the posterior has weak eddies, which the default strength would count.
    return lq.eddies(posterior, time="2020-01-11", tau="3D", x=x, y=y, strength=4)


_COMMANDS: dict[str, Callable[[Files, Arguments], xr.Dataset]] = {
    "demo": _demo,
    "assimilate": _assimilate,
    "calibrate": _calibrate,
    "verify": _verify,
    "track-eddies": _track_eddies,
    "landfall": _landfall,
    "advect": _advect,
} | {
    name: partial(_diagnose, name)
    for name in ("descriptor", "ftle", "fsle", "barriers", "lavd", "eddies", "source")
}
