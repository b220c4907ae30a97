"""The variables that report a quantity, and its spread if it has one."""

from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import described
from lduq_xr.transport.moments import member_moments, stderr_over_pairs
from lduq_xr.transport.run import Run

COVERAGE = described("share of the window spent moving in the data", "1")


def reported(
    run: Run, name: str, values: xr.Variable, attrs: dict[str, Any], *, keep_members: bool
) -> dict[str, xr.Variable]:
    """Return the variables of a map whose measure gives `name`, the coverage, and whether each path stranded."""
    variables = summarise(run, values, {name: attrs, "coverage": COVERAGE}, keep_members=keep_members)
    return variables | run.stop_counts(values)


def summarise(
    run: Run, values: xr.Variable, quantities: dict[str, dict[str, Any]], *, keep_members: bool = False
) -> dict[str, xr.Variable]:
    """Return the mean over members of the first `quantities`, and where the run is uncertain the first one's spread.

    They are reduced together, which nearly halves the number of tasks.
    """
    (name, attrs), *others = quantities.items()
    if run.labels is None:
        mean, spread = values.isel(member=0), {}
    else:
        mean, std, stderr = member_moments(values[: len(quantities)])
        stderr = stderr_over_pairs(values[0], run.labels) if run.flow.paired else stderr[0]
        spread = {
            f"{name}_std": labelled(std[0], attrs, "standard deviation over members of the "),
            f"{name}_stderr": labelled(stderr, attrs, "standard error of the "),
        }
        if keep_members:
            spread[f"{name}_member"] = labelled(values[0], attrs, "each member's ")
    rest = {other: labelled(mean[place], each) for place, (other, each) in enumerate(others, 1)}
    return {name: labelled(mean[0], attrs)} | spread | rest


def labelled(variable: xr.Variable, attrs: dict[str, Any], prefix: str = "") -> xr.Variable:
    """Return `variable` with just these attributes, and `prefix` before its long name."""
    return xr.Variable(variable.dims, variable.data, attrs | {"long_name": prefix + attrs["long_name"]})
