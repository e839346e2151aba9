"""The benchmarks run, and their sides agree, which they check themselves. No time is judged here."""
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from support import BUILD, ROOT, terrain, write_layer, write_raster

QUICK = [BUILD / "tools/k2r-bench", "--seconds", "0", "--features", "300"]


def rows_in(table):
    return [line.split("|")[1].split(",")[0].strip() for line in table.splitlines() if line.startswith("|")]


@pytest.mark.parametrize("kind", ["i2", "f4"])
def test_every_side_agrees_on_a_raster(work, kind):
    source = write_raster(work / "a.tif", terrain(300, 270).astype(kind), nodata=0)
    table = subprocess.check_output([*QUICK, source], text=True)
    assert {"size", "window", "search", "point-wise sum", "zonal sum", "join", "top-10"} <= set(rows_in(table))
    chart = subprocess.check_output([sys.executable, ROOT / "tools/bench/chart.py"], input=table, text=True)
    assert {"default", "k2h", "tiff-zstd"} <= {element.text for element in ElementTree.fromstring(chart)}


def test_every_side_agrees_on_a_series():
    table = subprocess.check_output([*QUICK, "--steps", "3", "--window", "0_0_99_99"], text=True)
    assert {"cell through time", "cuboid window", "cuboid search"} <= set(rows_in(table))


def test_the_mount_agrees_with_gdal(work):
    source = write_raster(work / "a.tif", terrain(600, 560).astype("i2"), nodata=-1)
    layer = write_layer(work / "l.gpkg", ["POLYGON ((500103 3999901,503002 3999003,501001 3996004,500103 3999901))"])
    scene = write_raster(work / "s.tif", [terrain(90, 80, seed).astype("u2") for seed in range(4)], nodata=0)
    options = ["--polygons", layer, "--lines", layer, "--scene", scene, "--runs", "1", "--build", BUILD]
    table = subprocess.check_output([sys.executable, ROOT / "tools/bench/mount.py", source, *options], text=True)
    assert {"Read it all", "Write a + b", "Read an NDVI", "The ten highest lines"} <= set(rows_in(table))
