"""The Python package, from the checkout. tests/packaging has it as installed."""
import errno
import io
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cftime
import numpy as np
import pytest
import xarray

import k2r
from k2r.backend import Backend
from support import Workspace, crs_of, terrain, wait_until

RAIN = np.array([terrain(600, 270, seed, 900) for seed in range(5)]).astype("i2")
RAIN[2, 100:120, 250:270] = -1
MILLIMETRES = np.where(RAIN == -1, np.nan, RAIN / 20)
OZONE = np.random.default_rng(1).random((700, 3, 4, 5), "f4")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("stores"))
    work.series("rain", RAIN, nodata=-1, scale=0.05, edit=lambda d: d.GetRasterBand(1).SetUnitType("mm"))
    work.store("dem", RAIN[0])
    coordinates = {
        "time": ("time", np.arange(700.0), {"units": "days since 2001-01-01", "calendar": "360_day"}),
        "plev": ("plev", [85000.0, 50000, 25000], {"units": "Pa", "positive": "down"}),
        "lat": ("lat", [30.0, 20, 10, 0], {"units": "degrees_north"}),
        "lon": ("lon", [0.0, 10, 20, 30, 40], {"units": "degrees_east"}),
    }
    ozone = xarray.Dataset({"o3": (list(coordinates), OZONE, {"long_name": "ozone", "units": "ppb"})}, coordinates)
    ozone.to_netcdf(work / "o3.nc")
    work.run("import", "o3.nc", "-o", "o3.k2r")
    return work


@pytest.fixture
def stores(site):
    return k2r.Directory(site.path)


def test_array_has_physical_values_coordinates_times_and_crs(stores):
    rain = stores.array("r/rain")
    np.testing.assert_array_equal(rain, MILLIMETRES)  # to the bit: 6 x 0.05 is 0.3
    assert (rain.name, rain.dims, rain.units) == ("rain", ("time", "y", "x"), "mm")
    assert list(rain.time.values) == list(np.arange("2020-01-30", "2020-02-04", dtype="M8[D]"))
    assert stores.array("r/rain/shift/90min/t/1").time == np.datetime64("2020-01-31T01:30")
    assert stores.array("r/rain/shift/-150000d").time[0] == cftime.DatetimeGregorian(1609, 5, 24)
    assert (rain.x[0], rain.y[-1]) == (500005, 3997305)
    assert crs_of(rain.crs.crs_wkt).GetAuthorityCode(None) == "32611"


def test_levels_and_a_360_day_calendar(stores):
    ozone = stores.array("r/o3")
    assert ozone.dtype == "f4" and ozone.long_name == "ozone" and ozone.plev.units == "Pa"
    assert ozone.time[59] == cftime.Datetime360Day(2001, 2, 30)
    np.testing.assert_array_equal(ozone, OZONE)
    np.testing.assert_array_equal(ozone.sel(plev=50000, lat=10, lon=30), OZONE[:, 1, 2, 3])
    assert stores.table("r/o3/band/1/series.csv").time[59] == "2001-02-30T00:00:00"


@pytest.mark.parametrize(
    "key",
    [
        np.s_[2, 110, 255],
        np.s_[:, 110, 255],
        np.s_[1:4, 250:, 200:530],
        np.s_[::2, ::-7, 5::100],
        np.s_[[4, 0, 0], 3, :],
        np.s_[-1, :, [599, 0, 300]],
        np.s_[:, 0:0],
    ],
)
def test_indexing(stores, key):
    expected = MILLIMETRES[key[0]][:, key[2]] if isinstance(key[-1], list) else MILLIMETRES[key]
    np.testing.assert_array_equal(stores.array("r/rain")[key], expected)


def test_points(stores):
    rows, columns = [269, 0, 110], [0, 599, 255]
    picked = stores.array("r/rain").isel(y=xarray.DataArray(rows), x=xarray.DataArray(columns))
    np.testing.assert_array_equal(picked, MILLIMETRES[:, rows, columns])


@pytest.mark.parametrize(
    "path", ["r/(dem/2)", "calc/(dem/2)", "calc/(dem/2).tif", "/r/(dem/2)/data.nc", "r/(dem/2).zarr"]
)
def test_every_name_of_a_view(stores, path):
    half = stores.array(path)
    assert half.name == "value" and np.array_equal(half, RAIN[0] / 2)


def test_arrays_are_lazy(stores):
    def leaves():
        return int(stores.read("status.json").split(b'"leaves_decoded": ')[1].split(b",")[0])

    before = leaves()
    doubled = stores.array("r/(rain*2)")
    window = doubled[1, :16, :16]
    assert leaves() == before
    window.load()
    assert 0 < leaves() - before <= 4


def test_integers_without_nodata_keep_every_bit(work):
    values = np.array([[2**64 - 1, 2**53 + 1]], "u8")
    work.store("big", values)
    assert k2r.Directory(work.path).array("r/big").values.tolist() == values.tolist()


def test_backend_with_dask_and_without_decoding(site, tmp_path):
    chunked = xarray.open_dataset(site / "rain.k2r", engine=Backend, chunks={})
    assert chunked.rain.chunks == ((5,), (270,), (600,))
    total = pickle.loads(pickle.dumps(chunked.rain.sum("time")))
    np.testing.assert_allclose(total, np.nansum(MILLIMETRES, 0))
    stored = xarray.open_dataset(site / "rain.k2r", engine=Backend, decode_cf=False)
    assert np.array_equal(stored.rain, RAIN) and stored.rain.dtype == "i2"
    assert (stored.rain.scale_factor, stored.rain._FillValue, stored.time[4]) == (0.05, -1, 4)
    chunked.to_netcdf(tmp_path / "saved.nc")
    np.testing.assert_allclose(xarray.load_dataset(tmp_path / "saved.nc").rain, MILLIMETRES, rtol=1e-6)


def test_a_pickled_array_refuses_a_store_of_another_shape(work):
    work.store("dem", RAIN[0, :9, :9])
    kept = k2r.Directory(work.path).array("r/dem")
    pickled = pickle.dumps(kept)
    work.store("dem", RAIN[1, :9, :10])
    assert np.array_equal(kept, RAIN[0, :9, :9])
    with pytest.raises(k2r.Error, match="has changed"):
        pickle.loads(pickled).load()


def test_dask_tells_two_versions_of_a_store_apart(work):
    versions = []
    for cells in RAIN[:2, :9, :9]:
        work.store("dem", cells)
        versions.append(k2r.Directory(work.path).array("r/dem", chunks={}))
    assert np.array_equal(versions[1] - versions[0], RAIN[1, :9, :9] - RAIN[0, :9, :9])


def test_table_keeps_text_as_text(work):
    work.series("rain", RAIN[:2, :9, :9])
    cell = "POINT(500005 3999995)"
    work.layer("places", [cell] * 3, attributes={"code": ["06037", "007", "1"], "name": ["NA", "=1+1", 'a,"b"\nc']})
    table = k2r.Directory(work.path).table("r/rain/zonal/places.csv")
    second = table[table.time == np.datetime64("2020-01-31")]
    assert list(second["max"]) == [RAIN[1, 0, 0]] * 3
    assert list(second.code) == ["06037", "007", "1"] and list(second["name"]) == ["NA", "=1+1", 'a,"b"\nc']


def test_files_and_listings(site, stores):
    whole = site.run("cat", "r/rain.nc").stdout
    assert stores.read("r/rain.nc") == whole
    with stores.open("r/rain.nc") as file:
        for start, size in np.random.default_rng(1).integers(1, [9000, 99], (200, 2)).tolist() + [[len(whole) - 3, 9]]:
            file.raw.seek(start)
            assert file.raw.read(size) == whole[start : start + size]
    assert np.array_equal(np.load(io.BytesIO(stores.read("r/dem.npy"))), RAIN[0])
    assert "rain.tif" in stores.list("r") and stores.info("r/rain")["steps"] == 5


@pytest.mark.parametrize(
    "method, path, number, words",
    [
        ("array", "r/rein", errno.ENOENT, "did you mean 'rain'"),
        ("array", "r/dem/stats.json", errno.EINVAL, "not a raster"),
        ("read", "r/dem/window/900_900_999_999.tif", errno.ERANGE, "outside"),
        ("read", "r/dem", errno.EINVAL, "is a directory"),
        ("read", "r/dem.tif\0x", errno.EINVAL, "NUL"),
        ("table", "r/dem.tif", errno.EINVAL, ".csv"),
    ],
)
def test_refusals(stores, method, path, number, words):
    with pytest.raises(OSError) as refusal:
        getattr(stores, method)(path)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert isinstance(error, k2r.Error) and error.errno == number and words in error.strerror


def test_warnings_reach_the_user(work):
    work.store("dem", RAIN[0, :9, :9])
    work.layer("unplaced", ["POINT(500005 3999995)"], crs=None)
    with pytest.warns(k2r.QueryWarning, match="CRS"):
        k2r.Directory(work.path).table("r/dem/zonal/unplaced.csv")


def test_threads_read_at_once(stores):
    rain = stores.array("r/rain")
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda step: rain[step].values, range(5))), MILLIMETRES)


def test_ctrl_c_stops_a_long_call(work):
    """The interrupt comes from a Python thread, which could not run if the call held the GIL."""
    work.store("dem", RAIN[0])
    stores = k2r.Directory(work.path, threads=1)
    endless = "r/dem/warp/EPSG:32611@0.01/bilinear/stats.json"  # of 1.6e11 cells
    start = time.process_time()

    def interrupt():
        wait_until(lambda: time.process_time() > start + 0.3, 300)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        stores.read(endless)
    for thread in threading.enumerate():
        if thread.name == "k2r":
            thread.join(120)
            assert not thread.is_alive()
