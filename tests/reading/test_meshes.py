"""One meshed flow in the layout of each producer, and the faults that such files can have."""

import re
from pathlib import Path

import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import lduq_xr as lq
from lduq_xr.cli import main
from lduq_xr.conventions.status import Status
from tests import meshes
from tests.closed_forms import START, days, unit_vectors
from tests.meshes import ugrid

pytestmark = pytest.mark.filterwarnings("ignore:The files mark no open boundary")

NET = meshes.jittered((4, 5), (52, 53), 9, earth=True)
MIXED = meshes.mixed((4, 5), (52, 53), 9, earth=True)
HOURS = days(4, 1 / 24)
SECONDS = 3600.0 * np.arange(4)
EAST = np.flatnonzero(NET.x == 5)
DEEPER = np.array([0.2, 0.5, 1.0])
"""The share of the surface's velocity in each layer, from the bed up."""


def current(x, y, step):
    return 0.3 + 0.2 * (y - 52) + 0.01 * step, 0.1 * (x - 4.5) - 0.02 * step


def values(on, net=NET):
    return meshes.sampled(current, net, on, HOURS)


def opened(*datasets, **options):
    paths = [f"file{number}.nc" for number in range(len(datasets))]
    for path, dataset in zip(paths, datasets, strict=True):
        dataset.to_netcdf(path)
    return lq.open_flow(paths, **options)


def assert_is_the_current(flow):
    np.testing.assert_array_equal(flow.time, HOURS)
    x, y = np.array([4.3, 4.52, 4.9]), np.array([52.2, 52.6])
    found = flow.lduq.velocity(x=x, y=y, time=HOURS[2])
    for component, expected in zip((found.u, found.v), current(x, y[:, None], 2), strict=True):
        np.testing.assert_allclose(component, expected + 0 * component, atol=1e-4)


def fate(flow):
    """What becomes of a particle that is about to reach the eastern edge."""
    return flow.lduq.advect(4.99, 52.5, time=flow.time.values[0], duration="3h").status[0, -1]


def fvcom():
    u, v = (each[:, None] * DEEPER[::-1, None] for each in values("face"))
    day = (START - np.datetime64("1858-11-17")) // np.timedelta64(1, "D")
    epoch = {"units": "days since 1858-11-17 00:00:00", "time_zone": "UTC"}
    speed = {"units": "meters s-1"}
    layers = np.array([-0.1, -0.5, -0.9], "f4")[:, None].repeat(len(NET.x), axis=1)
    variables = {
        "x": ("node", 0 * NET.x, {"units": "meters"}),
        "y": ("node", 0 * NET.x, {"units": "meters"}),
        "lon": ("node", NET.x, {"units": "degrees_east"}),
        "lat": ("node", NET.y, {"units": "degrees_north"}),
        "nv": (("three", "nele"), NET.faces[:, ::-1].T + 1),
        "siglay": (("siglay", "node"), layers, {"positive": "up"}),
        "time": ("time", (day + SECONDS / 86400).astype("f4"), epoch),
        "Itime": ("time", np.full(4, day, "i4"), epoch),
        "Itime2": ("time", (1000 * SECONDS).astype("i4"), {"units": "msec since 00:00:00"}),
        "u": (("time", "siglay", "nele"), u, speed | {"standard_name": "eastward_sea_water_velocity"}),
        "v": (("time", "siglay", "nele"), v, speed | {"standard_name": "Northward_sea_water_velocity"}),
        "ua": (("time", "nele"), u.mean(axis=1), speed),
        "va": (("time", "nele"), v.mean(axis=1), speed),
        "uwind_speed": (("time", "nele"), 20 * u[:, 0], speed | {"standard_name": "eastward wind"}),
        "vwind_speed": (("time", "nele"), 20 * v[:, 0], speed | {"standard_name": "northward wind"}),
    }
    return xr.Dataset(variables)


def adcirc(**fields):
    time = {"units": "seconds since 2020-01-01 00:00:00        ! NCDASE - BASE_DAT"}
    topology = {"cf_role": "mesh_topology", "node_coordinates": "x y", "face_node_connectivity": "element"}
    u, v = values("node")
    fields = fields or {
        "u-vel": (("time", "node"), u, meshes.SPEED),
        "v-vel": (("time", "node"), v, meshes.SPEED),
    }
    variables = {
        "adcirc_mesh": ("mesh", [0], topology),
        "x": ("node", NET.x, {"units": "degrees_east"}),
        "y": ("node", NET.y, {"units": "degrees_north"}),
        "element": (("nele", "nvertex"), NET.faces + 1, {"start_index": 1}),
        "nvdll": ("nope", [len(EAST)]),
        "nbdv": ("neta", EAST + 1),
        "time": ("time", SECONDS, time),
    }
    return xr.Dataset(variables | fields, attrs={"model": "ADCIRC", "ics": 2})


def adcirc_in_layers():
    u, v = (each[:, None] * DEEPER[:, None] for each in values("node"))
    dims = "time", "num_v_nodes", "node"
    return adcirc(**{"u-vel3D": (dims, u), "v-vel3D": (dims, v), "sigma": ("num_v_nodes", [-1, 0, 1.0])})


def schism_mesh():
    table = np.where(MIXED.faces < 0, -1, MIXED.faces + 1)
    variables = {
        "SCHISM_hgrid_node_x": ("nSCHISM_hgrid_node", MIXED.x, {"units": "degree_E"}),
        "SCHISM_hgrid_node_y": ("nSCHISM_hgrid_node", MIXED.y, {"units": "degree_N"}),
        "SCHISM_hgrid_face_nodes": (("nSCHISM_hgrid_face", "nMaxSCHISM_hgrid_face_nodes"), table),
    }
    return xr.Dataset(variables)


def schism_old():
    layered = np.stack(values("node", MIXED), axis=-1)[:, :, None] * DEEPER[:, None]
    return schism_mesh().assign(
        hvel=(("time", "nSCHISM_hgrid_node", "nSCHISM_vgrid_layers", "two"), layered),
        dahv=(("time", "nSCHISM_hgrid_node", "two"), layered.mean(axis=2)),
        time=("time", SECONDS, {"units": "seconds since 2019-12-31 16:00:00 -0800"}),
    )


def schism_new():
    """A file for each variable and each two hours, and a start at 16:00, eight hours behind UTC."""
    time = xr.Dataset(coords={"time": ("time", SECONDS, {"base_date": " 2019 12 31      16.00       8.00"})})
    dims = "time", "nSCHISM_hgrid_node", "nSCHISM_vgrid_layers"
    u, v = (each[..., None] * DEEPER for each in values("node", MIXED))
    surface = time.merge(schism_mesh()).assign(
        depthAverageVelX=(dims[:2], u.mean(axis=2)),
        depthAverageVelY=(dims[:2], v.mean(axis=2)),
        dryFlagNode=(dims[:2], 0 * u[..., 0]),
        dryFlagElement=(("time", "nSCHISM_hgrid_face"), np.zeros((4, len(MIXED.faces)))),
    )
    files = time.assign(horizontalVelY=(dims, v)), time.assign(horizontalVelX=(dims, u)), surface
    return [each.isel(time=part) for part in (slice(2, 4), slice(2)) for each in files]


def dflow(layers):
    flow = ugrid(current, MIXED, "face", HOURS).rename(u="mesh2d_ucx", v="mesh2d_ucy")
    flow = flow.assign(mesh2d_ucxa=flow.mesh2d_ucx * 0.6, mesh2d_ucya=flow.mesh2d_ucy * 0.6)
    shares = xr.DataArray(DEEPER, dims="mesh2d_nLayers")
    if layers == "z":  # At every other face the highest layer is above the water.
        is_low = xr.DataArray(np.arange(len(MIXED.faces)) % 2 == 0, dims="nMesh2_face")
        shares = shares.where(~is_low, shares.shift(mesh2d_nLayers=-1))
    for name in ("mesh2d_ucx", "mesh2d_ucy"):
        flow[name] = (flow[name] * shares).assign_attrs(flow[name].attrs)
    return flow.assign({f"mesh2d_layer_{layers}": ("mesh2d_nLayers", [-0.9, -0.5, -0.1])})


def fesom(on, u=None, v=None, **attrs):
    dim, names = ("nod2", ("unod", "vnod")) if on == "node" else ("elem", ("u", "v"))
    coords = {
        "time": ("time", SECONDS, {"units": "seconds since 2020-01-01 0:0:0"}),
        "nz1": ("nz1", [2.5, 7.5, 15], {"units": "m", "positive": "down"}),
    }
    attrs = attrs or {"FESOM_autorotate_back_to_geo": 1}
    return [
        xr.Dataset(
            {name: (("time", dim, "nz1"), each[..., None] * DEEPER[::-1], {"units": "m/s"})}, coords, attrs
        )
        for name, each in zip(names, values(on) if u is None else (u, v), strict=True)
    ]


def fesom_mesh(net=NET, *, radians=False):
    if radians:
        return xr.Dataset(
            {
                "nodes": (("n2", "nod2"), np.radians([net.x, net.y])),
                "elements": (("n3", "elem"), net.faces.T + 1),
            }
        )
    return xr.Dataset(
        {"lon": ("nod2", net.x), "lat": ("nod2", net.y), "face_nodes": (("n3", "elem"), net.faces.T + 1)}
    )


def write_text_mesh(path, net, open_nodes):
    lines = ["a title", f"{len(net.faces)} {len(net.x)} ! faces and nodes"]
    lines += [f"{number + 1} {x} {y} 10.0" for number, (x, y) in enumerate(zip(net.x, net.y, strict=True))]
    for number, face in enumerate(net.faces):
        lines.append(" ".join(map(str, [number + 1, (face >= 0).sum(), *face[face >= 0] + 1])))
    lines += [
        "1 = Number of open boundaries",
        f"{len(open_nodes)} = Total",
        f"{len(open_nodes)} = Nodes of the first",
    ]
    lines += [
        *map(str, open_nodes + 1),
        "1 = number of land boundaries",
        "2 = Total",
        "2 0 = Nodes",
        "1",
        "2",
    ]
    Path(path).write_text("\n".join(lines) + "\n")


PRODUCERS = {
    "FVCOM": lambda: [fvcom()],
    "FVCOM with dates as text": lambda: [
        fvcom().drop_vars(["Itime", "Itime2"]).assign(Times=("time", HOURS.astype("M8[us]").astype("S26")))
    ],
    "ADCIRC": lambda: [adcirc()],
    "ADCIRC in layers": lambda: [adcirc_in_layers()],
    "old SCHISM": lambda: [schism_old()],
    "new SCHISM": schism_new,
    "D-Flow FM, sigma": lambda: [dflow("sigma")],
    "D-Flow FM, z": lambda: [dflow("z")],
    "FESOM on faces": lambda: [*fesom("face"), fesom_mesh()],
    "FESOM on nodes, with an old mesh": lambda: [fesom_mesh(radians=True), *fesom("node")],
}


@pytest.mark.parametrize("producer", PRODUCERS)
def test_each_producers_files_give_the_surface_current_at_the_exact_times(producer):
    flow = opened(*PRODUCERS[producer]())
    assert_is_the_current(flow)
    flow.lduq.save("saved.nc")
    xr.testing.assert_equal(lq.open_flow("saved.nc"), flow)
    assert_is_the_current(xr.load_dataset("saved.nc"))


@given(
    start=st.sampled_from([0, 1]),
    says_so=st.booleans(),
    fill=st.sampled_from([-1, -999, np.nan, "repeat"]),
    transposed=st.booleans(),
    on=st.sampled_from(["node", "face"]),
    seed=st.integers(0, 99),
)
def test_any_way_to_write_the_faces_gives_the_same_mesh(start, says_so, fill, transposed, on, seed):
    net = meshes.shuffled(MIXED, seed)
    table = np.where(
        net.faces < 0, net.faces[:, 2:3] + start if fill == "repeat" else fill, net.faces + start
    )
    flow = ugrid(current, net, on, HOURS)
    flow["Mesh2_face_nodes"] = flow.Mesh2_face_nodes.dims, table, {"start_index": start} if says_so else {}
    assert_is_the_current(lq.as_flow(flow.transpose() if transposed else flow))


def test_fvcom_in_metres_leaves_its_degrees_at_zero_and_a_projection_puts_it_on_the_earth():
    to_map = pyproj.Proj("EPSG:32632")  # whose north is 3.5° off here
    x, y = to_map(NET.x, NET.y)
    cartesian = fvcom().drop_vars(["u", "v"])
    cartesian["x"][:], cartesian["y"][:] = x, y
    cartesian = cartesian.assign(lon=cartesian.lon * 0, lat=cartesian.lat * 0)
    turn = np.exp(1j * np.radians(to_map.get_factors(*NET.centres).meridian_convergence))
    u, v = values("face")
    cartesian["ua"][:], cartesian["va"][:] = ((u + 1j * v) * turn).real, ((u + 1j * v) * turn).imag
    flow = opened(cartesian)
    assert flow.x.units == "m"
    np.testing.assert_array_equal(flow.x, x)
    found = lq.open_flow("file0.nc", crs="EPSG:32632")
    np.testing.assert_allclose(found.x, NET.x)
    np.testing.assert_allclose(found.u + 1j * found.v, u + 1j * v, atol=1e-3)


def test_another_level_the_depth_mean_or_the_wind_can_be_chosen():
    surface = opened(fvcom())
    np.testing.assert_allclose(lq.open_flow("file0.nc", depth=-0.5).u, 0.5 * surface.u)
    np.testing.assert_allclose(lq.open_flow("file0.nc", u="ua", v="va").u, DEEPER.mean() * surface.u)
    wind = lq.open_flow("file0.nc", field="wind")
    np.testing.assert_allclose(surface.lduq.add(wind, factor=0.03).u, 1.6 * surface.u)
    on_nodes = lq.as_flow(adcirc())
    np.testing.assert_allclose(on_nodes.lduq.add(wind, factor=0.03).u, 1.6 * on_nodes.u, atol=1e-3)
    np.testing.assert_allclose(
        lq.as_flow(xr.merge([*fesom("face"), fesom_mesh()]), depth="8 m").u, 0.5 * surface.u
    )


def test_fesoms_vectors_are_turned_back_from_its_rotated_pole():
    to_model = Rotation.from_euler("ZXZ", [50, 15, -90], degrees=True).inv()

    def east_and_north(points):
        east = np.cross([0, 0, 1], points)
        east /= np.linalg.norm(east, axis=-1, keepdims=True)
        return east, np.cross(points, east)

    nodes = unit_vectors(NET.x, NET.y)
    east, north = map(to_model.apply, east_and_north(nodes))
    u, v = values("node")
    vectors = u[..., None] * east + v[..., None] * north
    rotated = [np.vecdot(vectors, axis) for axis in east_and_north(to_model.apply(nodes))]
    files = fesom("node", *rotated, FESOM_force_rotation=1, FESOM_autorotate_back_to_geo=0)
    with pytest.warns(lq.AssumptionWarning, match="rotated pole"):
        assert_is_the_current(opened(*files, fesom_mesh()))
    np.testing.assert_allclose(lq.open_flow("file?.nc", vectors="earth").u, rotated[0])


def test_a_mesh_in_text_serves_and_brings_its_open_boundary():
    for number, file in enumerate(schism_new()):
        file.to_netcdf(f"{'out2d' if 'dryFlagNode' in file else 'velocity'}_{number}.nc")
    write_text_mesh("hgrid.gr3", MIXED, EAST)
    for files in (["velocity*", "hgrid.gr3"], ["hgrid.gr3", "*.nc"]):
        assert_is_the_current(lq.open_flow(files))
        assert fate(lq.open_flow(files)) == Status.LEFT_DOMAIN
    assert fate(lq.open_flow("*.nc")) == Status.STRANDED
    assert not main(["info", "hgrid.gr3", "velocity_0.nc", "velocity_1.nc"])

    Path("hgrid.gr3").write_text(Path("hgrid.gr3").read_text()[:3000])
    with pytest.raises(lq.InputError, match=r"hgrid\.gr3.*cut short"):
        lq.open_flow(["velocity*", "hgrid.gr3"])


def test_fesoms_mesh_in_two_text_files_serves():
    numbers = np.arange(len(NET.x)) + 1
    table = np.column_stack([numbers, NET.x, NET.y, 0 * numbers])
    np.savetxt("nod2d.out", table, "%d %.10f %.10f %d", header=str(len(NET.x)), comments="")
    np.savetxt("elem2d.out", NET.faces + 1, "%d", header=str(len(NET.faces)), comments="")
    assert_is_the_current(lq.open_flow([*fesom("face"), "nod2d.out", "elem2d.out"]))
    with pytest.raises(lq.InputError, match="needs both"):
        lq.open_flow([*fesom("face"), "nod2d.out"])


def test_adcircs_open_boundaries_and_rivers_let_particles_out():
    assert fate(lq.as_flow(adcirc())) == Status.LEFT_DOMAIN
    assert fate(lq.as_flow(adcirc(), open_boundary=False)) == Status.STRANDED
    for kind, expected in ((22, Status.LEFT_DOMAIN), (20, Status.STRANDED)):
        land = {
            "nvell": ("nbou", [2, len(EAST)]),
            "ibtype": ("nbou", [0, kind]),
            "nbvv": ("nvel", [1, 2, *EAST + 1, 0]),
        }
        assert fate(lq.as_flow(adcirc().drop_vars(["nbdv", "nvdll"]).assign(land))) == expected


def test_a_thin_dam_of_dflow_is_a_wall():
    net = meshes.squares(4000, 4)
    flow = ugrid(lambda x, y: (1.0, 0.0), net, "face")
    flow.Mesh2.attrs["edge_node_connectivity"] = "edges"
    meanings = {
        "flag_values": [0, 1, 2, 3],
        "flag_meanings": "internal_closed internal boundary boundary_closed",
    }
    flow["edges"] = ("edge", "two"), [[3, 8], [10, 15]], {"start_index": 1}
    flow["edge_type"] = "edge", [0, 2], meanings
    tracks = flow.lduq.advect(500, [500, 1500, 2500], duration="2h").isel(time=-1)
    np.testing.assert_allclose(tracks.x, [2000, 4000, 4000], atol=1)
    assert tracks.status.values.tolist() == [Status.STRANDED, Status.LEFT_DOMAIN, Status.STRANDED]


def test_water_that_flows_through_an_unmarked_edge_is_warned_of_and_a_closed_basin_is_not(recwarn):
    basin = meshes.jittered((0, np.pi), (0, np.pi), 12)
    assert (
        "no open boundary"
        in lq.as_flow(ugrid(lambda x, y: (np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)), basin)).assumptions
    )
    assert not recwarn
    with pytest.warns(lq.AssumptionWarning, match="water flows through"):
        lq.as_flow(fvcom())


def test_the_warning_says_where_the_most_water_crosses_the_edge():
    def jet(x, y):
        return x * np.exp(-((y - 2) ** 2) / 0.2), 0 * y

    with pytest.warns(lq.AssumptionWarning, match="water flows through") as caught:
        lq.as_flow(ugrid(jet, meshes.jittered((0, 3), (0, 3), 12)))
    x, y = re.search(r"x=([\d.]+), y=([\d.]+\d)", str(caught[0].message)).groups()
    assert (float(x), float(y)) == pytest.approx((3, 2), abs=0.3)


def test_each_producers_dry_flags_make_land_and_can_be_declined():
    node = 40
    around = (NET.faces == node).any(axis=1)
    is_second = np.arange(4)[:, None] == 1
    height = np.where(is_second & (np.arange(len(NET.x)) == node), -99999, 0.0)
    dry_mixed = is_second & (MIXED.faces == node).any(axis=1)
    cases = [
        [fvcom().assign(wet_cells=(("time", "nele"), 1 - (is_second & around)))],
        [adcirc(), adcirc(zeta=(("time", "node"), height))],
        [schism_old().assign(wetdry_elem=(("time", "nSCHISM_hgrid_face"), 1.0 * dry_mixed))],
        [dflow("sigma").assign(mesh2d_waterdepth=(("time", "nMesh2_face"), np.where(dry_mixed, 5e-5, 2)))],
    ]
    where = {"x": NET.x[node] + 0.01, "y": NET.y[node], "time": HOURS}
    for files in cases:
        flow = lq.open_flow(files)
        assert flow.lduq.velocity(**where).u.isnull().values.tolist() == [False, True, False, False]
        assert flow.u.isnull().any(flow.u.dims[-1]).values.tolist() == [False, True, False, False]
        assert lq.open_flow(files, mask=False).lduq.velocity(**where).u.notnull().all()


def test_only_the_windows_times_are_read():
    flow = ugrid(current, NET, "node", START + np.arange(40) * np.timedelta64(1, "h")).chunk(time=1)
    read = set()

    def noted(block, block_id=None):
        read.add(block_id[0])
        return block

    flow["u"] = flow.u.copy(data=flow.u.data.map_blocks(noted, meta=np.empty((0, 0))))
    lq.as_flow(flow).lduq.advect(4.2, 52.5, time=flow.time.values[10], duration="2h")
    assert read == {10, 11, 12}


# Faults


@pytest.mark.parametrize("node", [len(NET.x), 10**6, -5])
def test_a_face_that_names_a_node_that_does_not_exist_is_refused(node):
    flow = ugrid(current, NET._replace(faces=NET.faces.copy()), "node", HOURS)
    flow.Mesh2_face_nodes[7, 1] = node
    with pytest.raises(lq.InputError, match=f"Face 7 .* names the node {node}, which does not exist"):
        opened(flow)


def test_a_node_without_a_position_is_refused():
    with pytest.raises(lq.InputError, match=r"node 3 .* has no position"):
        lq.as_flow(ugrid(current, NET._replace(x=np.where(np.arange(81) == 3, np.nan, NET.x)), "node", HOURS))


def test_a_mesh_that_does_not_match_the_data_is_refused():
    with pytest.raises(lq.InputError, match=r"'file2.nc' does not match .* 64 nodes, and 'unod' has 81"):
        opened(*fesom("node"), fesom_mesh(meshes.jittered((4, 5), (52, 53), 8, earth=True)))
    elsewhere = adcirc().assign(x=lambda mesh: mesh.x + 0.01, time=lambda mesh: mesh.time + 4 * 3600)
    with pytest.raises(lq.InputError, match="different meshes"):
        opened(adcirc(), elsewhere)
    with pytest.raises(lq.InputError, match="nodes are in other places"):
        opened(adcirc().drop_vars(["u-vel", "v-vel"]), elsewhere.drop_vars(["element", "adcirc_mesh"]))
    with pytest.raises(lq.InputError, match="lie on top of each other"):
        opened(*fesom("node"), fesom_mesh(NET._replace(faces=meshes.shuffled(NET, 0).faces)))


def test_a_missing_mesh_is_refused_with_the_file_that_has_it():
    with pytest.raises(lq.InputError, match=r"mesh is missing.*fesom\.mesh\.diag\.nc"):
        opened(*fesom("face"))
    with pytest.raises(lq.InputError, match=r"mesh is missing.*out2d"):
        opened(*schism_new()[:2])
    with pytest.raises(lq.InputError, match="mesh is missing"):
        lq.as_flow(adcirc())[["u", "v"]].lduq.velocity(time=HOURS[0])


def with_a_repeated_node(net):
    return net._replace(faces=np.vstack([net.faces, [7, 12, 12]]))


def with_a_sliver(net):
    """A node in the middle of the side from 7 to 12, which the faces on one hand know and those on the other do not."""
    x, y = (np.append(each, each[[7, 12]].mean()) for each in net[:2])
    middle = len(net.x)
    kept = net.faces[(net.faces != [7, 13, 12]).any(axis=1)]
    return net._replace(
        x=x, y=y, faces=np.vstack([kept, [[7, 13, middle], [middle, 13, 12], [7, middle, 12]]])
    )


def with_a_side_of_no_length(net):
    x, y = net.x.copy(), net.y.copy()
    x[7], y[7] = x[12], y[12]
    return net._replace(x=x, y=y)


@pytest.mark.parametrize("spoil", [with_a_repeated_node, with_a_sliver, with_a_side_of_no_length])
@pytest.mark.parametrize("on", ["node", "face"])
def test_a_face_of_zero_area_is_passed_over_with_a_warning_and_leaves_no_crack(spoil, on):
    net = meshes.squares(4000, 4)
    net = net._replace(faces=np.concatenate([net.faces[:, :3], net.faces[:, [0, 2, 3]]]))
    with pytest.warns(lq.AssumptionWarning, match="zero area"):
        flow = opened(ugrid(lambda x, y: (0.5 + 1e-4 * y, 0.0), spoil(net), on))
    y = np.linspace(1050, 2950, 20)
    tracks = flow.lduq.advect(500, y, duration="1h")
    np.testing.assert_allclose(tracks.x[:, -1], 500 + 3600 * (0.5 + 1e-4 * y))


def test_what_needs_a_grid_says_so():
    flow = lq.as_flow(ugrid(current, NET, "node", days(9)))
    with pytest.raises(lq.InputError, match="on a mesh"):
        flow.lduq.fit_model()
    with pytest.raises(lq.InputError, match="for an unstructured mesh"):
        lq.as_flow(lq.tutorial.synthetic_ocean(), open_boundary=True)


def test_the_real_schism_files_are_joined_in_time_with_their_dry_faces(data):
    flow = lq.open_flow(data / "meshes/schism")
    assert (flow.time.diff("time") == np.timedelta64(1, "h")).all()
    with xr.open_dataset(next((data / "meshes/schism").glob("*_2.nc"))) as third:
        part = flow.sel(time=third.time)
        np.testing.assert_array_equal(part.wet, 1 - third.wetdry_elem)
        np.testing.assert_array_equal(part.v.fillna(third.dahv[..., 1].values), third.dahv[..., 1])
    assert 0.05 < part.v.isnull().mean() < 0.4
