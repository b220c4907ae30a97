"""The expected integrand F_E as a field, split into the part of the mean flow and the rest."""

from typing import Literal

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import Kind, inherited, stamp
from lduq_xr.conventions.clock import Time
from lduq_xr.conventions.errors import one_of
from lduq_xr.diagnostics.velocity import velocity
from lduq_xr.flows.expectation import EXPECTATIONS, Expectation, expected_of
from lduq_xr.transport.seeds import Coordinates


def expected_integrand(
    flow: xr.Dataset,
    kind: Literal["speed", "vorticity"] = "speed",
    *,
    x: Coordinates = None,
    y: Coordinates = None,
    time: Time = None,
    expectation: Expectation = "exact",
) -> xr.Dataset:
    """Map F_E, the expected speed or magnitude of the vorticity, that the paper's estimators integrate.

    Parameters
    ----------
    flow
        Any flow. An ensemble is taken for the Gaussian with its moments.
    kind
        "speed" or "vorticity".
    x, y, time
        As in `velocity`.
    expectation
        The `method` of `expected_speed`.

    Returns
    -------
    xarray.Dataset
        ``expected``, which is F_E; ``mean_part``, the F of the mean flow; and ``rest``, their difference.

    Examples
    --------
    >>> centre = lq.quadrupole_model().lduq.expected_integrand("vorticity", x=np.pi / 2, y=np.pi / 2)
    >>> [round(float(centre[name]), 3) for name in centre]
    [4.304, 2.0, 2.304]
    """
    one_of("kind", kind, ("speed", "vorticity"))
    one_of("expectation", expectation, EXPECTATIONS)
    state = with_moments(velocity(flow, x=x, y=y, time=time))
    if kind == "speed":
        template = state.u
        moments = np.array([state.u, state.v, state.u_std**2, state.v_std**2, state.uv_cov])
    else:
        template = state.vorticity
        moments = np.array([state.vorticity, state.vorticity_std**2])
    expected, mean = expected_of(moments, expectation), expected_of(moments, "mean")
    name = "speed" if kind == "speed" else "magnitude of the vorticity"
    parts = {
        "expected": (expected, f"expected {name}"),
        "mean_part": (mean, f"{name} of the mean flow"),
        "rest": (expected - mean, f"{name} due to uncertainty"),
    }
    variables = {
        key: (template.dims, values, template.attrs | {"long_name": text})
        for key, (values, text) in parts.items()
    }
    field = xr.Dataset(variables, template.coords)
    return stamp(
        field, Kind.FIELD, "Expected integrand", **inherited(state), kind=kind, expectation=expectation
    )


def with_moments(state: xr.Dataset) -> xr.Dataset:
    """Return the result of `velocity` as for a Gaussian flow: means with their spread."""
    if "u_std" in state:
        return state
    members = state if "member" in state.dims else state.expand_dims("member")
    mean = members.mean("member", skipna=False, keep_attrs=True)
    departure = members - mean
    freedom = max(members.sizes["member"] - 1, 1)
    spreads = {
        f"{name}_std": np.sqrt((departure[name] ** 2).sum("member", skipna=False) / freedom) for name in state
    }
    return mean.assign(
        spreads | {"uv_cov": (departure.u * departure.v).sum("member", skipna=False) / freedom}
    )
