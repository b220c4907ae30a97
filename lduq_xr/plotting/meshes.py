"""A meshed flow in colour, on its own triangles."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.geometry.meshes.dataset import mesh_of
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.plotting.colouring import map_and_bar
from lduq_xr.plotting.colours import LAND, add_colour_bar, robust_range
from lduq_xr.plotting.maps import CELL_KEYWORDS, DOT_KEYWORDS, Canvas, refuse
from lduq_xr.reading.currents.opening import as_flow

_MOST_VALUES = 2_000_000
"""Of triangles times members. A finer mesh shows no more than the default grid does, and takes far longer."""


@dataclass(frozen=True)
class Mosaic:
    """The triangles of a mesh, each of which gets the colour of the value at its middle."""

    mesh: Mesh

    @classmethod
    def of(cls, flow: xr.Dataset) -> Self | None:
        """Return that of a flow, or None if it is not to be drawn so."""
        if kind_of(flow) != Kind.MESHED:
            return None
        mesh = mesh_of(as_flow(flow))
        value_count = len(mesh.triangulation.corners) * flow.sizes.get("member", 1)
        # On a global map, triangles would reach across the seam.
        return cls(mesh) if value_count <= _MOST_VALUES and not mesh.chart.is_global else None

    @property
    def middles(self) -> dict[str, xr.DataArray]:
        """Their x and y, as the arguments of `velocity`."""
        triangles = self.mesh.triangulation
        points = triangles.points[triangles.corners].mean(axis=1)
        x, y = self.mesh.coordinates(points.real, points.imag)
        return {"x": xr.DataArray(x, dims="triangle"), "y": xr.DataArray(y, dims="triangle")}

    def shade(self, canvas: Canvas, ax: Axes, array: xr.DataArray, **style: Any) -> PolyCollection:
        """Draw values at the `middles` as a whole map. What is dry, or outside the mesh, has the colour of land."""
        refuse((*CELL_KEYWORDS, *DOT_KEYWORDS), style, "the triangles of a mesh")
        style, of_bar = map_and_bar(style)
        land = style.pop("land", LAND)
        x, y = (each[self.mesh.triangulation.corners] for each in self.mesh.vertex_coordinates)
        corners: Any = np.stack(canvas.to_axes(ax, *canvas.in_one_piece(x, y)), axis=-1)
        limits = {} if "norm" in style else robust_range(array.values)
        clim = style.pop("vmin", limits.get("vmin")), style.pop("vmax", limits.get("vmax"))
        defaults: dict[str, Any] = {"antialiaseds": False, "linewidths": 0, "rasterized": True}
        triangles = PolyCollection(corners, array=array.values, **defaults | canvas.transform(ax) | style)
        triangles.set_clim(*clim)
        ax.add_collection(triangles)
        ax.set_facecolor(land)
        ax.margins(0.01)
        ax.autoscale_view()
        canvas.frame(ax)
        add_colour_bar(ax, triangles, array, **of_bar)
        return triangles
