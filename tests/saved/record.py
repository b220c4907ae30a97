"""Write down the interface and the answers of the lduq_xr that is installed: python -m tests.saved.record FOLDER.

Run it once for each release, with that release installed. Never run it on a folder that exists.
"""

import argparse
import inspect
import json
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import xarray as xr

import lduq_xr as lq
from lduq_xr.cli.parser import build_parser
from tests.saved import calls


def parameters_of(function):
    """Return the name, kind and default of each parameter, with the keys of ``**options`` as keywords."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        found.append([parameter.name, parameter.kind.name, default])
        if parameter.kind is parameter.VAR_KEYWORD:
            for options in getattr(parameter.annotation, "__args__", ()):
                found += [[name, "KEYWORD_ONLY", "optional"] for name in options.__annotations__]
    return found


def flags_of(command):
    """Return how many values each flag of a command takes, its choices, and whether it is required."""
    return {
        flag: {"values": action.nargs, "choices": list(action.choices or ()), "required": action.required}
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


def interface():
    """Return all that a program can name."""
    functions = {name: getattr(lq, name) for name in lq.__all__ if inspect.isfunction(getattr(lq, name))}
    functions |= {f"tutorial.{name}": getattr(lq.tutorial, name) for name in lq.tutorial.__all__}
    functions["Picture.savefig"] = lq.Picture.savefig
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {
        "exports": sorted(lq.__all__),
        "methods": [name for name in dir(xr.Dataset.lduq) if not name.startswith("_")],
        "statuses": {status.name: status.value for status in lq.Status},
        "functions": {name: parameters_of(function) for name, function in functions.items()},
        "commands": {name: flags_of(command) for name, command in commands.choices.items()},
    }


def variables_of(result):
    """Return the dimensions, unit and values of each variable. Values that are not numbers become text."""
    found = {}
    for name, variable in result.variables.items():
        if variable.dtype.kind == "M":
            values = np.datetime_as_string(variable.values.ravel(), "s").tolist()
        elif variable.dtype.kind == "f":
            values = [float(f"{each:.12g}") for each in variable.values.ravel()]
        else:
            values = variable.values.ravel().tolist()
        found[name] = {"dims": list(variable.dims), "units": variable.attrs.get("units"), "values": values}
    return found


def write(path, groups):
    """Write JSON with one line for each entry of each group."""
    blocks = []
    for group, entries in groups.items():
        if isinstance(entries, dict):
            lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in entries.items())
            blocks.append(f"{json.dumps(group)}: {{\n{lines}\n}}")
        else:
            blocks.append(f"{json.dumps(group)}: {json.dumps(entries)}")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def main(folder):
    folder.mkdir()
    write(folder / "interface.json", interface())
    warnings.simplefilter("ignore", lq.AssumptionWarning)  # that so few seeds are no search for a source
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        results = {name: calls.diagnostics_of(name) for name in calls.FLOWS}
        results["other calls"] = calls.other_calls()
        answers = {
            group: {name: variables_of(result) for name, result in each.items()}
            for group, each in results.items()
        }
    write(folder / "answers.json", answers)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
