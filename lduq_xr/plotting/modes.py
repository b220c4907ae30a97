"""The picture of one coefficient through time: its mean and band, against the truth."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.picture import Picture


def plot_modes(
    flow: xr.Dataset, *, ax: Any = None, mode: Any = None, truth: xr.Dataset | None = None, **style: Any
) -> Picture:
    """Draw each `mode`: a label, a pair (kx, ky), or a list of them. By default, the one that varies most."""
    if "time" not in flow.dims or "mode" not in flow.dims:
        raise InputError("A mode is drawn through time. Give a posterior, a forecast or a sampled flow.")
    if truth is not None and "coefficient" not in truth:
        raise InputError("truth= must be a sampled flow with the same modes, as from sample().")
    labels = [_label(flow, each) for each in (mode if isinstance(mode, list) else [mode])]
    picture = Picture.on(ax, len(labels), aspect=3.0, area=12.0)
    for panel, label in zip(picture.axes, labels, strict=False):
        picture.artists += _draw(panel, flow.sel(mode=label), {"color": "tab:red", "linewidth": 1.0} | style)
        if truth is not None:
            series = truth.coefficient.sel(mode=label).squeeze()
            picture.artists += panel.plot(
                _times(series), series.T, color="tab:blue", linewidth=0.8, label="truth"
            )
        panel.set(xlabel="time", ylabel=_name(flow.sel(mode=label)), xlim=_times(flow)[[0, -1]])
        if flow.time.dtype.kind == "M":
            panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))
    if picture.axes[0].get_legend_handles_labels()[0]:
        picture.axes[0].legend(ncols=3, fontsize="small", loc="upper right")
    return picture.title(flow.attrs.get("title", ""))


def _draw(panel: Axes, flow: xr.Dataset, style: dict[str, Any]) -> list[Any]:
    if "coefficient" in flow:
        thin: dict[str, Any] = {"linewidth": 0.4, "alpha": 0.5} if flow.sizes.get("member", 1) > 1 else {}
        return panel.plot(_times(flow), flow.coefficient.transpose("time", ...), **style | thin)
    mean = flow.coefficient_mean
    half = 1.96 * np.sqrt(flow.coefficient_variance)
    band = panel.fill_between(
        _times(flow),
        mean - half,
        mean + half,
        color=style["color"],
        alpha=0.2,
        linewidth=0,
        label="95% interval",
    )
    return [band, *panel.plot(_times(flow), mean, **dict(style, label=style.get("label", "mean")))]


def _times(flow: xr.Dataset | xr.DataArray) -> Any:
    """Return times that matplotlib can draw: other calendars become days from the first time."""
    times = flow.time.values
    return (
        np.array([(each - times[0]).total_seconds() / 86400 for each in times])
        if times.dtype == object
        else times
    )


def _label(flow: xr.Dataset, mode: Any) -> Any:
    if mode is None:
        series = flow["coefficient" if "coefficient" in flow else "coefficient_mean"]
        return series.var([dim for dim in series.dims if dim != "mode"]).idxmax().item()
    found = (
        (flow.kx == mode[0]) & (flow.ky == mode[1])
        if np.ndim(mode) and "kx" in flow.coords
        else flow["mode"].isin([mode] * (not np.ndim(mode)))
    )
    if not found.any():
        raise InputError(f"mode={mode!r} is not one of this flow's. Give a label of 'mode', or (kx, ky).")
    return flow["mode"].values[found.values][0]


def _name(flow: xr.Dataset) -> str:
    own, partner = flow["mode"].item(), flow.partner.item()
    if "kx" not in flow.coords:
        return f"coefficient of mode {own}"
    sign, part = (-1, "Im ") if own < partner else (1, "Re " * (own > partner))
    return f"{part}û at k = ({sign * flow.kx.item()}, {sign * flow.ky.item()})"
