"""What each command does: it passes its flags to the public functions, and saves what they return."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import xarray as xr

import lduq_xr as lq
from lduq_xr.cli.outputs import drafts
from lduq_xr.cli.parser import PERTURBATION, READING, Flags
from lduq_xr.conventions.errors import InputError, require_extra
from lduq_xr.reading.files import expand
from lduq_xr.reading.summary import as_text, summary

Arguments = dict[str, Any]

_LOCAL_SCHEDULERS = ("threads", "processes", "synchronous")
_PICTURE_TYPES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def run(arguments: Arguments) -> None:
    """Carry out the command in `arguments`."""
    command = arguments.pop("command")
    files = expand(arguments.pop("files")) if "files" in arguments else []
    if command == "info":
        print(as_text(summary(_flow(files, arguments))))
        return
    output, plot = _destinations(command, arguments)
    with drafts([output, plot], files) as (data, picture), _scheduler(arguments.pop("scheduler", None)):
        result = _COMMANDS[command](files, arguments)
        if data:
            result.to_netcdf(data)
        if picture:
            _draw(result, picture)
    print("Wrote", " and ".join(filter(None, (output, plot))))


def _destinations(command: str, arguments: Arguments) -> tuple[str | None, str | None]:
    output, plot = arguments.pop("output", None), arguments.pop("plot", None)
    if command == "demo":
        output = output or "lduq-demo.nc"
        plot = plot or str(Path(output).with_suffix(".png"))
    if not (output or plot):
        raise InputError("The result would be lost. Give -o OUT.nc, --plot OUT.png or both.")
    if plot and Path(plot).suffix.lower() not in _PICTURE_TYPES:
        raise InputError(
            f"--plot {plot} names no type of picture. End it with one of {', '.join(_PICTURE_TYPES)}."
        )
    return output, plot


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


def _draw(result: xr.Dataset, path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    picture = lq.plot(result)
    picture.savefig(path)
    plt.close(picture.figure)


def _take(arguments: Arguments, flags: Flags) -> Arguments:
    return {name.removesuffix("_name"): arguments.pop(name) for name in flags if name in arguments}


def _flow(files: list[Path], arguments: Arguments) -> xr.Dataset:
    reading = _take(arguments, READING)
    if "select" in reading:
        reading["select"] = dict(reading["select"])
    flow = lq.open_flow(files, **reading)
    if errors := _take(arguments, PERTURBATION):
        if "length" not in errors:
            raise InputError("An error needs its correlation length. Give --length, such as 50km.")
        return lq.perturb(
            flow, **errors, **{name: arguments[name] for name in ("members", "seed") if name in arguments}
        )
    return flow


def _descriptor(files: list[Path], arguments: Arguments) -> xr.Dataset:
    flow = _flow(files, arguments)
    if len(arguments.get("time", ())) == 1:
        arguments["time"] = arguments["time"][0]
    return lq.descriptor(flow, **arguments)


def _demo(files: list[Path], arguments: Arguments) -> xr.Dataset:
    ensemble = lq.perturb(lq.tutorial.made_ocean(), "4 cm/s", length="50 km", timescale="10D")
    return lq.descriptor(ensemble, "vorticity", time="2020-01-21", tau="10D")


_COMMANDS: dict[str, Callable[[list[Path], Arguments], xr.Dataset]] = {
    "demo": _demo,
    "descriptor": _descriptor,
}
