"""Climate tools on the mount's NetCDF and Zarr. What they report is compared with the files that were imported."""
import os
import subprocess

import cftime
import netCDF4
import numpy as np
import pytest
import xarray
from osgeo import gdal

from support import UTM, Workspace, read_physical, terrain
from views import run

random = np.random.default_rng(1)
LATITUDES, LONGITUDES = 60 - 2.5 * np.arange(5), 10 + 2.5 * np.arange(7)
GRID = {"lat": ("lat", LATITUDES, {"units": "degrees_north"}), "lon": ("lon", LONGITUDES, {"units": "degrees_east"})}
KELVINS = 250 + random.integers(0, 200, (72, 5, 7)) / 4  # hourly from 28 February 2020
DAILY = KELVINS.reshape(3, 24, 5, 7).mean(1)
DAYS = ["2020-02-28", "2020-02-29", "2020-03-01"]
OZONE = random.random((3, 2, 5, 7), "f4")
RAIN = np.array([terrain(300, 70, seed, 60000) for seed in range(3)]).astype("u2")  # daily from 30 January 2020
RAIN[1, 3, 4] = 65535
MILLIMETRES = np.where(RAIN == 65535, np.nan, RAIN / 4)


@pytest.fixture(scope="module")
def mount(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("stores"))
    hours = {"time": ("time", np.arange(72), {"units": "hours since 2020-02-28"})}
    t2m = xarray.Dataset({"t2m": (["time", *GRID], KELVINS, {"units": "K", "long_name": "Température"})}, hours | GRID)
    t2m.to_netcdf(work / "t2m.nc", encoding={"t2m": dict(dtype="i2", scale_factor=0.25, add_offset=250, _FillValue=-1)})
    axes = {
        "time": ("time", [58, 59, 60], {"units": "days since 2001-01-01", "calendar": "360_day"}),
        "plev": ("plev", [85000.0, 50000], {"units": "Pa", "positive": "down", "standard_name": "air_pressure"}),
    }
    xarray.Dataset({"o3": ([*axes, *GRID], OZONE, {"units": "ppb"})}, axes | GRID).to_netcdf(work / "o3.nc")
    for name in "t2m", "o3":
        work.run("import", f"{name}.nc", "-o", f"{name}.k2r")
    work.series("rain", RAIN, "--units", "mm", nodata=65535, scale=0.25)
    work.store("dem", RAIN[0] // 2)
    with work.mounted() as served:
        yield served


def numbers(text):
    return np.array(text.split(), float)


@pytest.mark.parametrize("suffix, engine", [("nc", "netcdf4"), ("nc", "scipy"), ("zarr", "zarr")])
def test_xarray_with_dask(mount, suffix, engine):
    def opened(view):
        return xarray.open_dataset(mount / f"r/{view}.{suffix}", engine=engine, chunks={})

    with opened("t2m/by/day/mean") as daily, opened("o3") as ozone, opened("rain") as rain:
        np.testing.assert_allclose(daily.t2m, DAILY, rtol=1e-7)
        assert list(daily.time.values) == list(np.array(DAYS, "M8[ns]")) and daily.t2m.units == "K"
        assert list(daily.lat) == list(LATITUDES) and list(daily.lon) == list(LONGITUDES)
        np.testing.assert_array_equal(ozone.o3.sel(plev=50000), OZONE[:, 1])
        assert ozone.time[1] == cftime.Datetime360Day(2001, 2, 30) and ozone.plev.units == "Pa"
        np.testing.assert_array_equal(rain.rain, MILLIMETRES)
        assert rain.rain.chunks and 'ID["EPSG",32611]' in rain.crs.crs_wkt


def cdo(*arguments):
    done = subprocess.run(["cdo", "-s", *map(str, arguments)], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_cdo(mount):
    daily, ozone, rain = mount / "r/t2m/by/day/mean.nc", mount / "r/o3.nc", mount / "r/rain.nc"
    summary = cdo("sinfo", daily)
    assert "lonlat" in summary and "10 to 25 by 2.5 degrees_east" in summary
    assert cdo("showdate", daily).split() == DAYS and cdo("showunit", daily).split() == ["K"]
    np.testing.assert_allclose(numbers(cdo("outputf,%.9g", "-daymean", mount / "r/t2m.nc")), DAILY.ravel(), rtol=1e-6)
    np.testing.assert_allclose(numbers(cdo("outputf,%.9g", daily)), DAILY.ravel(), rtol=1e-6)
    assert cdo("showdate", mount / "r/t2m/t/30..30.nc").split() == DAYS[1:2]

    assert "pressure" in cdo("sinfo", ozone) and cdo("showdate", ozone).split()[1] == "2001-02-30"
    assert numbers(cdo("outputf,%.9g", "-sellevel,50000", ozone)).astype("f4").tolist() == OZONE[:, 1].ravel().tolist()

    place = run("gdaltransform", "-s_srs", "EPSG:32611", "-t_srs", "EPSG:4326", input="500205 3999695").split()
    picked = cdo("outputf,%.17g", f"-remapnn,lon={place[0]}_lat={place[1]}", rain)
    assert list(numbers(picked)) == list(MILLIMETRES[:, 30, 20])
    assert list(numbers(cdo("outputf,%.17g", "-fldsum", rain))) == list(np.nansum(MILLIMETRES, (1, 2)))


def test_nco(mount, tmp_path):
    run("ncks", "-d", "time,2020-02-29 00:00,2020-02-29 23:00", "-d", "lat,55.0", mount / "r/t2m.nc", tmp_path / "a.nc")
    run("ncwa", "-a", "plev", mount / "r/o3.nc", tmp_path / "b.nc")
    np.testing.assert_array_equal(xarray.load_dataset(tmp_path / "a.nc").t2m[:, 0], KELVINS[24:48, 2])
    np.testing.assert_allclose(xarray.load_dataset(tmp_path / "b.nc").o3, OZONE.mean(1), rtol=1e-6)


@pytest.mark.parametrize("name", ["{}/r/rain.nc", 'ZARR:"{}/r/rain.zarr":/rain:1'])
def test_gdal(mount, name):
    path = name.format(mount.path)
    found = gdal.Open(path)
    assert found.GetGeoTransform() == UTM and found.GetSpatialRef().GetAuthorityCode(None) == "32611"
    assert found.GetRasterBand(1).GetUnitType() == "mm"
    np.testing.assert_array_equal(read_physical(path), MILLIMETRES if path.endswith(".nc") else MILLIMETRES[1])


TERRA = """r <- terra::rast(commandArgs(TRUE)[1])
cat(terra::crs(r, describe=TRUE)$code, terra::units(r)[1], format(terra::time(r), "%Y-%m-%d"), "\\n")
cat(as.vector(terra::ext(r)), sprintf("%.17g", terra::values(r)))"""


@pytest.mark.parametrize(
    "view, facts, extent, values",
    [
        ("t2m/by/day/mean", ["4326", "K", *DAYS], [8.75, 26.25, 48.75, 61.25], DAILY),
        ("rain", ["32611", "mm", "2020-01-30", "2020-01-31", "2020-02-01"], [5e5, 503000, 3999300, 4e6], MILLIMETRES),
    ],
)
def test_terra(mount, view, facts, extent, values):
    first, rest = run("Rscript", "-", mount / f"r/{view}.nc", input=TERRA).replace("NA", "nan").split("\n", 1)
    assert first.split() == facts
    np.testing.assert_allclose(numbers(rest), [*extent, *values.ravel()], rtol=1e-7)


QGIS = """import os, sys
from qgis.core import *
app = QgsApplication([], False)
app.initQgis()
layer = QgsRasterLayer(sys.argv[1])
box, width, height = layer.extent(), layer.width(), layer.height()
block = layer.dataProvider().block(3, box, width, height)
print(layer.crs().postgisSrid(), box.xMinimum(), box.yMaximum(), *map(block.value, range(width * height)), flush=True)
os._exit(0)  # Qt's objects cannot be freed in the order that Python chooses
"""


def test_qgis(mount, tmp_path):
    screenless = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    found = numbers(run("/usr/bin/python3", "-c", QGIS, mount / "r/rain.nc", env=screenless))
    assert list(found) == [32611, 500000, 4000000, *MILLIMETRES[2].ravel()]


def test_a_file_past_4_gib_opens_at_once(mount):
    path = mount / "r/dem/warp/EPSG:32611@0.015625/nearest.nc"  # 640 cells for each one's side
    before = mount.counter("leaves_decoded")
    assert path.stat().st_size > 16e9
    assert mount.counter("leaves_decoded") == before
    with netCDF4.Dataset(path) as file:
        assert file.file_format == "NETCDF3_64BIT_OFFSET" and file["dem"].shape == (44800, 192000)
        assert [file["dem"][-1, -1], file["dem"][30000, 100]] == [RAIN[0, -1, -1] // 2, RAIN[0, 46, 0] // 2]


def test_a_zarr_can_be_copied(mount, tmp_path):
    run("cp", "-r", mount / "r/rain.zarr", tmp_path)
    np.testing.assert_array_equal(xarray.open_zarr(tmp_path / "rain.zarr").rain, MILLIMETRES)
    assert ".zarr" not in run("find", mount / "r/rain") and ".zarr" not in mount.log()
