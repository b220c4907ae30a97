"""One flow on the sphere, written as models of every kind would save it."""

import numpy as np
import pyproj
import xarray as xr

from tests.closed_forms import RADIUS, days, unit_vectors

TIMES = days(5, 2)
POLAR = "+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +R=6371000"
SPEED = {"units": "m s-1"}


def true_velocity(points, day):
    """A tilted rigid rotation and a moving wave, as vectors in space. It has no divergence."""
    wave, knots = np.array([9.0, 14.0, 5.0]), 2.0 * np.arange(len(TIMES))
    turn = np.interp(day, knots, np.exp(-0.3j * knots))  # linear between the files' times, as they are read
    gradient = np.array([0.35, 0.1, 0.15]) + 0.01 * wave * (turn * np.exp(1j * points @ wave)).real[..., None]
    return np.cross(gradient, points)


def degrees(points):
    return np.degrees(np.arctan2(points[..., 1], points[..., 0])), np.degrees(
        np.arcsin(points[..., 2].clip(-1, 1))
    )


def component(place, i, j, direction):
    """Return (time, j, i) of the velocity along a `direction` at ``place(i, j)``, and the nodes' degrees."""
    i, j = np.meshgrid(i, j)
    points = place(i, j)
    lon, lat = degrees(points)
    first = place(i + 1e-4, j) - place(i - 1e-4, j) if direction in "ij" else unit_vectors(lon + 90, 0)
    first = first / np.linalg.norm(first, axis=-1, keepdims=True)
    axis = first if direction in "ie" else np.cross(points, first)
    return (
        np.array([(true_velocity(points, 2 * step) * axis).sum(-1) for step in range(len(TIMES))]),
        lon,
        lat,
    )


def turned(i, j):
    """A grid of 0.1° about 179°E, 50°N, whose rows run 35° from east."""
    east, north, up = unit_vectors(269, 0), unit_vectors(179, 140), unit_vectors(179, 50)
    cosine, sine = np.cos(np.radians(35)), np.sin(np.radians(35))
    return unit_vectors(0.1 * (i - 45), 0.1 * (j - 40)) @ np.array(
        [up, cosine * east + sine * north, cosine * north - sine * east]
    )


def plain(i, j):
    return unit_vectors(171 + 0.16 * i, 45 + 0.12 * j)


def polar(i, j):
    return unit_vectors(*pyproj.Proj(POLAR)(12e3 * (i - 45), 12e3 * (j - 40), inverse=True))


COLUMNS, ROWS = np.arange(91.0), np.arange(81.0)


def collocated(place, directions="ij", attrs=({}, {}), names=("u", "v", "lon", "lat"), dims=("y", "x")):
    (u, lon, lat), (v, _, _) = (component(place, COLUMNS, ROWS, each) for each in directions)
    variables = {
        name: (("time", *dims), each, SPEED | extra)
        for name, each, extra in zip(names[:2], (u, v), attrs, strict=True)
    }
    return xr.Dataset(variables, {"time": TIMES, names[2]: (dims, lon), names[3]: (dims, lat)})


def standard_names(first, second):
    return {"standard_name": first}, {"standard_name": second}


ALONG = standard_names("sea_water_x_velocity", "sea_water_y_velocity")
GEOGRAPHIC = standard_names("eastward_sea_water_velocity", "northward_sea_water_velocity")


def regular():
    flow = collocated(plain, "en")
    return flow.assign_coords(lon=("x", flow.lon.values[0]), lat=("y", flow.lat.values[:, 0]))


def roms(*, own_coordinates=True):
    flow = xr.Dataset(coords={"ocean_time": TIMES})
    for point, i, j, direction in (
        ("rho", COLUMNS, ROWS, "i"),
        ("u", COLUMNS[:-1] + 0.5, ROWS, "i"),
        ("v", COLUMNS, ROWS[:-1] + 0.5, "j"),
    ):
        (values, lon, lat), dims = component(turned, i, j, direction), (f"eta_{point}", f"xi_{point}")
        if point != "rho":
            flow[point] = ("ocean_time", *dims), values, SPEED
        if point == "rho" or own_coordinates:
            flow.coords.update({f"lon_{point}": (dims, lon), f"lat_{point}": (dims, lat)})
    return flow


def croco():
    flow = roms(own_coordinates=False)
    return flow.assign(
        u=(("ocean_time", "eta_rho", "xi_u"), flow.u.values, SPEED),
        v=(("ocean_time", "eta_v", "xi_rho"), flow.v.values, SPEED),
    )


def nemo(*, own_coordinates=True):
    """Return the files of U and of V."""
    files = []
    for side, name, shift, direction in (("u", "vozocrtx", (0.5, 0), "i"), ("v", "vomecrty", (0, 0.5), "j")):
        values, lon, lat = component(turned, COLUMNS + shift[0], ROWS + shift[1], direction)
        lon, lat = (lon, lat) if own_coordinates else component(turned, COLUMNS, ROWS, "i")[1:]
        coords = {
            "time_counter": TIMES,
            f"depth{side}": [0.5],
            "nav_lon": (("y", "x"), lon),
            "nav_lat": (("y", "x"), lat),
        }
        files.append(
            xr.Dataset({name: (("time_counter", f"depth{side}", "y", "x"), values[:, None], SPEED)}, coords)
        )
    return files


def pop():
    flow = collocated(turned, names=("UVEL", "VVEL", "ULONG", "ULAT"), dims=("nlat", "nlon"))
    for name, way in (("UVEL", "x"), ("VVEL", "y")):
        flow[name] = (100 * flow[name]).assign_attrs(
            units="centimeter/s", long_name=f"Velocity in grid-{way} direction"
        )
    _, lon, lat = component(turned, COLUMNS - 0.5, ROWS - 0.5, "i")
    return xr.Dataset(coords={"TLONG": (("nlat", "nlon"), lon), "TLAT": (("nlat", "nlon"), lat)}).merge(flow)


def mitgcm():
    u, _, _ = component(turned, COLUMNS - 0.5, ROWS, "i")
    v, _, _ = component(turned, COLUMNS, ROWS - 0.5, "j")
    _, lon, lat = component(turned, COLUMNS, ROWS, "i")
    coords = {
        "XC": (("j", "i"), lon, {"standard_name": "longitude"}),
        "YC": (("j", "i"), lat, {"standard_name": "latitude"}),
    }
    indices = {
        name: (name, np.arange(len(each)), {"axis": axis})
        for names, each, axis in ((("i", "i_g"), COLUMNS, "X"), (("j", "j_g"), ROWS, "Y"))
        for name in names
    }
    return xr.Dataset(
        {"UVEL": (("time", "j", "i_g"), u, SPEED), "VVEL": (("time", "j_g", "i"), v, SPEED)},
        coords | indices | {"time": TIMES},
    )


def staggered_axes():
    u, lon_u, lat = component(plain, COLUMNS - 0.5, ROWS, "e")
    v, lon, lat_v = component(plain, COLUMNS, ROWS - 0.5, "n")
    coords = {"time": TIMES, "lon_u": lon_u[0], "lat": lat[:, 0], "lon": lon[0], "lat_v": lat_v[:, 0]}
    return xr.Dataset(
        {"u": (("time", "lat", "lon_u"), u, SPEED), "v": (("time", "lat_v", "lon"), v, SPEED)}, coords
    )


def stereographic(description):
    """A polar grid in km that has no longitudes, with its projection described in one of three ways."""
    flow = collocated(polar, attrs=ALONG).drop_vars(["lon", "lat"])
    flow = flow.assign_coords(
        x=("x", 12 * (COLUMNS - 45), {"units": "km"}), y=("y", 12 * (ROWS - 40), {"units": "km"})
    )
    if description == "global":
        return flow.assign_attrs(proj4_string=POLAR)
    cf = {
        "grid_mapping_name": "polar_stereographic",
        "latitude_of_projection_origin": 90.0,
        "standard_parallel": 70.0,
        "straight_vertical_longitude_from_pole": -45.0,
        "earth_radius": RADIUS,
    }
    flow["crs"] = (), 0, cf if description == "cf" else {"proj4": POLAR}
    flow.u.attrs["grid_mapping"] = flow.v.attrs["grid_mapping"] = "crs"
    return flow
