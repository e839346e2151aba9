"""warp, align and coarsen, against PROJ's exact places, gdalwarp, GEOS and NumPy."""
import os

import numpy as np
import pytest
from osgeo import gdal, ogr, osr

from support import UTM, crs_of, memory_cap, read_physical, terrain

GLOBE = (-180, 2, 0, 90, 0, -2)
PACIFIC = (0, 2, 0, 90, 0, -2)
NEVADA = (-117.02, 0.0004, 0, 36.15, 0, -0.0004)
ROTATED = (500100, 13, 5, 3999800, 4, -12)
ARCTIC = (-2030000, 100000, 0, 2040000, 0, -100000)


def holed(width, height, dtype="f4"):
    values = terrain(width, height).astype(dtype)
    values[np.random.default_rng(5).random(values.shape) < 0.03] = -9999
    values[10:25, 20:40] = -9999
    return values


def with_nan(values):
    return np.where(values == -9999, np.nan, values.astype("f8"))


def places(target, source, columns, rows):
    """Points of one dataset in the cells of another, by PROJ."""
    g = target.GetGeoTransform()
    points = np.stack([g[0] + columns * g[1] + rows * g[2], g[3] + columns * g[4] + rows * g[5]], -1).reshape(-1, 2)
    route = osr.CoordinateTransformation(crs_of(target.GetProjection()), crs_of(source.GetProjection()))
    x, y = np.array(route.TransformPoints(points))[:, :2].T.reshape(2, *columns.shape)
    g = gdal.InvGeoTransform(source.GetGeoTransform())
    return g[0] + x * g[1] + y * g[2], g[3] + x * g[4] + y * g[5]


def gdalwarp(source, like, method):
    """With exact transforms, and kernels that do not widen."""
    like = gdal.Open(str(like))
    out = gdal.GetDriverByName("MEM").Create("", like.RasterXSize, like.RasterYSize, 1, gdal.GDT_Float64)
    out.SetGeoTransform(like.GetGeoTransform())
    out.SetProjection(like.GetProjection())
    out.GetRasterBand(1).SetNoDataValue(np.nan)
    out.GetRasterBand(1).Fill(np.nan)
    gdal.Warp(out, str(source), resampleAlg=method, errorThreshold=0, warpOptions=["XSCALE=1", "YSCALE=1"])
    return out.ReadAsArray()


def same(ours, theirs, **tolerance):
    np.testing.assert_allclose(ours, theirs, equal_nan=True, **{"rtol": 1e-6, **tolerance})


@pytest.mark.parametrize("step", ["warp/EPSG:32611@25", "warp/EPSG:5070", "align/tilted", "align/finer"])
def test_sampling_is_gdalwarps(work, step):
    source = work.store("a", holed(300, 200), nodata=-9999, transform=NEVADA, crs="EPSG:4326")
    work.store("tilted", np.zeros((270, 300), "u1"), transform=ROTATED)
    work.store(
        "finer", np.zeros((90, 600), "u1"), transform=(-117.03, 0.00023, 0, 36.153, 0, -0.00017), crs="EPSG:4326"
    )
    for method, tolerance in ("nearest", 0), ("bilinear", 0.02), ("cubic", 0.02):
        ours = work.geotiff(f"r/a/{step}/{method}.tif")
        expected = gdalwarp(source, ours, method.removesuffix("est"))
        assert np.isfinite(expected).mean() > 0.4
        same(read_physical(ours), expected, atol=tolerance)


@pytest.mark.parametrize(
    "source, target",
    [
        ((PACIFIC, "EPSG:4326"), (ARCTIC, "EPSG:3413")),
        ((GLOBE, "EPSG:4326"), ((1.5e7, 31000, 0, 1.2e7, 0, -170000), "EPSG:3857")),
        (((-3e6, 3e4, 0, 1.4e6, 0, -3e4), "EPSG:3031"), ((-180, 1.1, 0, -55, 0, -0.24), "EPSG:4326")),
        ((NEVADA, "EPSG:4267"), ((497000, 33, 0, 4002000, 0, -33), "EPSG:32611")),
    ],
)
def test_places_are_projs(work, source, target):
    """Interpolating a cell's own column and row gives back the place, and the nearest cell is PROJ's to the last."""
    rows, columns = np.mgrid[:90, :180] + 0.5
    old = gdal.Open(str(work.store("a", [columns, rows], transform=source[0], crs=source[1])))
    new = gdal.Open(str(work.store("b", np.zeros((140, 300), "u1"), transform=target[0], crs=target[1])))
    x, y = places(new, old, *np.mgrid[:140, :300][::-1] + 0.5)
    x = x % 180 if source[0] in (GLOBE, PACIFIC) else x
    inside = (x >= 0) & (x < 180) & (y >= 0) & (y < 90)
    assert inside.mean() > 0.2
    same(work.calc("align(a,b)"), np.where(inside, np.floor(np.array([x, y]) + 1e-9) + 0.5, np.nan))
    inner = (x > 0.5) & (x < 179.5) & (y > 0.5) & (y < 89.5)
    same(work.array("r/a/align/b/bilinear.npy")[:, inner], [x[inner], y[inner]], atol=0.01)


def test_interpolation_crosses_the_seam(work):
    values = terrain(180, 90)
    work.store("a", values, transform=PACIFIC, crs="EPSG:4326")
    work.store("b", np.zeros((90, 180), "u1"), transform=(-179, 2, 0, 90, 0, -2), crs="EPSG:4326")
    left, right = np.roll(values, 90, 1), np.roll(values, 89, 1)
    same(work.array("r/a/align/b/bilinear.npy"), (left + right) / 2)
    same(work.array("r/a/align/b/mean.npy"), (left + right) / 2)
    same(work.array("r/a/align/b/p100.npy"), np.maximum(left, right))
    cubic = (9 * (left + right) - np.roll(values, 91, 1) - np.roll(values, 88, 1)) / 16
    same(work.array("r/a/align/b/cubic.npy")[1:-2], cubic[1:-2], atol=1e-6)


def test_cells_off_the_globe_are_nodata(work):
    work.store("a", np.ones((90, 180), "u1"), transform=GLOBE, crs="EPSG:4326")
    ours = gdal.Open(str(work.geotiff("r/a/warp/ESRI:54008@200000/nearest.tif")))
    assert ours.GetSpatialRef().ExportToProj4() == crs_of("ESRI:54008").ExportToProj4()
    g = ours.GetGeoTransform()
    y, x = np.mgrid[: ours.RasterYSize, : ours.RasterXSize] + 0.5
    beyond = abs(g[0] + x * g[1]) - 20037508 * np.cos((g[3] + y * g[5]) / 10001966 * np.pi / 2)
    valid = np.isfinite(read_physical(work / "fetched.tif"))
    assert valid[beyond < -1e5].all() and not valid[beyond > 1e5].any()


def weighted(name, values, weights):
    keep = np.isfinite(values) & (weights > 1e-9)
    values, weights = values[keep], weights[keep]
    if not len(values):
        return 0 if name in ("count", "variety") else np.nan
    distinct, index = np.unique(values, return_inverse=True)
    totals, mean = np.bincount(index, weights), np.average(values, weights=weights)
    if name in ("median", "p90"):
        reached = np.cumsum(totals) / totals.sum() - (0.5 if name == "median" else 0.9)
        return (distinct[np.argmax(reached > -1e-12)] + distinct[np.argmax(reached > 1e-12)]) / 2
    return dict(
        count=weights.sum(),
        sum=values @ weights,
        mean=mean,
        stddev=np.sqrt(np.average((values - mean) ** 2, weights=weights)),
        min=values.min(),
        max=values.max(),
        mode=distinct[np.argmax(totals > totals.max() - 1e-12)],
        variety=len(distinct),
    )[name]


STATISTICS = "count sum mean stddev min max median p90 mode variety".split()


def polygon(x, y):
    ring = ",".join(f"{a!r} {b!r}" for a, b in zip([*map(float, x), float(x[0])], [*map(float, y), float(y[0])]))
    return ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))")


@pytest.mark.parametrize(
    "transform, crs",
    [
        ((499983.3, 37.3, 0, 4000011.9, 0, -43.7), "EPSG:32611"),
        ((499983.3, 37.3, 0, 3999791.9, 0, 43.7), "EPSG:32611"),
        ((500031.7, 7.1, 0, 3999950.3, 0, -6.3), "EPSG:32611"),
        ((499980, 33.1, 11.3, 3999990, 9.7, -35.9), "EPSG:32611"),
        ((-117.0002, 0.00041, 0, 36.14481, 0, -0.00037), "EPSG:4326"),
    ],
)
def test_statistics_weigh_by_geos_fractions(work, transform, crs):
    values = np.random.default_rng(2).integers(-1, 7, (18, 22)).astype("i2")
    old = gdal.Open(str(work.store("a", values, nodata=-1, scale=0.5, offset=10)))
    new = gdal.Open(str(work.store("b", np.zeros((6, 7), "u1"), transform=transform, crs=crs)))
    physical = np.where(values < 0, np.nan, values * 0.5 + 10).ravel()
    squares = [polygon([x, x + 1, x + 1, x], [y, y, y + 1, y + 1]) for y, x in np.ndindex(values.shape)]
    fractions = []
    for y, x in np.ndindex(6, 7):
        cell = polygon(*places(new, old, x + np.array([0, 1, 1, 0]), y + np.array([0, 0, 1, 1])))
        fractions.append(np.array([cell.Intersection(s).Area() if cell.Intersects(s) else 0 for s in squares]))
    for name in STATISTICS:
        expected = np.reshape([weighted(name, physical, f) for f in fractions], (6, 7))
        same(work.array(f"r/a/align/b/{name}.npy"), expected, atol=1e-5)


@pytest.mark.parametrize(
    "transform, crs, target",
    [
        (UTM, "EPSG:32611", "EPSG:4326"),
        (ROTATED, "EPSG:32611", "EPSG:32611@70"),
        (UTM, "EPSG:32611", "EPSG:32611@7"),
        (PACIFIC, "EPSG:4326", "EPSG:4326@7"),
        ((-1, 2, 0, 90, 0, -2), "EPSG:4326", "EPSG:4326@4"),
        (GLOBE, "EPSG:4326", "ESRI:54009@500000"),
        (GLOBE, "EPSG:4326", "ESRI:54009@100000"),
        (PACIFIC, "EPSG:4326", "ESRI:54008@500000"),
        (PACIFIC, "EPSG:4326", "EPSG:6933@700000"),
        ((0, 2, 0, 90, 0, -0.3), "EPSG:4326", "EPSG:3413@300000"),
        ((-9e5, 1e4, 0, 4.5e5, 0, -1e4), "EPSG:3413", "EPSG:4326@3"),
        ((6e5, 3e3, 0, 8.2e6, 0, -3e3), "EPSG:32760", "EPSG:4326@0.1"),
        ((-20037508.342789244, 20037508.342789244 / 90, 0, 5e6, 0, -1e5), "EPSG:3857", "EPSG:3832@900000"),
    ],
)
def test_sum_conserves_the_total(work, transform, crs, target):
    values = terrain(180, 90) + 100
    work.store("a", values, transform=transform, crs=crs)
    sums = work.array(f"r/a/warp/{target}/sum.npy")
    assert np.nansum(sums) == pytest.approx(values.sum(), rel=1e-6)
    assert np.isfinite(sums).mean() > 0.2


@pytest.mark.parametrize("side", [1, 3, 16, 256, 300, 5000])
def test_coarsen_is_numpys(work, side):
    values = holed(530, 290, "i2")[: 20 * side, : 30 * side]
    work.store("a", values, nodata=-9999)
    cells = with_nan(values)
    blocks = [
        [cells[y : y + side, x : x + side] for x in range(0, len(cells.T), side)] for y in range(0, len(cells), side)
    ]

    def of(name, block):
        if name == "p90" and np.isfinite(block).any():
            return np.nanquantile(block, 0.9)
        return weighted(name, block.ravel(), np.ones(block.size))

    for name in STATISTICS:
        ours = work.geotiff(f"r/a/coarsen/{side}/{name}.tif")
        same(read_physical(ours), [[of(name, block) for block in row] for row in blocks], atol=1e-4)
    assert gdal.Open(str(ours)).GetGeoTransform() == (500000, 10 * side, 0, 4000000, 0, -10 * side)


def test_types_units_and_colours(work):
    def describe(dataset):
        colours = gdal.ColorTable()
        colours.SetColorEntry(3, (1, 2, 3, 255))
        dataset.GetRasterBand(1).SetColorTable(colours)
        dataset.GetRasterBand(1).SetUnitType("m")

    work.store("a", np.arange(600).reshape(20, 30).astype("u1") % 9, edit=describe)
    for path, kind, units in [
        ("warp/EPSG:4326/nearest", "Byte", "m"),
        ("warp/EPSG:4326/mode", "Byte", "m"),
        ("warp/EPSG:4326/cubic", "Float32", "m"),
        ("warp/EPSG:4326/count", "Float32", ""),
        ("coarsen/4/sum", "Int32", "m"),
        ("coarsen/4/count", "Int32", ""),
    ]:
        dataset = gdal.Open(str(work.geotiff(f"r/a/{path}.tif")))
        band = dataset.GetRasterBand(1)
        assert (gdal.GetDataTypeName(band.DataType), band.GetUnitType()) == (kind, units), path
        assert (band.GetColorTable() is not None) == (kind == "Byte")


def test_bands_that_use_every_byte_get_a_mask(work):
    source = work.store("rgb", np.random.default_rng(1).integers(0, 256, (3, 40, 50)).astype("u1"), transform=ROTATED)
    work.run("export", "r/rgb/warp/EPSG:32611/nearest", "-o", "saved.k2r")
    ours = work.geotiff("r/saved.tif")
    assert gdal.Open(str(ours)).ReadAsArray().dtype == "u1"
    second = gdal.Translate(str(work / "second.tif"), str(source), bandList=[2])
    second.FlushCache()
    same(read_physical(ours)[1], gdalwarp(work / "second.tif", ours, "near"))


@pytest.mark.parametrize(
    "step", ["warp/EPSG:5070@17/nearest", "warp/EPSG:5070@17/cubic", "warp/EPSG:5070/mean", "coarsen/2/sum"]
)
def test_cells_do_not_depend_on_how_they_are_read(work, step):
    work.store("a", holed(620, 90, "f8"), nodata=-9999)
    whole = work.array(f"r/a/{step}.npy")
    assert work.array(f"r/a/{step}/window/131_7_290_38.npy").tobytes() == whole[7:39, 131:291].tobytes()
    assert work.array(f"r/a/{step}.npy", env={**os.environ, "K2R_KERNELS": "portable"}).tobytes() == whole.tobytes()
    dataset = gdal.Open(str(work.geotiff(f"r/a/{step}.tif")))
    assert dataset.ReadAsArray().tobytes() == whole.tobytes()
    assert dataset.GetRasterBand(1).GetOverview(0).ReadAsArray().tobytes() == whole[::2, ::2].tobytes()
    cells = with_nan(whole)
    limit = np.nanquantile(cells, 0.9)
    assert int(work.text(f"r/a/{step}/range/{float(limit)!r}_/count")) == (cells >= limit).sum()


@pytest.mark.parametrize(
    "step", ["warp/EPSG:4326/nearest", "warp/EPSG:4326/bilinear", "warp/EPSG:4326/median", "coarsen/3/max"]
)
def test_a_series_is_resampled_step_by_step(work, step):
    work.series("s", [holed(50, 30) * (-1) ** i for i in range(3)], nodata=-9999)
    whole = work.array(f"r/s/{step}.npy")
    same(whole, [work.array(f"r/s/t/{i}/{step}.npy") for i in range(3)], rtol=0)
    assert work.table(f"r/s/{step}/series.csv")[2]["time"].startswith("2020-02-01")


def test_warp_chooses_a_grid(work):
    def grid(path):
        info = work.json(f"r/{path}/nearest/info.json")
        return info["width"], info["height"], info["geotransform"]

    work.store("a", terrain(300, 200))
    work.store("globe", terrain(180, 90), transform=GLOBE, crs="EPSG:4326")
    assert grid("a/warp/EPSG:32611") == (300, 200, list(UTM))
    assert grid("a/warp/epsg:32611@30") == (101, 68, [499980, 30, 0, 4000020, 0, -30])
    width, height, g = grid("a/warp/EPSG:3857")
    assert width * height == pytest.approx(60000, rel=0.02) and g[1] == -g[5]
    assert (
        gdal.Open(str(work.geotiff("r/a/warp/EPSG:3857/nearest.tif"))).GetSpatialRef().GetAuthorityCode(None) == "3857"
    )
    width, height, g = grid("globe/warp/EPSG:3857")
    assert abs(width - height) <= 1 and [g[0], g[3]] == pytest.approx([-20037508, 20037508], rel=1e-3)
    work.store("pacific", terrain(180, 90), transform=PACIFIC, crs="EPSG:4326")
    width, height, g = grid("pacific/warp/EPSG:27700@10000")
    assert g[0] < 0 and g[3] > 1.2e6 and 70 < width < 100 and 120 < height < 140
    assert "area of use" in work.run("cat", "r/globe/warp/EPSG:3857/nearest/info.json").stderr


def test_a_huge_target_costs_only_what_is_read(work):
    values = terrain(180, 90).astype("f4")
    work.store("globe", values, transform=GLOBE, crs="EPSG:4326")
    assert work.json("r/globe/warp/EPSG:4326@0.0001/nearest/info.json")["width"] == 3600000
    for step in "EPSG:4326@0.0001/nearest", "EPSG:8857@10/bilinear", "EPSG:8857@10/mean":
        text = work.run("cat", f"r/globe/warp/{step}/lonlat/11_45", **memory_cap(1024)).stdout
        assert float(text) == pytest.approx(values[22, 95], rel=1e-4)
    assert work.text("r/globe/warp/EPSG:8857@10/bilinear/any/4000_") == "false\n"
    assert "limit" in work.refuses("cat", "r/globe/warp/EPSG:4326@1e-9/nearest/info.json")


def test_refusals(work):
    work.store("a", terrain(30, 20))
    work.store("nowhere", terrain(30, 20), crs=None)
    for path, words in [
        ("a/warp/EPSG:999999/nearest.tif", "knows no CRS"),
        ("a/warp/EPSG:4978/nearest.tif", "neither a projection"),
        ("a/warp/mercator/nearest.tif", "such as EPSG:3857"),
        ("a/warp/EPSG:3857@0/nearest.tif", "above 0"),
        ("a/warp/EPSG:3857@nan/nearest.tif", "above 0"),
        ("a/warp/EPSG:3857.tif", "a method follows"),
        ("a/warp/EPSG:3857/average.tif", "called mean"),
        ("a/warp/EPSG:3857/lanczos.tif", "nearest, bilinear, cubic"),
        ("a/align/b/nearest.tif", "'b'"),
        ("a/coarsen/0/mean.tif", "from 1"),
        ("a/coarsen/99999999999/mean.tif", "at most"),
        ("a/coarsen/2/trend.tif", "through time only"),
        ("nowhere/warp/EPSG:3857/nearest.tif", "--crs"),
    ]:
        assert words in work.refuses("cat", f"r/{path}"), path
