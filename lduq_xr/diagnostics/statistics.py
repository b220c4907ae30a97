"""The variables that report a quantity, and its spread if it has one."""

from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import described
from lduq_xr.transport.moments import member_moments
from lduq_xr.transport.run import Run

_COVERAGE = described("share of the window spent moving in the data", "1")


def reported(
    run: Run, name: str, values: xr.Variable, attrs: dict[str, Any], *, keep_members: bool
) -> dict[str, xr.Variable]:
    """Return the variables of a measure whose two quantities are `name` and the coverage."""
    return summarise(run, values, {name: attrs, "coverage": _COVERAGE}, keep_members=keep_members)


def summarise(
    run: Run, values: xr.Variable, quantities: dict[str, dict[str, Any]], *, keep_members: bool = False
) -> dict[str, xr.Variable]:
    """Return each quantity's mean over members, and where the run is uncertain the first one's spread.

    They are reduced together, which nearly halves the number of tasks.
    """
    (name, attrs), *others = quantities.items()
    if run.labels is None:
        mean, spread = values.isel(member=0), {}
    else:
        mean, std, stderr = member_moments(values)
        spread = {
            f"{name}_std": labelled(std[0], attrs, "standard deviation over members of the "),
            f"{name}_stderr": labelled(stderr[0], attrs, "standard error of the "),
        }
        if keep_members:
            spread[f"{name}_member"] = labelled(values[0], attrs, "each member's ")
    rest = {other: labelled(mean[place], each) for place, (other, each) in enumerate(others, 1)}
    return {name: labelled(mean[0], attrs)} | spread | rest


def labelled(variable: xr.Variable, attrs: dict[str, Any], prefix: str = "") -> xr.Variable:
    """Return `variable` with just these attributes, and `prefix` before its long name."""
    return xr.Variable(variable.dims, variable.data, attrs | {"long_name": prefix + attrs["long_name"]})
