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
    variables = summarise(run, name, values[0], attrs)
    if keep_members and run.labels:
        variables[f"{name}_member"] = labelled(values[0], attrs, "each member's ")
    return variables | summarise(run, "coverage", values[1], _COVERAGE, spread=False)


def summarise(
    run: Run, name: str, members: xr.Variable, attrs: dict[str, Any], *, spread: bool = True
) -> dict[str, xr.Variable]:
    """Return `name`, the mean over members, and where the run is uncertain its ``_std`` and ``_stderr``."""
    if run.labels is None:
        return {name: labelled(members.isel(member=0), attrs)}
    mean, std, stderr = member_moments(members)
    variables = {name: labelled(mean, attrs)}
    if spread:
        variables[f"{name}_std"] = labelled(std, attrs, "standard deviation over members of the ")
        variables[f"{name}_stderr"] = labelled(stderr, attrs, "standard error of the ")
    return variables


def labelled(variable: xr.Variable, attrs: dict[str, Any], prefix: str = "") -> xr.Variable:
    """Return `variable` with just these attributes, and `prefix` before its long name."""
    return xr.Variable(variable.dims, variable.data, attrs | {"long_name": prefix + attrs["long_name"]})
