"""Flows whose paths are known in closed form."""

import numpy as np
import xarray as xr

RADIUS = 6_371_000.0
DEGREE = RADIUS * np.pi / 180
DAY = 86400.0
START = np.datetime64("2020-01-01", "ns")


def days(count, step=1):
    return START + (np.arange(count) * step * 24).astype("timedelta64[h]")


def points(*arrays):
    return [xr.DataArray(np.asarray(array), dims="point") for array in arrays]


def flat(velocity, x=None, y=None, time=None):
    """A dimensionless flow from ``velocity(x, y[, t])``."""
    x = np.linspace(-2, 2, 41) if x is None else x
    axes = {"x": x, "y": x if y is None else y} | ({} if time is None else {"time": time})
    grids = xr.broadcast(*(xr.DataArray(values, {name: values}) for name, values in axes.items()))
    u, v = velocity(*grids)
    return xr.Dataset({"u": u + 0 * grids[0], "v": v + 0 * grids[0]}).transpose(..., "y", "x")


def on_earth(velocity, lon, lat, time=None):
    """Currents in m/s from ``velocity(lon, lat[, days])``, laid out as a producer would."""
    flow = flat(velocity, lon, lat, None if time is None else (time - START) / np.timedelta64(1, "D"))
    flow = flow.rename(x="lon", y="lat")
    flow.lon.attrs, flow.lat.attrs = {"units": "degrees_east"}, {"units": "degrees_north"}
    flow.u.attrs, flow.v.attrs = {"units": "m/s"}, {"units": "m/s"}
    return flow if time is None else flow.assign_coords(time=time)


def rotation(x, y, t=None):
    return -y, x


def unit_vectors(lon, lat):
    lon, lat = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def globe_rotation(tilt, speed=1.0):
    """Rigid rotation about an axis tilted from the pole towards 180°E, and its vector in rad/s."""
    tilt = np.radians(tilt)

    def velocity(lon, lat, t=None):
        lon, lat = np.radians(lon), np.radians(lat)
        east = np.cos(lat) * np.cos(tilt) + np.sin(lat) * np.cos(lon) * np.sin(tilt)
        return speed * east, -speed * np.sin(lon) * np.sin(tilt)

    return velocity, speed / RADIUS * np.array([-np.sin(tilt), 0, np.cos(tilt)])


def meander(lon, lat, t=0):
    """Smooth, unsteady and without any symmetry."""
    return (
        0.2 + 0.2 * np.sin(0.9 * lat + 0.3 * t) * np.cos(np.radians(25 * lon)),
        0.15 * np.cos(np.radians(40 * lon) - 0.2 * t) + 0.03 * np.sin(0.7 * lat),
    )


def distance(one, other):
    """Metres between the positions of two sets of tracks on the Earth."""
    return RADIUS * np.linalg.norm(
        unit_vectors(one.x.values, one.y.values) - unit_vectors(other.x.values, other.y.values), axis=-1
    )


def rhumb_line(lon, lat, east, north):
    """Where a constant heading leads, after so many metres east and north."""
    end = lat + north / DEGREE
    mercator = np.degrees(np.arctanh(np.sin(np.radians(end))) - np.arctanh(np.sin(np.radians(lat))))
    return lon + east / north * mercator, end
