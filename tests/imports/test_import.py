"""Files in, and the same cells out. GDAL's reading of each source is the right answer."""
import os
import pty
import shutil
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
from osgeo import gdal, ogr

from support import IS_SANITISED, K2R, ROOT, UTM
from support import assert_same_raster, crs_of, read_physical, terrain, write_layer, write_raster

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
LAYOUTS = [
    [],
    ["TILED=YES", "BLOCKXSIZE=48", "BLOCKYSIZE=400", "COMPRESS=ZSTD"],
    ["ENDIANNESS=BIG", "COMPRESS=LZW"],
    ["BIGTIFF=YES", "INTERLEAVE=BAND", "BLOCKYSIZE=7", "COMPRESS=PACKBITS"],
    ["TILED=YES", "INTERLEAVE=BAND", "COMPRESS=DEFLATE", "ENDIANNESS=BIG"],
]


@pytest.mark.parametrize("kind", TYPES)
def test_every_bit_of_every_type_comes_back_from_every_layout(work, kind):
    noise = np.random.default_rng(1).integers(0, 256, (2, 270, 301 * int(kind[1])), "u1").view(kind)
    noise[1] = terrain(301, 270, top=100)
    for options in LAYOUTS:
        source = work.store("a", noise, options=options)
        assert_same_raster(source, work.geotiff("r/a.tif"))
        assert work.array("r/a/data.npy").tobytes() == noise.tobytes()


@pytest.mark.parametrize(
    "options, bands, kind",
    [
        (["COMPRESS=JPEG", "PHOTOMETRIC=YCBCR", "TILED=YES"], 3, "u1"),
        (["COMPRESS=JPEG", "PHOTOMETRIC=YCBCR"], 3, "u1"),
        (["COMPRESS=LERC"], 1, "f4"),
        (["COMPRESS=LZMA"], 1, "u2"),
        (["COMPRESS=DEFLATE", "PREDICTOR=3"], 2, "f8"),
        (["NBITS=7"], 1, "u1"),
        (["PHOTOMETRIC=RGB", "ALPHA=YES"], 4, "u1"),
        (["PHOTOMETRIC=CMYK"], 4, "u1"),
        (["SPARSE_OK=YES", "TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"], 1, "i2"),
        (["PROFILE=BASELINE"], 1, "i2"),
    ],
)
def test_unusual_tiffs(work, options, bands, kind):
    values = np.array([np.maximum(terrain(130, 75, seed, 200) - 90, 0) for seed in range(bands)], kind)
    assert_same_raster(work.store("a", values, options=options), work.geotiff("r/a.tif"))


def test_one_large_compressed_strip_and_a_window_of_it(work):
    values = np.tile(terrain(300, 310), (5, 5))
    source = work.store("a", values, options=["COMPRESS=LZW", "BLOCKYSIZE=1550"])
    work.run("import", source, "--window", "5_700_104_1299", "-o", "b.k2r")
    assert np.array_equal(work.array("r/a.npy"), values)
    assert np.array_equal(work.array("r/b.npy"), values[700:1300, 5:105])
    assert work.json("r/b/info.json")["geotransform"] == [500050, 10, 0, 3993000, 0, -10]


@pytest.mark.parametrize(
    "transform, is_point",
    [
        (UTM, True),
        ((5, 2, 0.5, 7, 0.25, -3), False),
        ((5, 2, 0.5, 7, 0.25, -3), True),
        ((5, 2, 0, 7, 0, 3), False),
        (None, False),
    ],
)
def test_point_rotated_and_south_up_grids(work, transform, is_point):
    source = work.store(
        "a",
        [[1.0, 2], [3, 4]],
        transform=transform,
        edit=lambda d: is_point and d.SetMetadataItem("AREA_OR_POINT", "Point"),
    )
    assert_same_raster(source, work.geotiff("r/a.tif"))


def test_names_units_scale_and_palette_stay_as_they_were(work):
    name = 'a <b> & "c" &amp; é'

    def edit(dataset):
        band, colours = dataset.GetRasterBand(1), gdal.ColorTable()
        colours.SetColorEntry(7, (1, 128, 255, 255))
        band.SetColorTable(colours)
        band.SetDescription(name)
        band.SetUnitType("m<s")

    source = work.store(
        "a",
        np.full((3, 3), 7, "u1"),
        scale=0.05,
        offset=-3,
        nodata=0,
        edit=edit,
        crs="+proj=laea +lat_0=12 +lon_0=34 +ellps=GRS80",
    )
    work.run("export", "r/a", "-o", "exported.tif")
    for copy in (work.geotiff("r/a.tif"), work / "exported.tif"):
        assert_same_raster(source, copy)
        dataset = gdal.Open(str(copy))
        assert dataset.GetRasterBand(1).GetDescription() == name
    assert work.json("r/a/info.json")["band_names"] == [name]


@pytest.mark.parametrize("internal", ["YES", "NO"])
def test_a_mask_over_all_256_values(work, internal):
    values = np.arange(300 * 256).reshape(300, 256).astype("u1")

    def edit(dataset):
        gdal.SetConfigOption("GDAL_TIFF_INTERNAL_MASK", internal)
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray((terrain(256, 300) > 900) * 255)

    source = work.store("a", values, edit=edit)
    assert_same_raster(source, work.geotiff("r/a.tif"))
    assert work.json("r/a/info.json")["nodata_by"] == "mask"
    work.run("export", "r/a", "-o", "exported.tif")
    assert_same_raster(source, work / "exported.tif")
    assert np.array_equal(read_physical(work.geotiff("r/a/range/_.tif")), read_physical(source), equal_nan=True)


def test_nodata_cases(work):
    work.store("rounded", np.array([-3.39999995e38, 1], "f4"), nodata=-3.4e38)
    work.store("nan", np.array([1, 2, np.nan], "f4"))
    work.store("empty", np.full((20, 20), 5, "i2"), nodata=5)
    work.store("huge", np.array([2**64 - 1, 2**64 - 2, 3], "u8"), nodata=2**64 - 1)
    assert work.text("r/rounded/count") == "1\n"
    assert [work.json("r/nan/stats.json")[key] for key in ("count", "mean")] == [2, 1.5]
    assert work.json("r/empty/stats.json") == dict(
        count=0, nodata_count=400, min=None, max=None, sum=0, mean=None, stddev=None
    )
    assert work.text("r/empty/min") == work.text("r/empty/cell/0_0") == "nan\n"
    assert work.json("r/huge/stats.json")["sum"] == 2**64 + 1


def test_options(work):
    values = np.array([[1.234, -9.5, 0.004, 7.777]], "f4")
    work.store("a", values, "--nodata", "-9.5", "--decimals", "2", "--crs", "EPSG:3857", crs=None)
    assert np.array_equal(read_physical(work.geotiff("r/a.tif")), np.float32([[1.23, np.nan, 0, 7.78]]), equal_nan=True)
    assert gdal.Open(str(work / "fetched.tif")).GetProjection().endswith('"3857"]]')
    write_raster(work / "b.tif", np.zeros((2, 2), "u1"))
    assert "cannot hold" in work.refuses("import", "b.tif", "--nodata", "-1", "-o", "b.k2r")
    assert "not a CRS" in work.refuses("import", "b.tif", "--crs", "nowhere", "-o", "b.k2r")


def test_a_mosaic_lets_the_later_valid_cell_win(work):
    values = terrain(700, 600).astype("i2")
    expected = np.full(values.shape, np.nan)
    parts = [(0, 0, 400, 300, -1), (350, 200, 350, 400, -2), (0, 420, 100, 180, None)]
    for index, (x, y, w, h, nodata) in enumerate(parts):
        part = values[y : y + h, x : x + w] + np.int16(index)
        valid = part % 7 > 0 if nodata else np.ones(part.shape, bool)
        expected[y : y + h, x : x + w][valid] = part[valid]
        part = np.where(valid, part, nodata or 0).astype("i2" if nodata else "u2")
        work.store(f"p{index}", part, nodata=nodata, transform=(500000 + 10 * x, 10, 0, 4000000 - 10 * y, 0, -10))
    work.run("import", "--mosaic", "p0.tif", "p1.tif", "p2.tif", "-o", "mosaic.k2r")
    work.run("merge", "p0.k2r", "p1.k2r", "p2.k2r", "-o", "merged.k2r")
    for name in ("mosaic", "merged"):
        assert np.array_equal(read_physical(work.geotiff(f"r/{name}.tif")), expected, equal_nan=True)
        assert work.json(f"r/{name}/info.json")["geotransform"] == list(UTM)
    write_raster(work / "off.tif", values, transform=(500005, 10, 0, 4000000, 0, -10))
    assert "p0.tif and off.tif" in work.refuses("import", "--mosaic", "p0.tif", "off.tif", "-o", "bad.k2r")


def test_a_batch_goes_on_past_bad_files_and_takes_any_name(work):
    good = write_raster(work / "good.tif", terrain(300, 300), options=["COMPRESS=DEFLATE"])
    names = ["-dash.tif", "two words.TIF", "Zürich.v2.tiff"]
    for name in names:
        shutil.copy(good, work / name)
    (work / "cut.tif").write_bytes(good.read_bytes()[: good.stat().st_size // 2])
    (work / "words.txt").write_text("not a raster")
    (work / "empty.tif").touch()
    bad = ["cut.tif", "words.txt", "empty.tif", "missing.tif"]
    message = work.refuses("import", *bad, *names, "-o", "out/")
    assert all(name in message for name in bad)
    assert sorted(os.listdir(work / "out")) == ["-dash.k2r", "Zürich.v2.k2r", "two words.k2r"]


def test_what_cannot_be_kept_is_named(work):
    write_raster(work / "complex.tif", np.ones((2, 2), "c8"))
    assert "complex" in work.refuses("import", "complex.tif", "-o", "a.k2r")
    points = [gdal.GCP(x, y, 0, x, y) for x, y in ((0, 0), (1, 0), (0, 1))]
    write_raster(work / "points.tif", np.ones((2, 2)), transform=None, edit=lambda d: d.SetGCPs(points, ""))
    assert "control points" in work.run("import", "points.tif", "-o", "a.k2r").stderr
    write_raster(
        work / "pole.tif", np.ones((2, 2)), crs="+proj=ob_tran +o_proj=longlat +o_lat_p=39 +lon_0=18 +R=6371229"
    )
    assert "cannot express" in work.run("import", "pole.tif", "-o", "b.k2r").stderr


def test_netcdf_variables_dimensions_and_ascending_latitude(work):
    values = np.arange(3 * 2 * 4 * 5, dtype="f4").reshape(3, 2, 4, 5)
    with netCDF4.Dataset(work / "a.nc", "w") as file:
        axes = dict(time=[58, 59, 60], level=[850, 500], lat=[10, 11, 12, 13], lon=[258, 259, 260, 261, 262])
        units = dict(time="days since 2000-01-01", level="hPa", lat="degrees_north", lon="degrees_east")
        for name, points in axes.items():
            file.createDimension(name, len(points))
            file.createVariable(name, "f8", name)[:] = points
            file[name].units = units[name]
        file["time"].calendar = "360_day"
        file.createVariable("wind", "f4", tuple(axes))[:] = values
        file.createVariable("swapped", "f4", ("level", "time", "lat", "lon"))[:] = values.swapaxes(0, 1)
    assert "wind, swapped" in work.refuses("import", "a.nc", "-o", "a.k2r")
    assert "wind, swapped" in work.refuses("import", "a.nc", "--var", "rain", "-o", "a.k2r")
    for name in ("wind", "swapped"):
        work.run("import", "a.nc", "--var", name, "-o", f"{name}.k2r")
        assert np.array_equal(work.array(f"r/{name}.npy"), values[:, :, ::-1])
    assert work.text("r/wind/t/2000-02-30/band/level=500/lonlat/-100_10") == f"{values[1, 1, 0, 2]:g}\n"


def test_progress_shows_on_a_terminal(work):
    write_raster(work / "a.tif", terrain(40, 9000))
    ours, theirs = pty.openpty()
    subprocess.run([K2R, "import", "a.tif", "-o", "a.k2r"], cwd=work.path, stderr=theirs, check=True)
    assert b"100% a.k2r" in os.read(ours, 9999)


@pytest.mark.skipif(IS_SANITISED, reason="a sanitised library loads only into a sanitised program")
def test_the_cluster_driver_says_when_dask_is_absent(work):
    write_raster(work / "a.tif", [[1.0]])
    (work / "distributed.py").write_text("raise ImportError")
    command = [sys.executable, ROOT / "tools/k2r-cluster", "--k2r", K2R, "import", "a.tif", "-o", "a.k2r"]
    done = subprocess.run(command, cwd=work.path, env={**os.environ, "PYTHONPATH": "."}, capture_output=True, text=True)
    assert "Dask distributed is not installed" in done.stderr


GRID = "ncols 2\r\nnrows 2\r\nxllcorner 10\r\nyllcorner 46\r\ncellsize 1\r\nNODATA_value -9\r\n1.5 2\r\n-9 4\r\n"


@pytest.mark.parametrize("name, encoding", [("a.asc", "utf-8"), ("a.ASC", "utf-8-sig"), ("a.txt", "utf-16")])
def test_an_ascii_grid_as_editors_save_it(work, name, encoding):
    (work / name).write_text(GRID, encoding)
    (work / "a.prj").write_text(crs_of("EPSG:32611").ExportToWkt())
    band = '<PAMRasterBand band="1"><Scale>0.5</Scale></PAMRasterBand>'
    (work / f"{name}.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    work.run("import", name, "-o", "a.k2r")
    assert work.array("r/a.npy").tolist() == [[1.5, 2], [-9, 4]]
    assert [work.json("r/a/info.json")[key] for key in ("crs", "nodata", "scale")] == ["EPSG:32611", -9, 0.5]


def test_text_that_cannot_be_converted_is_refused_by_its_cause(work):
    (work / "cut.asc").write_bytes(GRID.encode("utf-16")[:-1])
    (work / "words.asc").write_text("not a grid", "utf-8-sig")
    for name in ("long.asc", "long.csv"):
        (work / name).write_text(GRID, "utf-8-sig")
        os.truncate(work / name, 2**20)
    causes = {"cut.asc": "UTF-16", "words.asc": "not recognized", "long.asc": "not text", "long.csv": "not text"}
    for name, cause in causes.items():
        assert cause in work.refuses("import", name, "-o", "a.k2r")


def attributes_of(work, name, *columns):
    work.store("ground", [[1.0]])
    return [tuple(row[column] for column in columns) for row in work.table(f"r/ground/zonal/{name}.csv")]


def test_a_table_has_the_crs_and_types_of_its_sidecars(work):
    source = write_layer(work / "l.gpkg", ["POINT (500005 3999995)"], attributes=dict(code=["1.50"]))
    options = ["GEOMETRY=AS_WKT", "CREATE_CSVT=YES"]
    gdal.VectorTranslate(str(work / "l.csv"), str(source), layerCreationOptions=options)
    (work / "degrees.csv").write_text("lon,lat\n-117,36\n")
    shutil.copy(work / "l.prj", work / "degrees.prj")
    (work / "bare.csv").write_text("x,y\n1,2\n")
    work.run("import", "l.csv", "bare.csv", "degrees.csv", "-o", ".")
    crs = [work.json(f"v/{name}/info.json")["crs"] for name in ("l", "bare", "degrees")]
    assert crs == ["EPSG:32611", None, "EPSG:4326"]
    assert attributes_of(work, "l", "code") == [("1.50",)]


def test_quotes_and_leading_zeros_in_a_table(work):
    rows = ['"Big" hut,01001,0,007,1', '"a ""b"",\nc" ,37009,"12",8,2']
    (work / "l.csv").write_text("\n".join(["name,code,number,x,y", *rows]))
    work.run("import", "l.csv", "-o", "l.k2r")
    source = ogr.Open(str(work / "l.csv"))
    expected = [(feature["name"].strip(), feature["code"]) for feature in source.GetLayer()]
    assert attributes_of(work, "l", "name", "code") == expected
    assert work.json("v/l/info.json")["extent"] == [7, 1, 8, 2]
    assert '"String","String","Integer64","Real","Real"' in work.text("r/ground/zonal/l.csvt")
    (work / "open.csv").write_text('name,x,y\na,1,1\n"b,2,2\nc,3,3\n')
    assert "line 3" in work.refuses("import", "open.csv", "-o", "open.k2r")
