"""Meshes in text files, as Datasets in ADCIRC's layout: hgrid.gr3, fort.14, and FESOM's nod2d.out with elem2d.out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.recognition import matches

FROM_TEXT = "lduq_mesh_from_text"
"""The attribute that marks these Datasets. Such files give no unit."""


def is_text_mesh(source: Any) -> bool:
    """Return whether one of the sources of a flow is a mesh in text, by its name."""
    patterns = rules.TEXT_MESHES, rules.TEXT_NODES, rules.TEXT_FACES
    return isinstance(source, Path) and any(matches(pattern, source.name) for pattern in patterns)


def text_meshes(paths: Sequence[Path]) -> list[xr.Dataset]:
    """Read the files for which `is_text_mesh` holds."""
    meshes = [_of_one_file(path) for path in paths if matches(rules.TEXT_MESHES, path.name)]
    nodes = [path for path in paths if matches(rules.TEXT_NODES, path.name)]
    faces = [path for path in paths if matches(rules.TEXT_FACES, path.name)]
    if len(nodes) != len(faces):
        raise InputError("FESOM's mesh needs both nod2d.out and elem2d.out. Open the two with the data.")
    return meshes + [_of_two_files(*pair) for pair in zip(nodes, faces, strict=True)]


@contextmanager
def _lines_of(path: Path) -> Iterator[list[str]]:
    try:
        yield path.read_text(encoding="latin-1").splitlines()
    except (OSError, ValueError, IndexError, StopIteration) as error:
        raise InputError(
            f"'{path}' cannot be read as a mesh, or is cut short ({error}). Check the file."
        ) from error


def _table(lines: list[str], count: int, columns: Sequence[int], dtype: Any = float) -> Any:
    if not 0 < count <= len(lines):
        raise ValueError(f"it announces {count} rows, and has {len(lines)}")
    return np.loadtxt(lines[:count], dtype, comments="!", usecols=columns, ndmin=2)


def _nodes(lines: list[str], count: int) -> Floats:
    numbers, x, y = _table(lines, count, range(3)).T
    if not np.array_equal(numbers, np.arange(count) + 1):
        raise ValueError("its nodes are not numbered in order from 1")
    return np.array([x, y])


def _of_one_file(path: Path) -> xr.Dataset:
    with _lines_of(path) as lines:
        face_count, node_count = map(int, lines[1].split()[:2])
        nodes = _nodes(lines[2:], node_count)
        rows = lines[2 + node_count :]
        table = _table(rows, face_count, range(1, 5), int)
        faces = np.pad(table[:, 1:], ((0, 0), (0, 1)))
        for quadrilateral in np.flatnonzero(table[:, 0] == 4):
            faces[quadrilateral, 3] = int(rows[quadrilateral].split()[5])
        open_nodes = _open_nodes([line for line in rows[face_count:] if line.strip()])
    mesh = _dataset(nodes, faces if faces[:, 3].any() else faces[:, :3], path)
    return mesh if open_nodes is None else mesh.assign(nbdv=("neta", open_nodes))


def _open_nodes(lines: list[str]) -> Integers | None:
    """Return the nodes on the open boundaries and on rivers, or None if the file lists no boundaries."""
    if not lines:
        return None
    rows = (line.replace("=", " ").replace("!", " ").split() for line in lines)
    found = []
    for are_open in (True, False):  # The open boundaries, and then those on land.
        segment_count = int(next(rows, ["0"])[0])
        next(rows, None)  # The number of all their nodes.
        for _ in range(segment_count):
            count, *rest = next(rows)
            nodes = [int(next(rows)[0]) for _ in range(int(count))]
            if are_open or (rest and rest[0].isdigit() and int(rest[0]) in rules.OPEN_BOUNDARY_TYPES):
                found += nodes
    return np.array(found, int)


def _of_two_files(of_nodes: Path, of_faces: Path) -> xr.Dataset:
    with _lines_of(of_nodes) as lines:
        nodes = _nodes(lines[1:], int(lines[0]))
    with _lines_of(of_faces) as lines:
        faces = _table(lines[1:], int(lines[0]), range(3), int)
    mesh = _dataset(nodes, faces, of_nodes)
    mesh.x.attrs["units"], mesh.y.attrs["units"] = "degrees_east", "degrees_north"
    return mesh


def _dataset(nodes: Floats, faces: Integers, path: Path) -> xr.Dataset:
    variables = {
        "x": ("node", nodes[0]),
        "y": ("node", nodes[1]),
        "element": (("nele", "nvertex"), faces, {"start_index": 1}),
    }
    mesh = xr.Dataset(variables, attrs={FROM_TEXT: 1})
    mesh.encoding["source"] = str(path)
    return mesh
