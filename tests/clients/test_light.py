"""Clients that install and start quickly."""
import json

import numpy as np
import rasterio
import tifffile
from osgeo_utils.samples.validate_cloud_optimized_geotiff import validate

import views
from support import read_physical
from views import DEM, VIEWS, check, each_view, run

mount = views.mount  # the fixture


@each_view
def test_gdal(mount, view, tmp_path):
    path = str(mount / f"{view}.tif")
    info = json.loads(run("gdalinfo", "-json", path))
    run("gdal_translate", path, tmp_path / "copy.tif")
    check(view, read_physical(tmp_path / "copy.tif"), info["geoTransform"], info["stac"]["proj:epsg"])
    assert validate(path, full_check=True)[:2] == ([], [])


@each_view
def test_rasterio(mount, view):
    with rasterio.open(mount / f"{view}.tif") as raster:
        check(view, raster.read(1), raster.transform.to_gdal(), raster.crs.to_epsg())


@each_view
def test_tifffile(mount, view):
    with tifffile.TiffFile(mount / f"{view}.tif") as tiff:
        keys = tiff.geotiff_metadata
        (x, y), (across, down) = keys["ModelTiepoint"][3:5], keys["ModelPixelScale"][:2]
        check(view, tiff.asarray(), (x, across, 0, y, 0, -down), keys["ProjectedCSTypeGeoKey"])


@each_view
def test_numpy(mount, view):
    assert np.array_equal(np.load(mount / f"{view}.npy", mmap_mode="r"), VIEWS[view][0])


@each_view
def test_copying(mount, view, tmp_path):
    path = mount / f"{view}.tif"
    run("cp", path, tmp_path / "cp.tif")
    run("rsync", path, tmp_path / "rsync.tif")
    run("tar", "-cf", tmp_path / "all.tar", "-C", path.parent, path.name)
    run("tar", "-xf", "all.tar", cwd=tmp_path)
    for name in ("cp.tif", "rsync.tif", path.name):
        with rasterio.open(tmp_path / name) as raster:
            check(view, raster.read(1), raster.transform.to_gdal(), raster.crs.to_epsg())


def test_text_tools(mount):
    assert str(mount / "r/rain/t/2.tif") in run("find", mount.path, "-name", "*.tif").splitlines()
    assert int(run("jq", ".sum", mount / "r/dem/stats.json")) == DEM.sum()
    first = run("head", "-n2", mount / "r/dem/window/0_0_9_9.csv").split()[1]
    assert [float(field) for field in first.split(",")] == [0, 0, 500005, 3999995, DEM[0, 0]]
