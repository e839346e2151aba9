"""Runs everything in examples/ and checks the answers against NumPy."""
import os
import subprocess

import numpy as np
import pytest
from osgeo import gdal

from support import BUILD, IS_SANITISED, K2R, ROOT, mounted, read_physical, rows_of, write_raster

EXAMPLES = ROOT / "examples"


def run(*command, **variables):
    return subprocess.check_output(list(map(str, command)), text=True, timeout=200, env={**os.environ, **variables})


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample")
    run(EXAMPLES / "sample_data.py", path, "--k2r", K2R)
    return path


def test_tasks(data, tmp_path):
    with mounted(data) as mount:
        flooded = run(EXAMPLES / "flood.sh", mount.path, 900)
        run(EXAMPLES / "ndvi.sh", mount.path, tmp_path / "ndvi.tif")
        rain = rows_of(run(EXAMPLES / "rainfall.sh", mount.path, 10.5004, 46.7496))
        rivers = rows_of(run(EXAMPLES / "highest_rivers.sh", mount.path))
    dem, (red, nir) = read_physical(data / "dem.tif"), read_physical(data / "scene.tif")
    assert int(flooded) == (dem <= 900).sum() > 0
    assert np.allclose(read_physical(tmp_path / "ndvi.tif"), (nir - red) / (nir + red))
    days = [gdal.Open(str(day)).ReadAsArray(600, 300, 1, 1).item() for day in sorted(data.glob("rain_*.tif"))]
    assert [float(row["value"]) for row in rain] == days
    heights = [dem[int(row["row"]), int(row["col"])] for row in rivers]
    assert len(heights) == 10 and [float(row["value"]) for row in rivers] == sorted(heights, reverse=True)


@pytest.mark.skipif(IS_SANITISED, reason="a sanitised library loads only into a sanitised program")
def test_library(data, tmp_path):
    dem, core = read_physical(data / "dem.tif"), str(BUILD / "core")
    run("cc", EXAMPLES / "mean.c", "-I", ROOT / "core/include", "-L", core, "-lk2r", "-o", tmp_path / "mean")
    assert float(run(tmp_path / "mean", data, "dem>1500", LD_LIBRARY_PATH=core)) == pytest.approx((dem > 1500).mean())
    run("cc", EXAMPLES / "zonal.c", "-I", ROOT / "core/include", "-L", core, "-lk2r", "-o", tmp_path / "zonal")
    zones = rows_of(run(tmp_path / "zonal", data, "dem", "(dem>1500)", LD_LIBRARY_PATH=core))
    assert [int(zone["sum"]) for zone in zones] == [dem[dem <= 1500].sum(), dem[dem > 1500].sum()]
    text = run(EXAMPLES / "read_window.py", data / "dem.k2r", 5, 7, 4, 3, LD_LIBRARY_PATH=core)
    assert np.array_equal(np.loadtxt(text.splitlines()), dem[7:10, 5:9])


@pytest.mark.parametrize("own_file", [True, False])
def test_quickstart(tmp_path, own_file):
    files = [write_raster(tmp_path / "my map-1.tif", np.int16([[1, 2], [3, 617]]))] if own_file else []
    text = run(EXAMPLES / "quickstart.sh", *files, K2R_BUILD=str(BUILD), TMPDIR=str(tmp_path))
    point = text.split()[-1]
    try:
        assert "doubled: 1234\n" in text if own_file else "/t/0/" in text
        assert f"file://{point}/index.html" in text
        with open(f"{point}/errors.log") as log:
            assert "window" not in log.read()
    finally:
        run("fusermount3", "-u", point)
