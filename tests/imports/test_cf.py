"""NetCDF and Zarr: variables, times, values, bands and attributes. Places are in test_cf_grids.py."""
import itertools
import os

import netCDF4
import numpy as np
import pytest
import xarray
from osgeo import gdal

from cf_files import EAST, GRID, NORTH, PLACE, counting, days, load, physical, times, write_netcdf
from support import DATA, IS_SANITISED


def test_axes_in_any_order(work):
    axes = {"time": days(0, 1), "level": ([850, 500], {}), "lat": ([47.5, 48.5, 49.5], NORTH), "lon": GRID["lon"]}
    cells, names = counting(2, 2, 3, 4), list(axes)
    orders = list(itertools.permutations(range(4)))
    for n, order in enumerate(orders):
        axes["time"] = days(2 * n, 2 * n + 1)
        write_netcdf(work / f"{n}.nc", {names[i]: axes[names[i]] for i in order}, cells.transpose(order) + 100 * n)
    assert "warning" not in load(work, "--series", *(f"{n}.nc" for n in range(len(orders))))
    assert np.array_equal(work.array("r/a.npy"), np.concatenate([cells[:, :, ::-1] + 100 * n for n in range(24)]))
    info = work.json("r/a/info.json")
    assert (info["geotransform"], info["crs"], info["band_names"]) == (PLACE, "EPSG:4326", ["level=850", "level=500"])


@pytest.mark.parametrize("chunks, backwards", [((1, 3, 4), False), ((7, 2, 3), True), ((50, 1, 1), False)])
def test_runs_of_steps_whatever_the_chunks(work, chunks, backwards):
    way = -1 if backwards else 1
    cells = write_netcdf(work / "a.nc", {"time": days(*range(50)[::way]), **GRID}, chunksizes=chunks, zlib=True)
    load(work, "--window", "1_1_3_2")
    assert np.array_equal(work.array("r/a.npy"), cells[::way, 1:, 1:])
    assert times(work)[49] == "2020-02-19T00:00:00"


def test_strips_of_a_tall_grid_that_goes_north(work):
    axes = {"lat": (np.linspace(-60, 60, 9000), NORTH), "lon": GRID["lon"]}
    cells = write_netcdf(work / "a.nc", axes, chunksizes=(700, 3), zlib=True)
    load(work)
    assert np.array_equal(work.array("r/a.npy"), cells[::-1])


def test_only_images_are_offered(work):
    others = {
        "time_bnds": (("time", "ends"), [[0.0, 1], [1, 2]], {}),
        "profile": (("time", "level"), counting(2, 5), {}),
        "longitude": (("lat", "lon"), np.tile(GRID["lon"][0], (3, 1)), EAST),
    }
    cells = write_netcdf(
        work / "download", {"time": days(0, 1, bounds="time_bnds"), **GRID}, others=others, group="a/b"
    )
    assert load(work, "download") == ""
    assert np.array_equal(work.array("r/a.npy"), cells)
    load(work, 'NETCDF:"download":/a/b/v')
    assert times(work) == ["2020-01-01T00:00:00", "2020-01-02T00:00:00"]
    assert "only: a/b/v" in work.refuses("import", "download", "--var", "w", "-o", "b.k2r")
    assert "do not make a map" in load(work, "download", "--var", "profile")


def test_a_name_in_two_groups(work):
    with netCDF4.Dataset(work / "a.nc", "w") as file:
        for name, size in ("fine", 4), ("coarse", 2):
            group = file.createGroup(name)
            for axis in "lat", "lon":
                group.createDimension(axis, size)
                group.createVariable(axis, "f8", axis)[:] = (np.arange(size) + 0.5) * 8 / size
            group.createVariable("v", "f4", ("lat", "lon"))[:] = size
    assert "fine/v and coarse/v" in work.refuses("import", "a.nc", "--var", "v", "-o", "a.k2r")
    assert "taken for degrees" in load(work, "--var", "coarse/v")
    assert work.json("r/a/info.json")["geotransform"] == [0, 4, 0, 8, 0, -4]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("first", ["record", "time"])
def test_a_file_cut_short_is_refused(work, form, first):
    write_netcdf(work / "a.nc", {first: days(*range(200)), **GRID}, counting(200, 3, 4, dtype="i2"), form=form)
    load(work)
    os.truncate(work / "a.nc", os.path.getsize(work / "a.nc") - 1)
    assert "cut short" in work.refuses("import", "a.nc", "-o", "b.k2r")


def test_zarr(work):
    attributes = {
        "_Unsigned": "true",
        "_FillValue": np.int8(-1),
        "scale_factor": 0.5,
        "units": "K",
        "long_name": "heat",
    }
    cells = (counting(2, 3, 4, dtype="u1") + 232).view("i1")
    write_netcdf(work / "a.nc", {"time": days(0, 59, calendar="360_day"), **GRID}, cells, attributes)
    dataset = xarray.load_dataset(work / "a.nc", decode_cf=False).transpose("lon", "time", "lat")
    dataset.coords["note"] = "time", np.array(["a", "b"], object)  # of a type that GDAL cannot open
    dataset.to_zarr(work / "a.zarr", encoding={"v": {"chunks": (3, 1, 2)}})
    for path in "a.zarr", "a.zarr/v/":
        assert load(work, path) == ""
        assert np.array_equal(physical(work), np.where(cells == -1, np.nan, cells.view("u1") / 2), equal_nan=True)
    info = work.json("r/a/info.json")
    assert (info["geotransform"], info["units"], info["attributes"]) == (PLACE, ["K"], {"long_name": "heat"})
    assert info["last_time"] == "2020-02-30T00:00:00"
    os.truncate(work / "a.zarr/v/0.1.0", 10)
    work.refuses("import", "a.zarr", "-o", "b.k2r")


RUN = {"units": "hours since 2020-01-01", "standard_name": "forecast_reference_time"}
LEAD = {"units": "hours", "standard_name": "forecast_period"}
VALID = {"units": "hours since 2020-01-01", "standard_name": "time"}
WRF_TIMES = np.array([list("2020-01-01_00:00:00"), list("2020-01-01_06:00:00")], "S1")
TIME_AXES = {
    "packed": (
        {"time": (np.int16([0, 1]), {**days()[1], "scale_factor": 0.25, "add_offset": 1})},
        {},
        "01-02 01-02T06",
    ),
    "float32": (
        {"time": (np.float32([737426.125, 737426.375]), {"units": "days since 1-1-1"})},
        {},
        "01-01T03 01-01T09",
    ),
    "nanoseconds": (
        {"time": ([1577836800 * 10**9, 1577840400 * 10**9], {"units": "ns since 1970-1-1"})},
        {},
        "01-01 01-01T01",
    ),
    "cdo": ({"time": ([20200228.5, 20200229.75], {"units": "day as %Y%m%d.%f"})}, {}, "02-28T12 02-29T18"),
    "months": ({"date": ([202001, 202012], {})}, {}, "01-01 12-01"),
    "hours": ({"time": ([2020010106, 2020010118], {"units": "1"})}, {}, "01-01T06 01-01T18"),
    "year": ({"year": ([2020, 2020.5], {})}, {}, "01-01 07-01"),
    "text": ({"time": (["2020-03-01", "2020-03-02T06:00Z"], {})}, {}, "03-01 03-02T06"),
    "wrf": ({"Time": 2}, {"Times": (("Time", "letters"), WRF_TIMES, {})}, "01-01 01-01T06"),
    "valid": ({"time": ([0, 24], RUN)}, {"valid_time": (("time",), [6, 30], VALID)}, "01-01T06 01-02T06"),
    "lead": ({"step": ([0, 6], LEAD)}, {"time": ((), 24, RUN)}, "01-02 01-02T06"),
    "runs": (
        {"time": ([0, 24], RUN), "step": ([6, 12], LEAD)},
        {"valid_time": (("step", "time"), [[6, 30], [12, 36]], VALID)},
        "01-01T06 01-01T12 01-02T06 01-02T12",
    ),
}


@pytest.mark.parametrize("form", TIME_AXES)
def test_forms_of_time(work, form):
    axes, others, expected = TIME_AXES[form]
    cells = write_netcdf(work / "a.nc", {**axes, **GRID}, others=others)
    assert ("read as dates" in load(work)) == (form in ("months", "hours"))
    assert times(work) == [f"2020-{time}" + "MM-DDT00:00:00"[len(time) :] for time in expected.split()]
    assert np.array_equal(work.array("r/a.npy"), cells.reshape(-1, 3, 4))


def test_forecasts_that_share_valid_times(work):
    others = {"valid_time": (("time", "step"), [[0, 24], [24, 48]], VALID)}
    cells = write_netcdf(work / "a.nc", {"time": ([0, 24], RUN), "step": ([0, 24], LEAD), **GRID}, others=others)
    assert "share valid times" in load(work)
    assert np.array_equal(work.array("r/a/band/step=24.npy"), cells[:, 1])


def test_scalar_times_order_a_series(work):
    for name, day in ("a_1999.nc", 5), ("b_2001.nc", 2):
        write_netcdf(work / name, GRID, counting(3, 4) + day, {"coordinates": "day"}, {"day": ((), day, days()[1])})
    load(work, "--series", "a_1999.nc", "b_2001.nc")
    assert (times(work), work.text("r/a/cell/0_0")) == (["2020-01-03T00:00:00", "2020-01-06T00:00:00"], "2\n5\n")


@pytest.mark.parametrize("axis", [([2000, 2001], {"units": "hours"}), days(0, np.nan), days(0, 1, calendar="mars")])
def test_numbers_that_are_not_dates(work, axis):
    write_netcdf(work / "a.nc", {"time": axis, **GRID})
    assert "--times" in load(work)
    assert times(work) == ["", ""]


@pytest.mark.parametrize("stamp, advice", [(1, "shift/-3h"), (0.5, None), (0, None)])
def test_stamps_at_the_end_of_their_bounds(work, stamp, advice):
    others = {"ends": (("time", "two"), [[0, 0.125], [0.125, 0.25]], {})}
    write_netcdf(work / "a.nc", {"time": days(stamp / 8, (1 + stamp) / 8, bounds="ends"), **GRID}, others=others)
    assert advice in load(work) if advice else load(work) == ""


NAN = np.nan
VALUES = {
    "both": ("f4", [-9, -8, 1, NAN], {"_FillValue": np.float32(-9), "missing_value": -8.0}, [NAN, NAN, 1, NAN]),
    "several": ("i2", [7, 8, 9, 1], {"missing_value": np.int16([7, 9])}, [NAN, 8, NAN, 1]),
    "double": ("f4", [1e20, 1, 2, 3], {"missing_value": 1e20}, [NAN, 1, 2, 3]),
    "text": ("i4", [-99, 1, 2, 3], {"missing_value": "-99"}, [NAN, 1, 2, 3]),
    "unwritten": ("f8", [netCDF4.default_fillvals["f8"], -1, 2, 3], {"missing_value": -1.0}, [NAN, NAN, 2, 3]),
    "min": ("f4", [-1e-9, -0.0, 1, 2], {"valid_min": np.float32(0)}, [NAN, 0, 1, 2]),
    "max": ("i1", [-128, 0, 100, 101], {"valid_max": np.int8(100)}, [-128, 0, 100, NAN]),
    "max of floats": ("f4", [0.1, 0.2, 0, 0], {"valid_max": 0.1}, [0.1, NAN, 0, 0]),
    "range": ("u1", [0, 1, 255, 9], {"valid_range": np.uint8([1, 255])}, [NAN, 1, 255, 9]),
    "empty range": ("i2", [0, 1, 2, 3], {"valid_range": np.int16([5, -5])}, [0, 1, 2, 3]),
    "old bytes": ("i1", [-56, -1, 0, 1], {"valid_range": np.int16([0, 200])}, [200, NAN, 0, 1]),
    "unsigned": (
        "i2",
        [-1, -6, -5, -32767],
        {"_Unsigned": "true", "valid_range": np.int16([0, -6])},
        [NAN, 65530, NAN, 32769],
    ),
    "unsigned int": ("i4", [-1, -2, 0, 1], {"_Unsigned": "true", "_FillValue": np.int32(-1)}, [NAN, 2**32 - 2, 0, 1]),
    "unsigned long": ("i8", [-(2**63), 0, 1, 2], {"_Unsigned": "true"}, [2.0**63, 0, 1, 2]),
    "signed": ("u1", [255, 1, 2, 3], {"_Unsigned": "false"}, [-1, 1, 2, 3]),
    "stored range": ("i2", [0, 50, 51, 1], {"scale_factor": 2.0, "valid_range": np.int16([1, 50])}, [NAN, 100, NAN, 2]),
    "stored range in floats": (
        "i2",
        [-1, 0, 10000, 10001],
        {"scale_factor": 1e-4, "valid_range": [0.0, 1e4]},
        [NAN, 0, 1, NAN],
    ),
    "physical range": (
        "i2",
        [-10001, -10000, 15000, 15001],
        {"scale_factor": np.float32(0.01), "add_offset": np.float32(250), "valid_range": np.float32([150, 400])},
        [NAN, 150, 400, NAN],
    ),
    "physical integers": ("i2", [5000, 10000, 200, 300], {"scale_factor": 0.01, "valid_max": 100}, [50, 100, 2, 3]),
    "stored integers": ("i2", [50, 100, 101, 3], {"scale_factor": 0.5, "valid_max": 100}, [25, 50, NAN, 1.5]),
    "stored floats": ("i2", [200, 250, 130, 140], {"scale_factor": 2.0, "valid_max": 250.0}, [400, 500, 260, 280]),
    "falling scale": ("i2", [0, 1, 3, 4], {"scale_factor": -0.5, "valid_range": [-1.5, -0.5]}, [NAN, -0.5, -1.5, NAN]),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", VALUES)
def test_missing_and_unsigned_values(work, form):
    dtype, stored, attributes, expected = VALUES[form]
    write_netcdf(work / "a.nc", GRID, np.array([stored] * 3, dtype), attributes)
    assert ("physical units" in load(work)) == (form in ("physical range", "physical integers", "falling scale"))
    np.testing.assert_allclose(physical(work)[0], expected, rtol=1e-6)


def test_a_range_that_hides_most_cells_is_reported(work):
    write_netcdf(work / "a.nc", GRID, np.full((3, 4), 5000, "i2"), {"scale_factor": 0.01, "valid_max": np.int16(100)})
    assert "outside its valid range" in load(work)


def test_members_and_levels_have_distinct_names(work):
    axes = {"member": (["a/b", "c", "c"], {}), "z": (np.float32([0.1, 2]), {}), **GRID}
    write_netcdf(work / "a.nc", axes)
    load(work)
    names = ["a_b,z=0.1", "a_b,z=2", "c,z=0.1", "c,z=2", "c,z=0.1_2", "c,z=2_2"]
    assert work.json("r/a/info.json")["band_names"] == ["member=" + name for name in names]


def write_levels(work, name, day, levels, axis="level", **attributes):
    cells = np.zeros((1, len(levels), 3, 4), "f4") + np.float32(levels)[:, None, None]
    write_netcdf(work / name, {"time": days(day), axis: (levels, {"units": "hPa"}), **GRID}, cells, attributes)


def test_levels_are_matched_across_files(work):
    write_levels(work, "a.nc", 0, [500, 700, 850])
    write_levels(work, "b.nc", 1, [700, 850, 500])
    write_levels(work, "c.nc", 2, [850, 500, 700], "pressure_level")
    write_levels(work, "d.nc", 3, [500, 700, 925])
    load(work, "--series", "a.nc", "b.nc")
    work.run("append", "a.k2r", "c.nc")
    assert work.text("r/a/cell/0_0") == "500,700,850\n" * 3
    assert "d.nc has no band level=850" in work.refuses("append", "a.k2r", "d.nc")


def test_different_quantities_are_reported(work):
    write_levels(work, "a.nc", 0, [500], standard_name="eastward_wind")
    write_levels(work, "b.nc", 1, [500], standard_name="northward_wind")
    write_levels(work, "c.nc", 2, [850], standard_name="eastward_wind")
    write_levels(work, "d.nc", 3, [500], standard_name="eastward_wind")
    assert "b.nc holds northward_wind" in load(work, "--series", "a.nc", "b.nc")
    assert "c.nc is at level 850" in load(work, "--series", "a.nc", "c.nc")
    assert "warning" not in load(work, "--series", "a.nc", "d.nc")


def test_what_the_source_says_is_kept(work):
    awkward = 'a <b> & "c"\nd'
    attributes = {"long_name": awkward, "flag_values": np.int16([-1, 2]), "flag_meanings": "sea land"}
    about = {"license": "CC-BY-4.0", 'odd "<name>': b"M\xe9t\xe9o", "history": "x" * 20000, "Conventions": "CF-1.8"}
    axes = {"depth": (np.float32([0.1, 5]), {"units": "m", "positive": "down"}), **GRID}
    write_netcdf(work / "a.nc", axes, counting(2, 3, 4, dtype="i2"), attributes, about=about)
    load(work)
    info = work.json("r/a/band/2/window/0_0_1_1/info.json")
    assert info["attributes"] == {"long_name": awkward}
    assert info["provenance"] == {"license": "CC-BY-4.0", 'odd "<name>': "Météo", "history": "x" * 16384 + "..."}
    assert info["level_axis"] == {"name": "depth", "units": "m", "positive": "down"}
    assert (info["levels"], info["class_names"]) == ([5], {"-1": "sea", "2": "land"})
    served = gdal.Open(str(work.geotiff("r/a.tif")))
    items = {"long_name": awkward, "SOURCE_license": "CC-BY-4.0", "CLASS_2": "land", "LEVEL_units": "m"}
    assert items.items() <= served.GetMetadata().items()
    assert served.GetRasterBand(1).GetMetadataItem("LEVEL") == "0.1"
    computed = work.json("r/(a+1)/info.json")
    assert computed["levels"] == [0.1, 5] and "class_names" not in computed and "attributes" not in computed


def test_limits(work):
    write_netcdf(work / "a.nc", GRID, attributes={"missing_value": np.arange(33, dtype="f4")})
    assert "limit of 32 missing values" in work.refuses("import", "a.nc", "-o", "a.k2r")
    for sizes, message in ([1] * 17, "limit of 16 dimensions"), ([300, 300, 2, 2], "90000 bands is past the limit"):
        with netCDF4.Dataset(work / "a.nc", "w") as file:
            file.createVariable("v", "f4", [file.createDimension(f"d{i}", size) for i, size in enumerate(sizes)])
        assert message in work.refuses("import", "a.nc", "-o", "a.k2r")


# Of files in one folder that differ only in their year, one is enough.
REAL = {
    (path.parent, path.stem.isdigit() or path.stem): path for path in sorted(DATA.glob("**/*.nc")) if not IS_SANITISED
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", REAL.values(), ids=lambda path: path.name)
def test_real_file_as_xarray_reads_it(work, path):
    dataset = xarray.open_dataset(path, use_cftime=True, decode_timedelta=False)
    name = max(dataset.data_vars, key=lambda name: (dataset[name].ndim > 1 and "bnds" not in name) * dataset[name].size)
    load(work, path, "--var", name)
    info, theirs = work.json("r/a/info.json"), dataset[name]
    y, x = theirs.dims[-2:] if theirs.dims[-1] != "lat" else ("lat", "lon")
    theirs = theirs.transpose(..., y, x)
    if y in theirs.coords:
        theirs = theirs.sortby(y, ascending=False)
        west, across, _, north, _, down = info["geotransform"]
        ours = west + across * (np.arange(info["width"]) + 0.5), north + down * (np.arange(info["height"]) + 0.5)
        turn = 360 * (ours[0] < theirs[x].values - 180) if x.startswith("lon") else 0
        np.testing.assert_allclose(ours[0] + turn, theirs[x].values, rtol=0, atol=0.01 * across)
        np.testing.assert_allclose(ours[1], theirs[y].values, rtol=0, atol=-0.01 * down)
    elif not info["geotransform"]:
        theirs = theirs[..., ::-1, :]
    np.testing.assert_allclose(physical(work).reshape(theirs.shape), theirs.values, rtol=1e-6)
    stamps = [c for c in theirs.coords.values() if c.dtype == object and hasattr(c.values.flat[0], "calendar")]
    stamps = [c for c in stamps if "reference" not in c.name]
    assert bool(stamps) == ("time" in info or "first_time" in info)
    if stamps:
        ours = times(work) if "first_time" in info else [info["time"]]
        assert [time[:19] for time in ours] == [time.isoformat()[:19] for time in stamps[0].values.flat]
