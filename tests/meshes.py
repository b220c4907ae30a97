"""Synthetic unstructured meshes, and flows on them."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import ConvexHull, Delaunay

from tests.closed_forms import unit_vectors

SPEED = {"units": "m s-1"}
DEGREES = {"units": "degrees_east"}, {"units": "degrees_north"}
METRES = {"units": "m"}, {"units": "m"}


class Net(NamedTuple):
    """Nodes, and faces counted from 0 in which -1 fills what is left over."""

    x: np.ndarray
    y: np.ndarray
    faces: np.ndarray
    earth: bool = False

    @property
    def centres(self):
        counts = (self.faces >= 0).sum(axis=1)
        x = self.x[self.faces]
        if self.earth:
            x = x[:, :1] + (x - x[:, :1] + 180) % 360 - 180
        return [np.where(self.faces >= 0, each, 0).sum(axis=1) / counts for each in (x, self.y[self.faces])]

    def without(self, is_land):
        """Leave out the faces whose centres are on land."""
        return self._replace(faces=self.faces[~is_land(*self.centres)])

    def sites(self, on):
        return self.centres if on == "face" else (self.x, self.y)


def jittered(across, up, count, seed=0, *, earth=False):
    """Irregular triangles that fill a rectangle, with so many nodes along each side."""
    column, row = np.meshgrid(*[np.linspace(0, 1, count)] * 2)
    jitter = np.random.default_rng(seed).uniform(-0.35, 0.35, (2, count, count)) / (count - 1)
    column[:, 1:-1] += jitter[0, :, 1:-1]
    row[1:-1] += jitter[1, 1:-1]
    faces = Delaunay(np.column_stack([column.ravel(), row.ravel()])).simplices
    return Net(np.interp(column.ravel(), [0, 1], across), np.interp(row.ravel(), [0, 1], up), faces, earth)


def squares(size, count):
    """Square faces from the origin on."""
    x, y = np.meshgrid(*[np.linspace(0, size, count + 1)] * 2)
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    return Net(x.ravel(), y.ravel(), first[:, None] + np.array([0, 1, count + 2, count + 1]))


def mixed(across, up, count, seed=0, *, earth=False):
    """Irregular quadrilaterals, a few of them not convex. About every third is cut into two triangles."""
    net = squares(1, count - 1)
    nodes = jittered(across, up, count, seed, earth=earth)
    first, second, third, fourth = (nodes.x + 1j * nodes.y)[net.faces.T]
    diagonal = (third - first).conj()
    is_inside = ((second - first) * diagonal).imag * ((fourth - first) * diagonal).imag < 0
    is_cut = is_inside & (np.arange(len(net.faces)) % 3 == 0)
    cut, whole = net.faces[is_cut], net.faces[~is_cut]
    halves = np.pad(np.concatenate([cut[:, :3], cut[:, [0, 2, 3]]]), ((0, 0), (0, 1)), constant_values=-1)
    return nodes._replace(faces=np.concatenate([whole, halves]))


def globe(count):
    """Triangles that cover all the Earth."""
    number = np.arange(count) + 0.5
    longitude = (137.50776 * number + 180) % 360 - 180
    latitude = np.degrees(np.arcsin(2 * number / count - 1))
    return Net(longitude, latitude, ConvexHull(unit_vectors(longitude, latitude)).simplices, earth=True)


def polar_cap(count, edge=84):
    """Triangles around the North Pole, which is itself a node."""
    flat = jittered((edge - 90, 90 - edge), (edge - 90, 90 - edge), count)
    nearest = np.hypot(flat.x, flat.y).argmin()
    flat.x[nearest] = flat.y[nearest] = 0
    return Net(np.degrees(np.arctan2(flat.y, flat.x)), 90 - np.hypot(flat.x, flat.y), flat.faces, earth=True)


def sampled(velocity, net, on, time):
    """Return u and v as ([time,] site). With times, `velocity` also takes the number of the time step."""
    x, y = net.sites(on)
    if time is None:
        return [each + 0 * x for each in velocity(x, y)]
    steps = np.arange(len(time))[:, None]
    return [each + 0 * x * steps for each in velocity(x, y, steps)]


def ugrid(velocity, net, on="node", time=None):
    """A flow as the UGRID conventions have it."""
    topology = {
        "cf_role": "mesh_topology",
        "topology_dimension": 2,
        "node_coordinates": "Mesh2_node_x Mesh2_node_y",
        "face_node_connectivity": "Mesh2_face_nodes",
    }
    x_attrs, y_attrs = DEGREES if net.earth else METRES
    dims = ("time", f"nMesh2_{on}") if time is not None else (f"nMesh2_{on}",)
    u, v = sampled(velocity, net, on, time)
    attrs = SPEED | {"mesh": "Mesh2", "location": on}
    variables = {
        "Mesh2": ((), 0, topology),
        "Mesh2_node_x": ("nMesh2_node", net.x, x_attrs),
        "Mesh2_node_y": ("nMesh2_node", net.y, y_attrs),
        "Mesh2_face_nodes": (("nMesh2_face", "nMaxMesh2_face_nodes"), net.faces, {"start_index": 0}),
        "u": (dims, u, attrs),
        "v": (dims, v, attrs),
    }
    return xr.Dataset(variables, {} if time is None else {"time": time})


def shuffled(net, seed):
    """The same mesh with its nodes and faces renumbered, and each face starting elsewhere and running either way."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(net.x))
    faces = np.where(net.faces < 0, -1, np.argsort(order)[net.faces])[random.permutation(len(net.faces))]
    for face in faces:
        corners = np.roll(face[face >= 0], random.integers(6))
        face[: len(corners)] = corners[:: random.choice([1, -1])]
    return net._replace(x=net.x[order], y=net.y[order], faces=faces)
