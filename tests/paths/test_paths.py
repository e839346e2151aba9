"""Views, queries and formats, through a real mount."""
import errno
import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from osgeo_utils.samples.validate_cloud_optimized_geotiff import validate

from support import K2R, Workspace, crs_of, read_physical, rows_of, terrain

DEM = terrain(1500, 1100).astype("i2")
DEM[200:330, 100:700] = -9999
HEIGHTS = np.where(DEM == -9999, np.nan, DEM)
SCENE = np.array([terrain(300, 200, seed) for seed in range(3)], "u2")
RAIN = np.array([np.maximum(terrain(40, 30, seed, 60) - 30, 0) for seed in range(5)], "i2")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("paths"))
    work.store("dem", DEM, nodata=-9999)
    work.store(
        "scene",
        SCENE,
        edit=lambda d: [d.GetRasterBand(i + 1).SetDescription(name) for i, name in enumerate(("blue", "red", "nir"))],
    )
    work.store("bytes", np.arange(512 * 300).reshape(2, 300, 256).astype("u1"))
    work.store("where", np.arange(1100 * 1300, dtype="i4").reshape(1100, 1300))
    work.series("rain", RAIN, scale=0.05, nodata=-1)
    (work / "high.calc").write_text("# hills\r\ndem >= 1500\r\n", "utf-16")
    return work


@pytest.fixture(scope="module")
def mount(site):
    with site.mounted() as m:
        yield m


@pytest.mark.parametrize(
    "path, expected",
    [
        ("r/dem.tif", HEIGHTS),
        ("r/dem/base.tif", HEIGHTS),
        ("r/dem/window/100_200_1123_967.tif", HEIGHTS[200:968, 100:1124]),
        ("r/dem/window/-5_1000_9_9999/window/1_2_3_4/data.tif", HEIGHTS[1002:1005, 1:4]),
        ("r/dem/bbox/500099.999999999_3999000.000000001_500205_3999900.tif", HEIGHTS[10:100, 10:21]),
        ("r/dem/range/900_1200.tif", np.where((DEM >= 900) & (DEM <= 1200), DEM, np.nan)),
        ("calc/dem+dem", 2 * HEIGHTS),
        ("r/(dem-1)/window/3_3_900_900.tif", HEIGHTS[3:901, 3:901] - 1),
        ("r/high.tif", np.where(DEM == -9999, np.nan, DEM >= 1500)),
        ("r/scene/band/nir.tif", SCENE[2]),
        ("r/scene.tif", SCENE),
        ("calc/((scene@3+1)/(scene@red+1)).tif", np.float32((SCENE[2] + 1.0) / (SCENE[1] + 1.0))),
        ("r/rain.tif", RAIN * 0.05),
        ("r/rain/t/2020-02-01.tif", RAIN[2] * 0.05),
    ],
    ids=lambda v: v if isinstance(v, str) else "",
)
def test_views_are_valid_cogs_with_the_right_cells(mount, path, expected):
    assert np.array_equal(read_physical(mount / path), expected, equal_nan=True)
    assert validate(str(mount / path), full_check=True)[1] == []


@pytest.mark.parametrize(
    "path, left, top",
    [
        ("r/where.tif", 0, 0),
        ("r/where/window/13_7_1290_1090.tif", 13, 7),
        ("r/(where+0)/window/255_1_257_1099.tif", 255, 1),
    ],
)
def test_an_overview_cell_is_a_cell_in_or_next_to_its_footprint(mount, path, left, top):
    dataset = gdal.Open(str(mount / path))
    band = dataset.GetRasterBand(1)
    assert band.GetOverviewCount() >= 3
    for overview in map(band.GetOverview, range(band.GetOverviewCount())):
        rows, columns = np.divmod(overview.ReadAsArray(), 1300)
        y, x = np.mgrid[: overview.YSize, : overview.XSize]
        assert np.abs((columns - left) * overview.XSize // band.XSize - x).max() <= 1
        assert np.abs((rows - top) * overview.YSize // band.YSize - y).max() <= 1
        assert columns.min() >= left and columns.max() < left + band.XSize


def test_any_offset_gives_the_same_bytes(mount, site):
    random = np.random.default_rng(1)
    for path in ("r/rain.tif", "r/bytes/band/1/range/_.tif", "r/dem/data.npy", "r/dem/range/2500_.csv"):
        whole = site.run("cat", path).stdout
        assert os.path.getsize(mount / path) == len(whole)
        direct = os.open(mount / path, os.O_RDONLY | os.O_DIRECT)
        for start, size in zip(random.integers(len(whole), size=40), random.integers(1, 70000, 40)):
            assert os.pread(direct, size, start) == whole[start : start + size]
        os.close(direct)


@pytest.mark.parametrize(
    "path, cells",
    [
        ("r/dem/window/13_7_1490_1090.tif", HEIGHTS[7:1091, 13:1491]),
        ("calc/(dem*2+1).tif", HEIGHTS * 2 + 1),
        ("r/where/range/5000_.tif", None),
        ("calc/slope(dem).tif", None),
    ],
    ids=lambda v: v if isinstance(v, str) else "",
)
def test_a_copy_has_the_bytes_that_a_backward_reader_gets_and_decodes_less(site, path, cells):
    with site.mounted() as m:
        size, piece = os.path.getsize(m / path), 1 << 17
        direct = os.open(m / path, os.O_RDONLY | os.O_DIRECT)
        backward = b"".join([os.pread(direct, piece, at) for at in range(0, size, piece)[::-1]][::-1])
        os.close(direct)
        decoded_backward = m.counter("leaves_decoded")
    with site.mounted() as m:
        shutil.copy(m / path, site / "copy.tif")
        assert m.counter("leaves_decoded") < 0.8 * decoded_backward or "slope" in path
    assert (site / "copy.tif").read_bytes() == backward
    assert cells is None or np.array_equal(read_physical(site / "copy.tif"), cells, equal_nan=True)


def test_listing_and_opening_decode_nothing_and_statistics_cost_a_perimeter(site):
    with site.mounted() as m:
        for command in (["ls", "-lR"], ["find"], ["du"]):
            subprocess.run([*command, m.path], check=True, stdout=subprocess.DEVNULL)
        gdal.Open(str(m / "calc/zonalsum(dem,high).tif")).GetGeoTransform()
        assert m.counter("leaves_decoded") == 0
        assert sorted(os.listdir(m / "r/rain/t"))[:2] == ["0", "0.tif"]
        assert {"high", "high.tif", "dem", "dem.tif"} < set(os.listdir(m / "r"))
        (m / "r/dem/window/250_250_1290_1030/stats.json").read_text()
        assert 0 < m.counter("leaves_decoded") <= 2 * (66 + 50)
    with site.mounted() as m:
        gdal.Open(str(m / "calc/hillshade(dem)+dem.tif")).ReadAsArray(buf_xsize=188, buf_ysize=138)
        assert 0 < m.counter("leaves_decoded") < DEM.size / 256 / 2


def test_embedded_statistics_are_true_or_absent(mount):
    def embedded(path):
        dataset = gdal.Open(str(mount / path))
        items = dataset.GetRasterBand(1).GetMetadata()
        return [float(items[f"STATISTICS_{key}"]) for key in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV") if items]

    assert embedded("r/dem.tif") == pytest.approx([f(HEIGHTS) for f in (np.nanmin, np.nanmax, np.nanmean, np.nanstd)])
    assert embedded("r/rain/t/1.tif")[1] == RAIN[1].max()
    assert embedded("r/dem/window/1_1_50_50.tif") == embedded("calc/dem*2.tif") == []


def test_short_answers(mount):
    def text(path):
        return (mount / path).read_text()

    window = HEIGHTS[150:901, 90:1301]
    stats = json.loads(text("r/dem/window/90_150_1300_900/stats.json"))
    assert stats == pytest.approx(
        dict(
            count=np.isfinite(window).sum(),
            nodata_count=np.isnan(window).sum(),
            min=np.nanmin(window),
            max=np.nanmax(window),
            sum=np.nansum(window),
            mean=np.nanmean(window),
            stddev=np.nanstd(window),
        ),
        rel=1e-12,
    )
    assert [band["sum"] for band in json.loads(text("r/scene/stats.json"))["bands"]] == list(SCENE.sum((1, 2)))
    assert json.loads(text("r/rain/t/2/window/3_4_9_9/info.json"))["origin"] == [3, 4, 2]
    assert text("r/dem/range/2000_/count") == f"{(DEM >= 2000).sum()}\n"
    assert [text(f"r/dem/{check}") for check in ("any/2999_", "any/3001_", "all/0_", "all/1_")] == [
        "true\n",
        "false\n",
        "true\n",
        "false\n",
    ]
    assert text("r/scene/cell/7_9") == ",".join(map(str, SCENE[:, 9, 7])) + "\n"
    assert text("r/dem/cell/100_200") == "nan\n"
    longitude, latitude, _ = osr.CoordinateTransformation(crs_of("EPSG:32611"), crs_of("EPSG:4326")).TransformPoint(
        500075, 3999905
    )
    assert text("r/dem/point/500070_3999910") == text(f"r/dem/lonlat/{longitude}_{latitude}") == f"{DEM[9, 7]}\n"
    counts, edges = np.histogram(DEM[DEM >= 0], 256)
    bins = rows_of(text("r/dem/histogram.csv"))
    assert [int(b["count"]) for b in bins] == list(counts) and float(bins[9]["lo"]) == edges[9]
    assert [int(b["count"]) for b in rows_of(text("r/high/histogram.csv"))] == [
        (HEIGHTS < 1500).sum(),
        (DEM >= 1500).sum(),
    ]


def test_text_formats_open_in_gdal(mount):
    for path in ("r/dem/window/90_190_400_340", "r/rain/t/1", "r/(dem/7)/window/90_190_200_240"):
        grid, tiff = gdal.Open(str(mount / f"{path}.asc")), gdal.Open(str(mount / f"{path}.tif"))
        assert np.allclose(read_physical(mount / f"{path}.asc"), read_physical(mount / f"{path}.tif"), equal_nan=True)
        assert grid.GetGeoTransform() == tiff.GetGeoTransform() and grid.GetSpatialRef().IsSame(tiff.GetSpatialRef())
    table = ogr.Open(str(mount / "r/dem/range/2900_.csv"))
    rows, columns = np.nonzero(DEM >= 2900)
    assert [list(f.items().values()) for f in table.GetLayer()] == [
        [x, y, 500005 + 10 * x, 3999995 - 10 * y, DEM[y, x]] for y, x in zip(rows, columns)
    ]
    assert np.array_equal(np.load(mount / "r/rain/data.npy", mmap_mode="r"), RAIN)


def test_a_feature_is_found_by_all_64_bits_of_its_id(work):
    work.store("a", DEM[:1, :4])
    ids = [2**60, 2**62, 2**62 + 1, 2**63 - 1]
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(work / "points.gpkg"))
    layer = source.CreateLayer("points", crs_of("EPSG:32611"))
    for column, fid in enumerate(ids):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetFID(fid)
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({500005 + 10 * column} 3999995)"))
        layer.CreateFeature(feature)
    del layer, source
    work.run("import", "points.gpkg", "-o", "points.k2r")
    assert [work.json(f"r/a/clip/points/{fid}/info.json")["origin"][0] for fid in ids] == [0, 1, 2, 3]
    for absent in (2**61, 2**63, -(2**63) - 1):
        assert f"no feature with the id {absent}" in work.refuses("cat", f"r/a/clip/points/{absent}.csv")


def test_a_view_that_needs_a_nodata_value_finds_one(mount):
    def marking(path):
        info = json.loads((mount / path / "info.json").read_text())
        return info["type"], info["nodata"], info["nodata_by"]

    assert marking("r/bytes/range/5_") == ("Byte", 0, "unused value")
    assert marking("r/bytes/band/1/range/_") == ("Byte", None, "mask")
    assert marking("r/bytes/range/_") == ("UInt16", 65535, "wider type")


@pytest.mark.parametrize(
    "path, number, reason",
    [
        ("r/dme.tif", errno.ENOENT, "did you mean 'dem'"),
        ("r/dem-2020.tif", errno.ENOENT, "no raster 'dem-2020'"),
        ("r/scene/band/4", errno.ENOENT, "named blue, red, nir"),
        ("r/rain/t/5", errno.ENOENT, "steps are 0 to 4"),
        ("r/dem/stat.json", errno.ENOENT, "stats.json"),
        ("r/dem/window/0_0_9_9.jpg", errno.ENOENT, "the formats are"),
        ("r/dem/window/1_2_3.tif", errno.EINVAL, "X1_Y1_X2_Y2"),
        ("r/dem/window/9_9_1_1", errno.EINVAL, "ends before"),
        ("r/dem/range/9_1", errno.EINVAL, "ends below"),
        ("r/rain/t/2020-02", errno.EINVAL, "matches 3 steps"),
        ("r/scene.asc", errno.EINVAL, "one band"),
        ("calc/1<dem<2", errno.EINVAL, "a<2\n    1<dem<2\n         ^"),
        ("calc/sqr(dem)", errno.EINVAL, "did you mean 'sqrt'"),
        ("calc/1+1", errno.EINVAL, "needs a raster"),
        ("r/dem/cell/1500_0", errno.ERANGE, "outside"),
        ("r/dem/window/0_1100_5_1200", errno.ERANGE, "outside"),
        ("calc/focalsum(dem,257)", errno.E2BIG, "limit of 256"),
        ("calc/" + "-" * 201 + "dem", errno.E2BIG, "nested"),
        ("calc/" + "dem+" * 300 + "1", errno.ENAMETOOLONG, ""),
        ("r/\033[2J", errno.ENOENT, "\\x1b[2J"),
    ],
    ids=lambda v: str(v)[:24],
)
def test_refusals_have_their_errno_and_reason(mount, path, number, reason):
    assert mount.errno(path) == number
    assert reason in mount.log()


def test_sidecars_do_not_exist_and_are_not_logged(site):
    with site.mounted() as m:
        for stem in (
            "r/dem",
            "r/dem/data",
            "r/dem/window/0_0_9_9",
            "r/rain/t/1",
            "calc/dem*0.5+dem",
            "calc/dem#",
            "calc/(dem",
        ):
            for suffix in (".tif.ovr", ".tif.msk", ".aux", ".tif.aux.xml", ".OVR", "_rpc.txt", ".tfw"):
                assert m.errno(stem + suffix) == errno.ENOENT
        gdal.SetConfigOption("GDAL_DISABLE_READDIR_ON_OPEN", "TRUE")
        gdal.Info(str(m / "calc/dem*0.5+dem"))
        gdal.SetConfigOption("GDAL_DISABLE_READDIR_ON_OPEN", None)
        assert m.log() == ""


def test_copies_are_whole_and_writes_are_refused(mount, site, tmp_path):
    for index, path in enumerate(("r/dem/range/2801_.csv", "r/dem/window/1_1_99_99/stats.json", "r/scene.tif")):
        whole = site.run("cat", path).stdout
        shutil.copy(mount / path, tmp_path / f"copy{index}")
        packed = subprocess.run(
            f"tar --sparse -C '{mount.path}' -c '{path}' | tar -xO", shell=True, capture_output=True
        )
        assert (tmp_path / f"copy{index}").read_bytes() == packed.stdout == whole
    for attempt in (lambda: open(mount / "r/dem.tif", "r+"), (mount / "r/new").mkdir, (mount / "r/dem.tif").unlink):
        with pytest.raises(OSError) as refusal:
            attempt()
        assert refusal.value.errno == errno.EROFS


def test_the_readme_examples_resolve(mount):
    paths = [line.split()[0] for line in (mount / "README.txt").read_text().splitlines() if line.startswith("  ")]
    assert len(paths) > 5 and all(mount.errno(path) == 0 for path in paths if "W_S" not in path and "LAYER" not in path)


def test_cat_streams_and_explain_explains(site):
    first = subprocess.run(f"'{K2R}' cat r/where/data.csv | head -2", shell=True, cwd=site.path, capture_output=True)
    assert first.stdout == b"col,row,x,y,value\n0,0,500005,3999995,0\n" and not first.stderr
    plan = site.run("explain", "calc/dem>=1500").stdout.decode()
    assert "type: Byte, nodata 255" in plan and "store dem.k2r" in plan
    assert sum(int(line.split()[-1]) for line in plan.splitlines() if line.startswith("leaves")) == 94 * 69
    assert site.refuses("explain", "calc/dem+*2").endswith("    dem+*2\n        ^\n")
    assert "')'" in site.refuses("explain", "calc/(dem+1")


@pytest.mark.parametrize("kind, base", [("i8", -(2**62)), ("u8", 2**63)])
def test_tables_keep_every_digit_of_a_64_bit_extreme(work, kind, base):
    cells = np.array([[base + 1, base + 5], [base + 7, base + 3]], kind)
    work.series("wide", [cells, cells])
    work.store("one", np.ones((2, 2), "u1"))
    work.layer("most", ["POLYGON ((500001 3999999,500019 3999999,500019 3999981,500001 3999981,500001 3999999))"])
    for table in ("series.csv", "zonal/one.csv", "zonal/most.csv", "zonal/most/center.csv"):
        row = work.table(f"r/wide/{table}")[0]
        assert (int(row["min"]), int(row["max"])) == (base + 1, base + 7), table
