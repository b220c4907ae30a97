"""The faces that a model has marked as dry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes.faces import at_corners
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.reading.currents.joining import JoinedVariable
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.currents.meshes.rules import DryWhere
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe
from lduq_xr.reading.recognition import matches

_NO_HEIGHT = -1000.0
"""In metres. ADCIRC gives a dry node the height −99999, which a file need not declare as its fill value."""


@dataclass(eq=False)
class WetFaces(Recipe):
    """1 for each wet face, and 0 for a dry one. A face with a dry node is dry."""

    flags: Recipe
    dry_where: DryWhere
    on_nodes: bool
    steps: Integers
    """The flags' own time step for each of the flow's."""
    mesh: Mesh

    def read(self, box: Box) -> Floats:
        return self.everywhere(box.times)[None, None, :, None, box.columns.start : box.columns.stop].astype(
            float
        )

    def everywhere(self, times: Integers) -> Flags:
        """Return (time, face)."""
        topology = self.mesh.topology
        steps, which = np.unique(self.steps[times], return_inverse=True)
        sites = range(len(topology.x if self.on_nodes else topology.faces))
        flags = self.flags.read(Box(np.array([0]), steps, range(1), sites))[0, 0, :, 0]
        match self.dry_where:
            case DryWhere.ONE:
                wet = flags < 0.5
            case DryWhere.ZERO:
                wet = flags > 0.5
            case DryWhere.SHALLOW:
                wet = flags > rules.DRY_DEPTH
            case DryWhere.MISSING:
                wet = flags > _NO_HEIGHT
        if self.on_nodes:
            wet = np.array([at_corners(nodes, topology.faces).all(axis=1) for nodes in wet])
        return wet[which]


@dataclass(eq=False)
class OverWater(Recipe):
    """A velocity with NaN on the dry faces, or on the nodes that no wet face has. Models leave anything there."""

    velocity: Recipe
    wet: WetFaces

    def read(self, box: Box) -> Floats:
        values = self.velocity.read(box)
        mesh = self.wet.mesh
        for time, wet in enumerate(self.wet.everywhere(box.times)):
            if wet.all():
                continue
            if not mesh.is_on_faces:
                wet_faces, wet = (
                    wet,
                    np.zeros(len(mesh.topology.x) + 1, bool),
                )  # The last takes the places left over.
                wet[mesh.topology.faces[wet_faces]] = True
            values[:, :, time, 0, ~wet[box.columns.start : box.columns.stop]] = np.nan
        return values


def wet_faces(
    on_the_mesh: Mapping[str, str],
    joined: Callable[[str], JoinedVariable],
    times: xr.Variable | None,
    mesh: Mesh,
    mask: str | bool | None,
    notes: Notes,
) -> WetFaces | None:
    """Return which faces are wet at each of the flow's `times`, or None if the files do not say.

    `on_the_mesh` has "node" or "face" for each variable, and `joined` joins one over the files.
    """
    if mask is False:
        return None
    flags = [
        (name, where)
        for pattern, where in rules.DRY_FLAGS.items()
        for name in on_the_mesh
        if matches(pattern, name)
    ]
    if isinstance(mask, str):
        if mask not in on_the_mesh:
            raise InputError(
                f"mask={mask!r} is not among the variables on the mesh: {', '.join(on_the_mesh)}."
            )
        flags = [(mask, dict(flags).get(mask, DryWhere.ZERO))]
    if not flags:
        return None
    name, dry_where = flags[0]
    flag = joined(name)
    steps = _nearest_steps(flag.times, times)
    if steps is None:
        notes.pass_over(
            f"{name!r}, which tells what is dry but lacks some of the velocity's times. Open all its files.",
            doubtful=True,
        )
        return None
    notes.recognise("land in time", f"dry faces by {name!r}")
    return WetFaces(flag, dry_where, on_the_mesh[name] == "node", steps, mesh)


def _nearest_steps(own: xr.Variable | None, wanted: xr.Variable | None) -> Integers | None:
    """Return the nearest of the flags' `own` times to each of the `wanted`, or None if one has none within a step."""
    if own is None or wanted is None:
        return np.zeros(1 if wanted is None else len(wanted), int)
    clock = Clock.of(xr.DataArray(wanted))
    elapsed, targets = clock.elapsed(own.values), clock.elapsed(wanted.values)
    steps = np.rint(np.interp(targets, elapsed, np.arange(len(elapsed)))).astype(int)
    usual_step = np.median(np.diff(elapsed)) if len(elapsed) > 1 else 0
    # Whole files of flags that are missing show as one whole step of distance, or more.
    return steps if (np.abs(elapsed[steps] - targets) <= 0.999 * usual_step).all() else None
