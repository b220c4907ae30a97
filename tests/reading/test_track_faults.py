"""Each awkward form of some tracks gives the tracks of its clean form, or the stated refusal."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import lduq_xr as lq

pytestmark = pytest.mark.filterwarnings("ignore::lduq_xr.AssumptionWarning")

TABLE = pd.DataFrame(
    {
        "id": [7] * 4 + [12] * 3,
        "time": pd.Timestamp("2021-03-11 18:30") + pd.to_timedelta([0, 25, 50, 75, 7, 31, 60], "h"),
        "lon": [179.5, 179.75, 180.25, 180.5, 178.125, 178.25, 178.5],
        "lat": [-40.5, -40.25, -40.125, -40.0, -41.5, -41.25, -41.125],
    }
)


def assert_clean(tracks, ids=(7, 12)):
    assert tracks.trajectory.values.tolist() == list(ids)
    known = tracks.x.notnull().values
    np.testing.assert_array_equal(known, tracks.status == lq.Status.MOVING)
    np.testing.assert_allclose([tracks.x.values[known], tracks.y.values[known]], [TABLE.lon, TABLE.lat])
    np.testing.assert_array_equal(np.broadcast_to(tracks.time, known.shape)[known], TABLE.time)


HEADERS = [
    ("id", "time", "lon", "lat"),
    ("ID", "TIME", "LONGITUDE", "LATITUDE"),
    ("Buoy ID", "Date/Time (UTC)", "Longitude (°E)", "Latitude [°N]"),
    ("platform_code", "datetime", "GpsLon", "GpsLat"),
]
DATES = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d-%b-%Y %H:%M:%S",
    "%d %B %Y %H:%M",
    "%Y%m%d%H%M",
    "%Y-%m-%d %H:%M:%S UTC",
    "zone",
]


@given(
    header=st.sampled_from(HEADERS),
    dates=st.sampled_from(DATES),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    extras=st.sets(st.sampled_from(["title", "units", "index", "blank", "wrapped", "repeats", "fills"])),
    order=st.permutations(range(7)),
)
def test_any_spelling_of_a_table_gives_the_same_tracks(header, dates, marks, encoding, ending, extras, order):
    table = TABLE.iloc[[*order, *[2] * ("repeats" in extras)]].copy()
    if "wrapped" in extras:
        table["lon"] = (table.lon + 180) % 360 - 180
    if "fills" in extras:
        table.loc[20] = 7, pd.Timestamp("2021-03-13"), 999.0, -999.0
        table.loc[21] = 12, pd.Timestamp("2021-03-15"), np.nan, np.nan
    table["time"] = (
        (table.time + pd.Timedelta("5.5h")).dt.strftime("%Y-%m-%d %H:%M+05:30")
        if dates == "zone"
        else table.time.dt.strftime(dates)
    )
    lines = table.to_csv(sep=marks[0], decimal=marks[1], header=header, index="index" in extras).splitlines()
    if "units" in extras:
        lines.insert(
            1, marks[0].join([""] * ("index" in extras) + ["", "UTC", "degrees_east", "degrees_north"])
        )
    if "blank" in extras:
        lines[4:4] = ["", marks[0] * 3]
    Path("tracks.csv").write_bytes(
        ending.join(["Dérive, mars 2021", ""] * ("title" in extras) + lines).encode(encoding)
    )
    assert_clean(lq.open_tracks("tracks.csv"))


def padded(column, fill):
    return np.array([column[:4], [*column[4:], fill]], column.dtype)


SECONDS = (
    (TABLE.time - pd.Timestamp("2021-01-01")).dt.total_seconds().values,
    {"units": "seconds since 2021-01-01"},
)
FLAT = xr.Dataset({"lon": ("obs", TABLE.lon), "lat": ("obs", TABLE.lat), "time": ("obs", *SECONDS)})
BY_TIME = TABLE.rename(columns={"id": "trajectory"}).set_index(["trajectory", "time"]).to_xarray()


def array(fill):
    dims = ("trajectory", "obs")
    return xr.Dataset(
        {name: (dims, padded(FLAT[name].values, fill), FLAT[name].attrs) for name in FLAT},
        {"trajectory": [7, 12]},
    )


LAYOUTS = {
    "Parcels and trajan": array(np.nan),
    "undeclared fill values": array(9.96921e36),
    "transposed": array(np.nan).transpose(),
    "OpenDrift": BY_TIME.assign(status=BY_TIME.lon * 0 + 3),
    "time first": BY_TIME.transpose(),
    "clouddrift": FLAT.assign(rowsize=("traj", [4, 3]), id=("traj", [7, 12])),
    "contiguous": FLAT.assign(
        n=("k", [4, 3], {"sample_dimension": "obs"}), label=("k", [7, 12], {"cf_role": "trajectory_id"})
    ),
    "indexed": FLAT.assign(
        which=("obs", [0] * 4 + [1] * 3, {"instance_dimension": "trajectory"}), trajectory=[7, 12]
    ).isel(obs=[6, 0, 4, 3, 1, 5, 2]),
    "flat": FLAT.assign(track=("obs", TABLE.id)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_tracks(layout):
    LAYOUTS[layout].to_netcdf("tracks.nc")
    assert_clean(lq.open_tracks("tracks.nc"))
    assert_clean(LAYOUTS[layout].lduq.as_tracks())
    assert "layout" in repr(LAYOUTS[layout].lduq)


def test_tables_of_other_kinds():
    assert_clean(lq.as_tracks(TABLE.set_index(["id", "time"])))
    assert_clean(lq.as_tracks(TABLE.assign(time=TABLE.time.dt.tz_localize("UTC").dt.tz_convert("+09:00"))))
    assert_clean(
        lq.as_tracks(
            TABLE.assign(date=TABLE.time.dt.strftime("%d/%m/%Y"), time=TABLE.time.dt.strftime("%H:%M"))
        )
    )
    assert_clean(
        lq.as_tracks(
            TABLE.assign(
                **{part: getattr(TABLE.time.dt, part) for part in ("year", "month", "day", "hour", "minute")}
            ).drop(columns="time")
        )
    )
    assert_clean(lq.as_tracks(TABLE.assign(lat=[f"{int(-each)}°{-each % 1 * 60}'S" for each in TABLE.lat])))
    assert_clean(lq.as_tracks(TABLE.assign(time=(TABLE.time - pd.Timestamp(0)).dt.total_seconds())))
    assert_clean(
        lq.as_tracks(
            TABLE.assign(time=(TABLE.time + pd.Timedelta("1h")).astype(str)).rename(
                columns={"time": "time (CET)"}
            )
        )
    )
    TABLE.to_parquet("tracks.parquet")
    Path("tracks.csv.gz").write_bytes(gzip.compress(TABLE.to_csv().encode()))
    Path("aligned.txt").write_text(TABLE.to_string(index=False))
    for name in ("tracks.parquet", "tracks.csv.gz", "aligned.txt"):
        assert_clean(lq.open_tracks(name))


def test_one_file_for_each_drifter_and_what_is_saved_opens_again():
    Path("buoys").mkdir()
    TABLE[:4].drop(columns="id").to_csv("buoys/a.csv")
    FLAT.isel(obs=slice(4, None)).to_netcdf("buoys/b.nc")
    tracks = lq.open_tracks("buoys")
    for name in ("all.nc", "all.zarr"):
        tracks.lduq.save(name)
        assert_clean(lq.open_tracks(name), "ab")


def test_what_is_dropped_is_counted():
    table = pd.concat([TABLE, TABLE[:2], TABLE[:1].assign(lon=np.nan), TABLE[:3].assign(time=pd.NaT)])
    assert lq.as_tracks(table).assumptions.splitlines() == [
        "1 time(s) without a position were dropped.",
        "3 position(s) without a time were dropped.",
        "2 repeated fix(es) were dropped; the first at each time is kept.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,lon,lat\n", "no fix"),
        ("a,b,c\n1,2,3\n", "no header"),
        ("PK\x03\x04\0\0\x08", "neither text nor NetCDF"),
        ("time,lon,lat\n01/02/2021,1,2\n02/02/2021,1,2\n", "dayfirst="),
        ("time,lon,lat\n13/02/2021,1,2\n02/13/2021,1,2\n", "dayfirst="),
        ("time,lon,lat\n2021-02-30,1,2\n", "'2021-02-30', in the column 'time' at line 2"),
        ("time,lon,lat\n2021-02-03 10:00 EST,1,2\n", "offset"),
        ("date,x (m),y (m)\n44230,1,2\n", "time_units="),
        ("time,lon,lat\n2021-02-03,1,2\n2021-02-04,1\0,2\n", "zero byte on line 3"),
        ("time,lon,lat\n44230.5,1,2\n", "time_units="),
        ("time,lon,lat\n2021-02-03,1,2\n2021-02-04,l.5,2\n", "'l.5', in the column 'lon' at line 3"),
        ("time,lon,lat\n2021-02-03,1,5,2,5\n", "Line 2 .* 5 cells"),
        ("time,lon,lat\n2021-02-03,40,170\n", "swapped"),
        ("time,lon,lat\n2021-02-03,1,2\n2021-02-03,5,6\n", "id="),
        ("id,time,lon,lat\n,2021-02-03,1,2\n,2021-02-03,5,6\n", "id="),
        ("id,time,lon,lat\n3.00234E+14,2021-02-03,1,2\n", "rounded by a spreadsheet"),
    ],
)
def test_what_is_ambiguous_or_broken_gets_a_message_that_names_the_cause(text, message):
    Path("tracks.csv").write_text(text)
    with pytest.raises(lq.InputError, match=message):
        lq.open_tracks("tracks.csv")


def test_the_order_of_day_and_month_can_be_given():
    table = pd.DataFrame({"time": ["01/02/2021"], "lon": [1], "lat": [2]})
    assert [lq.as_tracks(table, dayfirst=each).time.dt.month.item() for each in (True, False)] == [2, 1]


def table_of(name):
    return f"id,time,lon (°E),lat (°N)\n{name},2021-02-03,1,2\n{name},2021-02-04,3,4\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"])
def test_unicode_is_recognised_with_or_without_a_byte_order_mark(encoding):
    Path("tracks.csv").write_bytes(table_of("浮标 Буй").encode(encoding))
    assert lq.open_tracks("tracks.csv").trajectory.item() == "浮标 Буй"


@pytest.mark.parametrize("padding", [b"", bytes(2), bytes(3)])
@pytest.mark.parametrize("name", ["Tromsø", "Süd", "São João", "Île", "A Coruña"])
def test_a_short_table_that_is_not_unicode_is_western_european(name, padding):
    Path("tracks.csv").write_bytes(table_of(name).encode("cp1252") + padding)
    with pytest.warns(lq.AssumptionWarning, match="encoding="):
        assert lq.open_tracks("tracks.csv").trajectory.item() == name


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\t"])
def test_a_space_of_another_kind_does_not_split_a_track(space):
    names = [f"buoy{space}a", *["buoy a"] * 3, *["buoy b"] * 3]
    TABLE.assign(id=names).to_csv("tracks.csv")
    assert_clean(lq.open_tracks("tracks.csv"), ["buoy a", "buoy b"])


@pytest.mark.parametrize(
    ("number", "options"), [(20210311, {}), (44266, {"time_units": "days since 1899-12-30"})]
)
def test_numbers_in_a_column_of_dates_are_dates_on_a_plane_too(number, options):
    table = pd.DataFrame({"date": [number], "x (m)": [1], "y (m)": [2]})
    assert lq.as_tracks(table, **options).time.values[0] == np.datetime64("2021-03-11")
