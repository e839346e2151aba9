"""The benchmarks run, and their sides agree, which they check themselves. No time is judged here."""
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from support import BUILD, DATA, ROOT, terrain, write_layer, write_raster

QUICK = [BUILD / "tools/k2r-bench", "--seconds", "0", "--features", "300", "--budget", "8"]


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


def figures_in(table, row):
    header, _, *rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if "|" in line]
    return next(dict(zip(header[1:], cells[1:])) for cells in rows if cells[0].startswith(row))


@pytest.mark.skipif(not DATA.exists(), reason="needs the real rasters")
@pytest.mark.parametrize(
    "name,window,sides",
    [
        ("landcover_nlcd_zion_2011.tif", "300_300_600_520", "k3-tree,k2-acc,k2-treap"),
        ("tmin_prism_conus_20110615.tif", "0_0_130_150", "k3-tree,k2-acc,k2-treap"),
        ("series_t2m_era5_uk_hourly.nc", "3_4_19_12", "4d3d"),
    ],
)
def test_the_structures_of_the_papers_agree_on_real_data(name, window, sides):
    table = subprocess.check_output([*QUICK, "--window", window, "--sides", sides, DATA / "bench" / name], text=True)
    assert all(float(figures_in(table, "window")[side]) > 0 for side in sides.split(","))


def test_a_structure_over_the_budget_is_marked_and_the_run_goes_on(work):
    source = write_raster(work / "a.tif", terrain(150, 130).astype("f4"))
    table = subprocess.check_output(
        [*QUICK, "--budget", "1", "--sides", "k3-tree,k2-acc,4d3d,tiff-zstd", "--only", "cell", source], text=True
    )
    sizes = figures_in(table, "size")
    assert (sizes["k2-acc"], sizes["4d3d"]) == ("over budget", "-") and float(sizes["k3-tree"]) * float(
        sizes["tiff-zstd"]
    )


@pytest.mark.parametrize("sweep,side", [("values", "k2-acc"), ("change", "4d3d")])
def test_a_sweep_prints_tables_and_draws_them(work, sweep, side):
    source = (
        ["--steps", "6", "--window", "0_0_39_39"]
        if sweep == "change"
        else [write_raster(work / "a.tif", terrain(40, 30))]
    )
    options = ["--build", BUILD, "--chart", work / "chart.svg", "--seconds", "0", *source]
    tables = subprocess.check_output([sys.executable, "-B", ROOT / "tools/bench/sweep.py", sweep, *options], text=True)
    sizes = [float(cell) for cell in next(line for line in tables.splitlines() if side in line).split("|")[2:-1]]
    assert len(sizes) >= 3 and sizes[0] < sizes[-1]
    assert side in {element.text for element in ElementTree.parse(work / "chart.svg").getroot()}


def test_the_mount_agrees_with_gdal(work):
    source = write_raster(work / "a.tif", terrain(600, 560).astype("i2"), nodata=-1)
    layer = write_layer(work / "l.gpkg", ["POLYGON ((500103 3999901,503002 3999003,501001 3996004,500103 3999901))"])
    scene = write_raster(work / "s.tif", [terrain(90, 80, seed).astype("u2") for seed in range(4)], nodata=0)
    options = ["--polygons", layer, "--lines", layer, "--scene", scene, "--runs", "1", "--build", BUILD]
    table = subprocess.check_output([sys.executable, ROOT / "tools/bench/mount.py", source, *options], text=True)
    assert {"Read it all", "Write a + b", "Read an NDVI", "The ten highest lines"} <= set(rows_in(table))
