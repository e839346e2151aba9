"""Expressions against NumPy, gdaldem and the papers' worked examples."""
import json
import os
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal

from support import Workspace, read_physical, terrain

NAN = np.nan


def cell(value, kind, **options):
    return np.array([value], kind).reshape(1, -1), options


CASES = [
    (dict(a=cell(200, "u1"), b=cell(100, "u1")), {"a+b": 300}),
    (dict(a=cell(200, "u1", nodata=255), b=cell(55, "u1", nodata=255)), {"a+b": 255}),
    (
        dict(nir=cell(1, "u2"), red=cell(2, "u2")),
        {"nd(nir,red)": np.float32(-1 / 3), "nir div red": 0.5, "nir÷red": 0.5},
    ),
    (dict(a=cell(1, "i2"), b=cell(2, "i2")), {"div(a,b)": 0.5, "a div b": 0.5}),
    (dict(c=cell(1, "u1"), a=cell(7, "i2"), b=cell(-1, "i2", nodata=-1)), {"if(c,a,b)": 7, "if(!c,a,b)": NAN}),
    (dict(a=cell(0.3, "f4", nodata=-9999)), {"a>0": 1, "a==0.3": 1, "a>0.3": 0, "-a==-0.3": 1}),
    (dict(a=cell(6, "i2", scale=0.05)), {"a==0.3": 1, "a>0.3": 0}),
    (dict(a=cell(16777217, "i4")), {"a+0": 16777217, "a*1.5": 16777217 * 1.5}),
    (dict(a=cell(5, "i2"), b=cell(0, "i2")), {"a div b": NAN, "a%b": NAN, "1/(a/b)": NAN, "log(b)": NAN}),
    (
        dict(a=cell(-9999, "i2", nodata=-9999), c=cell(1, "u1")),
        {"a+5": NAN, "coalesce(a,0)": 0, "nanmax(a,20)": 20, "isnull(a)": 1, "if(c,7,a)": 7, "a*0": NAN, "a^0": NAN},
    ),
    (dict(a=cell(3, "i2")), {"-a^2": -9, "2^a^2": 512, "10-a-2": 5, "not a>5 and a": 1, "2^-a": 0.125}),
    (dict(a=cell(list(range(1, 10)), "i2")), {"a*-2>=-6": [1, 1, 1, 0, 0, 0, 0, 0, 0]}),
    (dict(a=cell(995, "i2", scale=0.001)), {"a*1": np.float32(0.995)}),
    (dict(a=cell(300, "i2"), b=cell(-2.5, "f4")), {"uint8(a)": NAN, "round(b)": -3, "b%2": 1.5, "int16(b)": -3}),
    ({"a": cell(5, "u1"), "b": cell(2, "u1"), "a-b": cell(9, "u1")}, {"a-b": 3, "{a-b}": 9}),
]


@pytest.mark.parametrize("stores, results", CASES, ids=[next(iter(results)) for _, results in CASES])
def test_cases(work, stores, results):
    for name, (values, options) in stores.items():
        work.store(name, values, **options)
    for expression, expected in results.items():
        assert np.array_equal(work.calc(expression)[0], np.atleast_1d(expected), equal_nan=True), expression


def test_a_bare_path_is_arithmetic_only_under_calc(work):
    for name, value in {"a": 5, "b": 2, "a-b": 9}.items():
        work.store(name, np.array([[value]], "u1"))
    assert [read_physical(work.geotiff(path)).item() for path in ("calc/a-b", "calc/{a-b}", "r/a-b.tif")] == [3, 9, 9]
    assert "no raster 'b-a'" in work.refuses("cat", "r/b-a.tif")


def test_a_range_and_a_result_are_in_physical_values(work):
    work.store("single", np.array([[0.3, np.nextafter(np.float32(0.3), np.float32(1))]], "f4"))
    work.store("scaled", np.array([[6, 7]], "i2"), scale=0.05)
    for name in ("single", "scaled"):
        assert [(row["col"], row["value"]) for row in work.table(f"r/{name}/range/_0.3.csv")] == [("0", "0.3")]
    result = gdal.Open(str(work.geotiff("calc/scaled*1")))
    assert result.GetRasterBand(1).GetScale() in (None, 1)
    assert np.array_equal(result.ReadAsArray(), np.float32([[0.3, 0.35]]))


def test_rasters_of_one_size_are_matched_by_their_coordinates(work):
    values = np.arange(2500, dtype="i2").reshape(50, 50)
    for name, west in dict(a=500000, beside=500500, near=500000 + 1e-9).items():
        work.store(name, values, transform=(west, 10, 0, 4000000, 0, -10))
    assert all(part in work.refuses("cat", "calc/a+beside") for part in ("do not overlap", "500000", "500500"))
    assert np.array_equal(work.calc("a+near"), 2 * values)


def test_the_worked_examples_of_the_map_algebra_paper(work):
    def grid(text):
        return np.array([row.split() for row in text.split("/")], "i2")

    work.store("a", grid("1 1 2 3 / 1 1 3 2 / 2 2 1 1 / 2 2 1 1"))
    work.store("z", grid("4 4 7 9 / 4 4 8 2 / 4 4 11 12 / 4 4 18 10"))
    work.store("m", grid("4 4 7 9 / 4 4 2 6 / 6 4 1 12 / 4 4 18 4"))
    assert np.array_equal(work.calc("zonalsum(a,z)"), grid("12 12 2 3 / 12 12 3 2 / 12 12 1 1 / 12 12 1 1"))
    assert np.array_equal(work.calc("m>=5"), grid("0 0 1 1 / 0 0 0 1 / 1 0 0 1 / 0 0 1 0"))
    assert np.array_equal(work.calc("m+2"), grid("6 6 9 11 / 6 6 4 8 / 8 6 3 14 / 6 6 20 6"))


def test_result_types(work):
    work.store("a", np.array([[0, 255]], "u1"))
    work.store("s", np.array([[-32768, 5]], "i2"))
    work.store("d", np.array([[0.5, 2]], "f8"))
    expected = {
        "a>1": ("Byte", 255),
        "a+1": ("Int16", -32768),
        "s+0": ("Int16", 32767),
        "s-1": ("Int32", -(2**31)),
        "a^4": ("Float64", "nan"),
        "a/2": ("Float32", "nan"),
        "a*d": ("Float64", "nan"),
        "floor(d)": ("Int16", -32768),
        "uint8(d)": ("Byte", 255),
        "float32(d)": ("Float32", "nan"),
        "hillshade(a)": ("Byte", 0),
    }
    for expression, wanted in expected.items():
        info = work.json(f"r/({expression})/info.json")
        assert (info["type"], info["nodata"], info["scale"]) == (*wanted, 1), expression


def strict(function):
    def apply(*operands):
        result = np.asarray(function(*operands), "f8")
        return np.where(np.isnan(sum(x * 0 for x in operands)) | ~np.isfinite(result), NAN, result)

    return apply


def half_away(x):
    return np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5)


def nansum(a, b):
    return np.where(np.isnan(a), b, np.where(np.isnan(b), a, a + b))


def focal(reduce, radius):
    def apply(a):
        windows = np.lib.stride_tricks.sliding_window_view(
            np.pad(a, radius, constant_values=NAN), (2 * radius + 1,) * 2
        )
        return np.where(np.isnan(a), NAN, reduce(windows, axis=(2, 3)))

    return apply


# Functions whose last bit may differ from NumPy's stand only at the top, where nothing branches on them.
EXACT = {
    "({}+{})": strict(np.add),
    "({}-{})": strict(np.subtract),
    "({}*{})": strict(np.multiply),
    "({}/{})": strict(np.divide),
    "({}%{})": strict(np.mod),
    "({}<{})": strict(np.less),
    "({}>={})": strict(np.greater_equal),
    "le({},{})": strict(np.less_equal),
    "({}>{})": strict(np.greater),
    "({}=={})": strict(np.equal),
    "({}!={})": strict(np.not_equal),
    "(-{})": np.negative,
    "({} and {})": strict(np.logical_and),
    "({}||{})": strict(np.logical_or),
    "(not {})": strict(np.logical_not),
    "if({},{},{})": lambda c, a, b: np.where(np.isnan(c), NAN, np.where(c != 0, a, b)),
    "min({},{})": np.minimum,
    "max({},{})": np.maximum,
    "abs({})": np.abs,
    "sqrt({})": np.sqrt,
    "floor({})": np.floor,
    "ceil({})": np.ceil,
    "round({})": half_away,
    "clamp({},3,700)": lambda a: np.clip(a, 3, 700),
    "isnull({})": lambda a: np.isnan(a) * 1.0,
    "coalesce({},{})": lambda a, b: np.where(np.isnan(a), b, a),
    "nd({},{})": strict(lambda a, b: (a - b) / (a + b)),
    "nanmin({},{})": np.fmin,
    "nanmax({},{})": np.fmax,
    "nansum({},{})": nansum,
    "nanmean({},{})": lambda a, b: nansum(a, b) / (2.0 - np.isnan(a) - np.isnan(b)),
    "reclass({},0,5,1,5,900,2)": lambda a: np.select([(a >= 0) & (a <= 5), (a >= 5) & (a <= 900)], [1, 2], NAN),
    "uint8({})": lambda a: np.where((half_away(a) >= 0) & (half_away(a) <= 255), half_away(a), NAN),
}
TOP = {
    "{}+0*b": lambda a: a,
    "exp({}/999)": strict(lambda a: np.exp(a / 999)),
    "log({})": strict(np.log),
    "log10({})": strict(np.log10),
    "sin({})": np.sin,
    "cos({})": np.cos,
    "tan({})": np.tan,
    "atan2({},{})": lambda a, b: np.arctan2(a + 0.0, b + 0.0),
    "{}^{}": strict(np.power),
    "focalmin({},2)": focal(np.nanmin, 2),
    "focalmax({},1)": focal(np.nanmax, 1),
    "focalsum(abs({}),1)": lambda a: focal(np.nansum, 1)(abs(a)),
    "focalmean(abs({}),3)": lambda a: focal(np.nanmean, 3)(abs(a)),
}


@pytest.fixture(scope="module")
def operands(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("operands"))
    a = np.where(terrain(290, 70, 5) > 2300, -1, terrain(290, 70, 1)).astype("i2")
    sources = dict(
        a=work.store("a", a, nodata=-1),
        b=work.store("b", terrain(290, 70, 2, 6).astype("u1")),
        c=work.store("c", np.round(terrain(290, 70, 3, 40) - 20, 1)),
    )
    return work, {name: read_physical(source) for name, source in sources.items()}


def random_expression(choose, forms, depth, values):
    if not depth:
        name = choose(["a", "b", "c", "a", "b", "c", "0", "2", "0.5", "1500"])
        return name, values[name] if name in values else np.full_like(values["a"], float(name))
    form = choose(list(forms))
    parts = [random_expression(choose, EXACT, choose(range(depth)), values) for _ in range(form.count("{}"))]
    return form.format(*(text for text, _ in parts)), forms[form](*(value for _, value in parts))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_random_expressions_match_numpy_on_every_set_of_kernels(operands):
    work, values = operands
    sets = (
        work.run("ls", status=2, env={**os.environ, "K2R_KERNELS": "?"}).stderr.splitlines()[0].split(":")[-1].split()
    )
    compared = 0
    for seed in range(240):
        text, expected = random_expression(random.Random(seed).choice, TOP if seed % 2 else EXACT, 4, values)
        if not any(name in text.replace("(", " ").replace(")", " ").replace(",", " ").split() for name in values):
            continue
        actual = work.calc(text, env={**os.environ, "K2R_KERNELS": sets[seed // 2 % len(sets)]})
        with np.errstate(over="ignore"):
            kind = gdal.Open(str(work / "fetched.tif")).ReadAsArray().dtype
            expected = strict(np.float32)(expected) if kind == "f4" else expected
        assert np.allclose(
            actual, expected, rtol=(2e-7 if kind == "f4" else 1e-12) * (seed % 2), atol=0, equal_nan=True
        ), text
        compared += 1
    assert compared > 120


@pytest.mark.parametrize("name, tolerance", [("slope", 2e-3), ("aspect", 0.05), ("hillshade", 1)])
def test_terrain_matches_gdaldem(work, name, tolerance):
    heights = np.where(terrain(300, 280, 4) > 2500, -1, np.maximum(terrain(300, 280, top=900), 200)).astype("i2")
    source = work.store("dem", heights, nodata=-1, transform=(0, 10, 0, 0, 0, -25))
    gdal.DEMProcessing(str(work / "theirs.tif"), str(source), name).FlushCache()
    ours, theirs = work.calc(f"{name}(dem)"), read_physical(work / "theirs.tif")
    assert np.allclose(ours, theirs, rtol=0, atol=tolerance, equal_nan=True)
    assert np.nanmean(np.abs(ours - theirs)) < tolerance / 10


def test_slope_uses_ground_distances_on_a_geographic_grid(work):
    work.store(
        "east", np.tile(np.arange(5) * 55.8, (5, 1)), transform=(10, 0.001, 0, 60.0025, 0, -0.001), crs="EPSG:4326"
    )
    assert work.calc("slope(east)")[2, 2] == pytest.approx(45, abs=0.01)  # a degree of longitude is 55.80 km there
    assert work.calc("aspect(east)")[2, 2] == 270


def test_zonal_functions_and_tables_with_many_zones(work):
    values = np.where(terrain(600, 500, 3) > 2700, NAN, 1e9 + terrain(600, 500).round())
    zones = np.random.default_rng(1).integers(-5, 90000, values.shape).astype("i4")
    zones[:256, :256] = 7
    work.store("a", values)
    work.store("z", zones, nodata=0)
    rows = work.table("r/a/zonal/z.csv")
    assert [int(row["zone"]) for row in rows] == [zone for zone in np.unique(zones) if zone]
    results = {name: work.calc(f"zonal{name}(a,z)") for name in ("sum", "mean", "min", "max", "count")}
    for row in rows[:20] + rows[::3000]:
        inside = zones == int(row["zone"])
        found = values[inside & np.isfinite(values)]
        expected = dict(
            count=len(found),
            **({name: getattr(found, name)() for name in ("sum", "mean", "min", "max")} if len(found) else {}),
        )
        for name, value in expected.items():
            assert float(row[name]) == pytest.approx(value, rel=1e-14) == results[name][inside][0]
        assert not len(found) or float(row["stddev"]) == pytest.approx(found.std(), rel=1e-8)
    assert [row["zone"] for row in work.table("r/a/zonal/(z/2>9).csv")] == ["0", "1"]


def test_a_zonal_table_is_built_once_for_all_readers(work):
    work.store("a", terrain(1000, 1000).astype("i2"))
    with work.mounted() as m, ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda x: (m / f"r/(zonalmean(a,a*0))/cell/{x}_5").read_text(), range(8)))
        assert len(set(answers)) == 1 and m.counter("leaves_decoded") < 2 * 63 * 63


def test_grids(work):
    values = terrain(1300, 1100).astype("i2")
    work.store("a", values)
    work.store("b", values[3:, 3:], transform=(500030 + 1e-9, 10, 0, 3999970, 0, -10))
    work.store("far", values[:50, :50], transform=(400000, 10, 0, 4000000, 0, -10))
    work.store("coarse", values[:50, :50], transform=(500000, 20, 0, 4000000, 0, -20))
    difference = gdal.Open(str(work.geotiff("calc/a-b")))
    band = difference.GetRasterBand(1)
    assert difference.GetGeoTransform()[0] == 500030 and (band.XSize, band.YSize) == (1297, 1097)
    assert not any(
        level.ReadAsArray().any() for level in [band, *map(band.GetOverview, range(band.GetOverviewCount()))]
    )
    assert all(part in work.refuses("cat", "calc/a+far") for part in ("do not overlap", "500000", "400000"))
    assert "cell size" in work.refuses("cat", "calc/a+coarse")

    source = work.store(
        "degrees", values[:300, :400], transform=(-117.02, 0.0004, 0, 36.15, 0, -0.0003), crs="EPSG:4326"
    )
    assert "differ in CRS" in work.refuses("cat", "calc/a+degrees")
    gdal.Warp(
        str(work / "warped.tif"),
        str(source),
        dstSRS="EPSG:32611",
        outputBounds=(500000, 3989000, 513000, 4000000),
        xRes=10,
        yRes=10,
        errorThreshold=0,
        dstNodata=-1,
    ).FlushCache()
    assert np.array_equal(work.calc("align(degrees,a)"), read_physical(work / "warped.tif"), equal_nan=True)
    assert np.array_equal(work.calc("align(coarse,a)")[:100, :100], values[:50, :50].repeat(2, 0).repeat(2, 1))


def test_calc_files_nest_within_limits(work):
    work.store("a", [[1.0]])
    for name, text in dict(one="a+1", two="\ufeffone*one\r\n", loop="other+1", other="loop").items():
        (work / f"{name}.calc").write_text(text)
    assert work.text("r/two/cell/0_0") == "4\n"
    assert "in terms of itself" in work.refuses("cat", "r/loop.tif")
    assert work.run("ls", "r").stdout.count(b"loop") == 0
    for level in range(30):
        for name in "xy":
            (work / f"{name}{level}.calc").write_text(f"x{level - 1}+y{level - 1}" if level else "a")
    assert "expands to more than" in work.refuses("cat", "r/x29.tif")


def test_results_are_written_as_stores_and_geotiffs(work):
    values = np.where(terrain(700, 600, 2) > 2600, -1, terrain(700, 600)).astype("i2")
    heights = read_physical(work.store("a", values, nodata=-1))
    for expression, expected in {
        "a+100": heights + 100,
        "a-40000": heights - 40000,
        "-a/4": -heights / 4,
        "a>=1500": np.where(values < 0, NAN, values >= 1500),
    }.items():
        for suffix in ("k2r", "tif"):
            work.run("calc", expression, "-o", f"out.{suffix}", "--force")
        work.run("verify", "out.k2r")
        for result in (work / "out.tif", work.geotiff("r/out.tif")):
            assert np.array_equal(read_physical(result), expected, equal_nan=True)
    assert gdal.Open(str(work / "out.tif")).GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    work.run("calc", "a+100", "-o", "shifted.k2r")
    assert (work / "shifted.k2r").read_bytes()[64:9000] == (work / "a.k2r").read_bytes()[64:9000]
    for encoding in ("k2", "k2h:2,2,0", "2d1d", "3d2d", "smallest"):
        work.run("export", "r/a", "--encoding", encoding, "-o", "other.k2r", "--force")
        info = json.loads(work.run("info", "--json", "other.k2r").stdout)
        assert encoding == "smallest" or list(info["encodings"]) == [encoding.split(":")[0]]
        assert sum(info["bytes_by_part"].values()) == (work / "other.k2r").stat().st_size
        assert np.array_equal(work.calc("other*2"), heights * 2, equal_nan=True)


@pytest.mark.parametrize("left", [0, 8, 3])
def test_a_saved_result_has_overviews_of_its_own_cells(work, left):
    """They come from the operands' overviews where those hold the same cells, and else from the result."""
    a = terrain(1300, 1100).astype("i2")
    a[100:400, 200:900] = -1
    work.store("a", a, nodata=-1)
    work.store("b", a[::-1, ::-1], nodata=-1)
    work.run("export", f"r/(if(a>1500,a-b,7))/window/{left}_0_1299_1099", "-o", "out.k2r")
    heights = np.where(a == -1, np.nan, a)
    expected = np.where(heights > 1500, heights - heights[::-1, ::-1], 7 + 0 * heights)[::8, left::8]
    dataset = gdal.Open(str(work.geotiff("r/out.tif")))
    band = dataset.GetRasterBand(1)
    assert np.array_equal(band.GetOverview(2).ReadAsArray(), np.nan_to_num(expected, nan=band.GetNoDataValue()))
