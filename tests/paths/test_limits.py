"""Each limit in docs/reliability.md: input past it is refused by name in little memory, and input at it works."""
import errno
import json
import os
import shutil
import struct

import netCDF4
import numpy as np
import pytest
from osgeo import gdal

from support import IS_SANITISED, Workspace, memory_cap, write_raster

GRID = dict(transform=(0, 1, 0, 0, 0, -1), crs=None)
long_form = pytest.mark.skipif(IS_SANITISED or not os.environ.get("K2R_LONG_LIMITS"), reason="set K2R_LONG_LIMITS=1")


class CappedWorkspace(Workspace):
    def run(self, *arguments, **options):
        return super().run(*arguments, **{**memory_cap(1024), **options})

    def refuses_import(self, *arguments):
        message = self.refuses("import", *arguments, "-o", "refused.k2r")
        assert not list(self.path.glob("*refused*"))
        return message

    def blank_vrt(self, width, height, bands=1):
        content = '<VRTRasterBand dataType="Byte"/>' * bands
        (self / "a.vrt").write_text(f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}">{content}</VRTDataset>')
        return "a.vrt"


@pytest.fixture
def work(tmp_path):
    return CappedWorkspace(tmp_path)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Rasters of one cell that holds 1. An expression of bands and steps has their product of planes at no cost."""
    work = CappedWorkspace(tmp_path_factory.mktemp("limits"))
    work.store("a", np.ones((1, 1), "u1"), **GRID)
    for bands in (15, 16, 1025):
        work.store(f"bands{bands}", np.ones((bands, 1, 1), "u1"), **GRID)
    work.run("import", "--series", *["a.tif"] * 64, "-o", "steps64.k2r")
    work.run("import", "--series", *["steps64.k2r"] * 128, "-o", "steps.k2r")
    (work / "points.csv").write_text("x,y\n" + ".5,-.5\n" * 2049)
    work.run("import", "points.csv", "-o", "points.k2r")
    for number in range(1025):
        os.link(work / "a.k2r", work / f"a{number}.k2r")
    for number in range(1, 34):
        (work / f"nested{number}.calc").write_text(f"nested{number - 1}+1" if number > 1 else "a+1")
    for number in range(51):
        (work / f"thousand{number}.calc").write_text("+".join("a" * 990))
    return work


@pytest.fixture(scope="module")
def mount(site):
    with site.mounted(**memory_cap(1024)) as m:
        yield m


def sum_of(name, count):
    return "+".join(f"{name}{number}" for number in range(count))


# The text at the limit and its value, the text past it, and the refusal.
EXPRESSIONS = {
    "bytes": ("a".ljust(16384), 1, "a".ljust(16385), errno.ENAMETOOLONG, "longer than 16384 bytes"),
    "brackets": ("(" * 200 + "a" + ")" * 200, 1, "(" * 201 + "a" + ")" * 201, errno.E2BIG, "more than 200 deep"),
    "calls": ("abs(" * 200 + "a" + ")" * 200, 1, "abs(" * 201 + "a" + ")" * 201, errno.E2BIG, "more than 200 deep"),
    "terms": ("+".join("a" * 4095), 4095, "+".join("a" * 4096), errno.E2BIG, "more than 4096 terms"),  # null is one
    "rasters": (sum_of("a", 1024), 1024, sum_of("a", 1025), errno.E2BIG, "more than 1024 rasters"),
    "files": ("nested31", 32, "nested32", errno.E2BIG, "nested more than 32 deep"),
    "operations": (sum_of("thousand", 50), 49500, sum_of("thousand", 51), errno.E2BIG, "more than 50000 operations"),
    "radii": (
        "focalsum(focalsum(a,256),256)",
        1,
        "focalsum(focalsum(focalsum(a,256),256),1)",
        errno.E2BIG,
        "more than 512 cells",
    ),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_expressions(site, mount, name):
    at, value, past, number, reason = EXPRESSIONS[name]
    (site / f"at_{name}.calc").write_text(at)
    (site / f"past_{name}.calc").write_text(past)
    assert (mount / f"r/at_{name}/cell/0_0").read_text() == f"{value}\n"
    assert mount.errno(f"r/past_{name}.tif") == number
    assert reason in site.refuses("cat", f"r/past_{name}.tif")


def test_one_name(site, mount):
    assert (mount / "r" / ("(a".ljust(1023) + ")") / "max").read_text() == "1\n"
    assert mount.errno("calc/" + "a".ljust(1025)) == errno.ENAMETOOLONG
    assert "longer than 1024 bytes" in site.refuses("cat", "calc/" + "a".ljust(1025))


def test_an_expression_continued_over_many_names(site):
    start = "r/(a" + "/1".ljust(1000) * 16 + "/1"
    assert site.text(start.ljust(2 + 16383) + ")/max") == "1\n"
    assert "longer than 16384 bytes" in site.refuses("cat", start.ljust(2 + 16384) + ")/max")


def test_steps_in_one_path(mount):
    assert (mount / ("r/a" + "/range/_" * 400 + "/max")).read_text() == "1\n"
    assert mount.errno("r/a" + "/range/_" * 401 + "/max") == errno.E2BIG
    assert "more than 400 views" in mount.log()


def test_bands_times_steps_in_one_tiff(mount):
    assert gdal.Open(str(mount / "calc/bands15+steps[..4368].tif")).RasterCount == 65535
    assert mount.errno("calc/bands16+steps[..4095].tif") == errno.E2BIG
    assert "holds 65535 bands, not 65536" in mount.log()
    assert np.load(mount / "calc/bands16+steps[..4095].npy", mmap_mode="r").shape == (4096, 16, 1, 1)


def test_chunks_of_text(mount):
    assert mount.errno("calc/bands1025+steps[..4092].csv") == errno.E2BIG
    assert "too long to measure" in mount.log()


def test_k(mount):
    assert (mount / "r/a/top/points/1000000.csv").read_text().count("\n") == 1 + 2049
    assert mount.errno("r/a/top/points/1000001.csv") == mount.errno(f"r/a/bottom/points/{2**64}.csv") == errno.E2BIG
    assert "K is past the limit of 1000000" in mount.log()


@long_form
@pytest.mark.parametrize("table", ["join/points/_.csv", "top/points/2049.csv"])
def test_rows_in_a_join_or_a_ranking(site, table):
    assert "more than 8388608 rows" in site.refuses("cat", f"r/steps/t/..4095/{table}")


@long_form
def test_zones(work):
    work.store("zones", np.arange(8192 * 4097, dtype="i4").reshape(4097, 8192))
    assert "more than 33554432 zones" in work.run("cat", "r/zones/zonal/zones.csv", status=1, **memory_cap(8192)).stderr


@pytest.mark.skipif(IS_SANITISED, reason="needs a memory cap")
def test_more_zones_than_memory_fail_alone(work):
    """The limit on zones takes gigabytes to reach, so memory may well run out first."""
    work.store("zones", np.arange(1500 * 1500, dtype="i4").reshape(1500, 1500))
    with work.mounted("threads=2", **memory_cap(128)) as m:
        assert m.errno("r/zones/zonal/zones.csv") == errno.ENOMEM and "out of memory" in m.log()
        assert (m / "r/zones/window/0_0_1_1/zonal/zones.csv").read_text().count("\n") == 1 + 4


@pytest.mark.parametrize(
    "width, height, reason",
    [
        (2**30 + 1, 1, "1073741824 a side"),
        (1, 2**30 + 1, "1073741824 a side"),
        (2**24 + 1, 2**24, "2^48 cells"),
    ],
)
def test_columns_rows_and_cells_of_a_mosaic(work, width, height, reason):
    write_raster(work / "first.tif", [[1.0]], **GRID)
    write_raster(work / "last.tif", [[1.0]], transform=(width - 1, 1, 0, 1 - height, 0, -1), crs=None)
    assert reason in work.refuses_import("--mosaic", "first.tif", "last.tif")


def test_columns_and_cells_of_one_file(work):
    assert "1073741824 a side" in work.refuses_import(work.blank_vrt(2**30 + 1, 1))
    assert "2^48 cells" in work.refuses_import(work.blank_vrt(2**30, 2**17 + 1, bands=2))
    last = f"{2**30 - 1}_{2**17 - 1}"
    work.run("import", work.blank_vrt(2**30, 2**17, bands=2), "--window", f"{last}_{last}", "-o", "a.k2r")
    assert work.text("r/a/cell/0_0") == "0,0\n"


def test_bands(work):
    assert "65536 bands is past the limit of 65535" in work.refuses_import(work.blank_vrt(1, 1, 65536))


def test_steps(site):
    assert "4194305 steps is past the limit of 4194304" in site.refuses_import(
        "--series", *["steps.k2r"] * 512, "a.k2r"
    )


def test_steps_of_a_netcdf_variable(work):
    with netCDF4.Dataset(work / "a.nc", "w") as dataset:
        for name, size in dict(time=2**22 + 1, y=2, x=2).items():
            dataset.createDimension(name, size)
        dataset.createVariable("rain", "i2", ("time", "y", "x"))
    assert "4194305 steps is past the limit of 4194304" in work.refuses_import("a.nc")
    with netCDF4.Dataset(work / "a.nc", "a") as dataset:
        dataset.createVariable("height", "i2", ("y", "x"))[:] = 7
    work.run("import", "a.nc", "--var", "height", "-o", "a.k2r")
    assert work.text("r/a/max") == "7\n"


def test_one_tile_of_a_tiff(work):
    options = ["TILED=YES", "BLOCKXSIZE=32768", "BLOCKYSIZE=32784", "SPARSE_OK=YES"]
    gdal.GetDriverByName("GTiff").Create(str(work / "a.tif"), 1, 1, 1, gdal.GDT_Byte, options).FlushCache()
    assert "past the limit of 1 GiB" in work.refuses_import("a.tif")


def test_fields(work):
    def point_with(count):
        properties = {f"f{number}": number for number in range(count)}
        feature = dict(type="Feature", geometry=dict(type="Point", coordinates=[1, 1]), properties=properties)
        (work / "a.geojson").write_text(json.dumps(feature))
        return "a.geojson"

    assert "more than 4096 attributes" in work.refuses_import(point_with(4097))
    work.run("import", point_with(4096), "-o", "a.k2r")
    assert len(work.json("v/a/info.json")["fields"]) == 4096


@long_form
def test_one_feature(work):
    """A sparse shapefile of one line, whose points are all at the origin."""
    points = (120 << 20) // 16
    size = 48 + 16 * points

    def header(file_size):
        return struct.pack(">7i", 9994, 0, 0, 0, 0, 0, file_size // 2) + struct.pack("<2i64x", 1000, 3)

    (work / "a.shx").write_bytes(header(108) + struct.pack(">2i", 50, size // 2))
    record = struct.pack(">2i", 1, size // 2) + struct.pack("<i32x3i", 3, 1, points, 0)
    (work / "a.shp").write_bytes(header(108 + size) + record)
    os.truncate(work / "a.shp", 108 + size)
    assert "feature 0 is past the limit of 120 MiB" in work.refuses_import("a.shp")


def test_columns_of_a_csv_file(work):
    def point_with(count):
        names = [f"f{number}" for number in range(count)]
        (work / "a.csv").write_text(",".join(["WKT", *names]) + "\nPOINT(1 2)" + ",7" * count + "\n")
        return "a.csv"

    assert "more than 4096 attributes" in work.refuses_import(point_with(4097))
    for count in (0, 4096):
        work.run("import", point_with(count), "-o", "a.k2r", "--force")
        info = work.json("v/a/info.json")
        assert (len(info["fields"]), info["extent"]) == (count, [1, 2, 1, 2])


def test_a_large_file_that_is_not_text_is_refused_at_once(work):
    (work / "a.csv").write_text("x,y\n1,2\n")
    os.truncate(work / "a.csv", 2**31 + 1)
    assert "not text" in work.refuses_import("a.csv")


@long_form
def test_the_length_of_a_row(work):
    (work / "a.csv").write_text("x,y\n1," + "2" * 2**28)
    assert "limit of 256 MiB" in work.refuses_import("a.csv")


@long_form
def test_long_text_after_a_scan_stays_within_the_memory_promised(work):
    work.store("a", np.random.default_rng(1).integers(0, 200, (2048, 2048), "i2"))
    with work.mounted("cache=256M,threads=2") as m:
        for number in range(70):
            shutil.copy(work / "a.k2r", work / f"a{number}.k2r")
            (m / f"r/a{number}.npy").read_bytes()
        assert m.counter("cache_bytes") > 250 << 20
        for number in range(3):
            os.stat(m / f"r/a{number}.csv")
        assert m.process_figure("VmHWM") >> 10 < 256 + 64
