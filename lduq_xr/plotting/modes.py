"""The picture of a mode's coefficient through time: its mean and its 95% interval, against the truth."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.colours import with_unit
from lduq_xr.plotting.picture import Picture

_DEVIATIONS_TO_95_PERCENT = 1.96
_LINE: dict[str, Any] = {"color": "tab:red", "linewidth": 1.0}


def plot_modes(
    flow: xr.Dataset, *, ax: Any = None, mode: Any = None, truth: xr.Dataset | None = None, **style: Any
) -> Picture:
    """Draw each `mode`: a label, a pair (kx, ky), or a list of them. By default, the one that varies most."""
    if "time" not in flow.dims or "mode" not in flow.dims:
        raise InputError("A mode is drawn through time. Give a posterior, a forecast or a sampled flow.")
    if truth is not None and "coefficient" not in truth:
        raise InputError("truth= must be a sampled flow with the same modes, as from sample().")
    modes = mode if isinstance(mode, list) else [mode]
    labels = [_label_of(flow, each) for each in modes]
    picture = Picture.on(ax, rows=len(labels), aspect=3.0, area=12.0)

    for panel, label in zip(picture.axes, labels, strict=False):  # the user's axes may be more or fewer
        one_mode = flow.sel(mode=label)
        if "coefficient" in flow:
            picture.artists += _draw_members(panel, one_mode, style)
        else:
            picture.artists += _draw_mean_and_interval(panel, one_mode, style)
        if truth is not None:
            true = truth.coefficient.sel(mode=label).squeeze()
            picture.artists += panel.plot(
                _times(true), true.T, color="tab:blue", linewidth=0.8, label="truth"
            )
        panel.set(
            xlabel="time", ylabel=with_unit(_name_of(one_mode), _unit_of(flow)), xlim=_times(flow)[[0, -1]]
        )
        if flow.time.dtype.kind == "M":  # full dates would overlap
            panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))

    labelled_artists, _ = picture.axes[0].get_legend_handles_labels()
    if labelled_artists:
        picture.axes[0].legend(ncols=3, fontsize="small", loc="upper right")
    return picture.title(flow.attrs.get("title", ""))


def _draw_members(panel: Axes, one_mode: xr.Dataset, style: dict[str, Any]) -> list[Any]:
    """Draw a line for each member of a sampled flow, faintly if there are several."""
    defaults = _LINE
    if one_mode.sizes.get("member", 1) > 1:
        defaults = _LINE | {"linewidth": 0.4, "alpha": 0.5}
    style = defaults | style
    return panel.plot(_times(one_mode), one_mode.coefficient.transpose("time", ...), **style)


def _draw_mean_and_interval(panel: Axes, one_mode: xr.Dataset, style: dict[str, Any]) -> list[Any]:
    """Draw the mean of a posterior or a forecast, in the band that holds 95% of its distribution."""
    style = _LINE | style
    times = _times(one_mode)
    mean = one_mode.coefficient_mean
    half_width = _DEVIATIONS_TO_95_PERCENT * np.sqrt(one_mode.coefficient_variance)
    low, high = mean - half_width, mean + half_width
    band = panel.fill_between(
        times, low, high, color=style["color"], alpha=0.2, linewidth=0, label="95% interval"
    )
    style = {"label": "mean"} | style
    lines = panel.plot(times, mean, **style)
    return [band, *lines]


def _times(flow: xr.Dataset | xr.DataArray) -> Any:
    """Return times that matplotlib can draw. Dates in other calendars become days from the first."""
    times = flow.time.values
    if times.dtype != object:
        return times
    return np.array([(time - times[0]).total_seconds() / 86400 for time in times])


def _label_of(flow: xr.Dataset, mode: Any) -> Any:
    """Return the value of the coordinate ``mode`` that the user's argument stands for."""
    if mode is None:
        series = flow["coefficient" if "coefficient" in flow else "coefficient_mean"]
        other_dims = [dim for dim in series.dims if dim != "mode"]
        return series.var(other_dims).idxmax().item()

    labels = flow["mode"].values
    if not np.ndim(mode):
        matching = np.isin(labels, [mode])
    elif "kx" in flow.coords:
        matching = ((flow.kx == mode[0]) & (flow.ky == mode[1])).values
    else:  # a pair, but these modes have no wavenumbers
        matching = np.zeros(len(labels), bool)
    if not matching.any():
        raise InputError(f"mode={mode!r} is not one of this flow's. Give a label of 'mode', or (kx, ky).")
    return labels[matching][0]


def _unit_of(flow: xr.Dataset) -> str | None:
    """Return the unit of the coefficients, unless they are plain numbers."""
    unit = flow["coefficient" if "coefficient" in flow else "coefficient_mean"].attrs.get("units")
    return None if unit == "1" else unit


def _name_of(one_mode: xr.Dataset) -> str:
    """Write what the coefficient of a mode is, for the side of its panel."""
    label = one_mode["mode"].item()
    if "kx" not in one_mode.coords:
        return f"coefficient of mode {label}"
    # The partners k and −k share one complex amplitude, that of the one with the higher label. That one
    # holds its real part and the other its imaginary part. A mode that is its own partner is real.
    partner = one_mode.partner.item()
    kx, ky = one_mode.kx.item(), one_mode.ky.item()
    if label < partner:
        return f"Im û at k = ({-kx}, {-ky})"
    if label > partner:
        return f"Re û at k = ({kx}, {ky})"
    return f"û at k = ({kx}, {ky})"
