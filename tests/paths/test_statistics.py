"""Statistics over space, against NumPy: the whole view, zones and features, with and without weights."""
import errno

import numpy as np
import pytest
from osgeo import ogr
from support import UTM, crs_of, terrain

ASKED = "count,min,max,sum,mean,stddev,median,p0,p2.5,p90,p100,mode,variety"
GLOBE = dict(transform=(-180, 10, 0, 90, 0, -10), crs="EPSG:4326")


def weighted_quantile(distinct, weights, share):
    cumulative = np.cumsum(weights)
    wanted = share * cumulative[-1]
    at = np.searchsorted(cumulative, wanted * (1 - 1e-13))
    is_met = abs(cumulative[at] - wanted) <= 1e-13 * wanted and at + 1 < len(distinct)
    return distinct[at : at + 1 + is_met].mean()


def expected(names, values, weights=None):
    """By name. `values` and `weights` have NaN for nodata."""
    each = np.ones(values.shape) if weights is None else np.broadcast_to(weights, values.shape)
    kept = ~np.isnan(values) & (each > 0)
    values, each = values[kept], each[kept]
    if not values.size:
        return {name: 0 if name in ("count", "variety") else np.nan for name in names}
    mean = np.average(values, weights=each)
    distinct, places = np.unique(values, return_inverse=True)
    totals = np.bincount(places, each)
    found = dict(count=each.sum(), min=distinct[0], max=distinct[-1], sum=(values * each).sum(), mean=mean)
    found.update(stddev=np.sqrt(np.average((values - mean) ** 2, weights=each)))
    found.update(mode=distinct[np.argmax(totals)], variety=len(distinct))
    percents = {name: 50 if name == "median" else float(name[1:]) for name in names if name not in found}
    if weights is None:
        return found | dict(zip(percents, np.percentile(values, list(percents.values()))))
    return found | {name: weighted_quantile(distinct, totals, percent / 100) for name, percent in percents.items()}


def assert_row(row, values, weights=None, names=ASKED):
    """Float32 cells are printed in their own type."""
    answers = expected(names.split(","), values, weights)
    for name in names.split(","):
        wanted, found = answers[name], float(row[name] or "nan")
        assert found == pytest.approx(wanted, rel=1e-10, abs=1e-10, nan_ok=True) or np.float32(found) == wanted, name


def assert_classes(rows, values, weights=None):
    each = np.ones(values.shape) if weights is None else weights
    kept = ~np.isnan(values) & (each > 0)
    distinct, places = np.unique(values[kept], return_inverse=True)
    totals = np.bincount(places, each[kept])
    assert [float(row["value"]) for row in rows] == pytest.approx(list(distinct))
    assert [float(row["count"]) for row in rows] == pytest.approx(list(totals))
    assert [float(row["fraction"]) for row in rows] == pytest.approx(list(totals / max(totals.sum(), 1e-300)))


def store_with_gaps(work, name, cells, scale=None, nodata=-9999, **options):
    """Returns the physical values."""
    cells = cells.copy()
    cells[40:75, 100:300] = cells[::97, ::89] = nodata
    work.store(name, cells, nodata=nodata, scale=scale, **options)
    return np.where(cells == nodata, np.nan, cells.astype("f8") * (scale or 1))


def box(x1, y1, x2, y2):
    """In cells of the UTM grid."""
    west, east, north, south = UTM[0] + 10 * x1, UTM[0] + 10 * x2, UTM[3] - 10 * y1, UTM[3] - 10 * y2
    return f"POLYGON(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"


def point(x, y):
    return f"{UTM[0] + 10 * x} {UTM[3] - 10 * y}"


def fractions(shape, x1, y1, x2, y2):
    down, across = np.arange(shape[0]), np.arange(shape[1])
    return np.outer(
        *(np.clip(np.minimum(i + 1, b) - np.maximum(i, a), 0, 1) for i, a, b in ((down, y1, y2), (across, x1, x2)))
    )


HILLS = terrain(700, 520, top=900) - 300
KINDS = {
    "int16": (HILLS.astype("i2"), None),
    "plateaus": ((HILLS // 200).astype("i4") * 100_000, None),
    "reversed": (HILLS.astype("i2"), -0.25),
    "float32": (HILLS.astype("f4"), None),
    "mostly zero": (np.where(HILLS < 300, np.copysign(0, HILLS), HILLS), None),
    "noise": (np.random.default_rng(1).normal(size=HILLS.shape) * 1e6, None),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_statistic_of_a_view(work, kind):
    values = store_with_gaps(work, "a", *KINDS[kind])
    assert_row({name: work.text(f"r/a/{name}") for name in ASKED.split(",")}, values)
    assert_row(work.table(f"r/a/window/3_7_690_511/{ASKED}.csv")[0], values[7:512, 3:691])
    assert_row(work.table("r/(float64(a)*2)/median,p99.9,variety.csv")[0], values * 2, names="median,p99.9,variety")
    empty = work.table(f"r/a/window/100_40_120_60/{ASKED}.csv")
    assert list(empty[0].values()) == ["0", *[""] * 11, "0"]
    assert work.text("r/a/window/100_40_120_60/median") == "nan\n"


@pytest.mark.parametrize("kind", ["int16", "reversed", "noise"])
def test_every_statistic_of_zones_and_features_with_weights(work, kind):
    values = store_with_gaps(work, "a", *KINDS[kind])
    zones = (terrain(700, 520, seed=4, top=3.99)).astype("u1")
    zones[:256, 256:512], zones[50:60, 110:120], zones[500:] = 2, 9, 255
    work.store("z", zones, nodata=255)
    people = np.random.default_rng(2).integers(-1, 5, values.shape).astype("i2")
    work.store("people", people, nodata=-1)
    boxes = [
        (0.5, 0.25, 690.75, 500.5),
        (10, 10, 14, 13),
        (30.125, 3.25, 30.5, 3.5),
        (900, 0, 910, 9),
        (110, 50, 120, 60),
    ]
    work.layer("boxes", [box(*b) for b in boxes] + [None], attributes={"median": list("abcdef")})
    for step, weights in (("", None), ("weight/people/", np.where(people < 0, np.nan, people))):
        rows = work.table(f"r/a/{step}zonal/z/{ASKED}.csv")
        assert list(rows[0]) == ["zone", *ASKED.split(",")]
        assert [row["zone"] for row in rows] == ["0", "1", "2", "3", "9"]
        for row in rows:
            inside = zones == int(row["zone"])
            assert_row(row, values[inside], None if weights is None else weights[inside])
        for rule in ("", "touched/"):
            rows = work.table(f"r/a/{step}zonal/boxes/{rule}{ASKED}.csv")
            assert list(rows[0]) == ["fid", *ASKED.split(","), "attr_median"]
            for row, corners in zip(rows, [*boxes, (0, 0, 0, 0)], strict=True):
                part = fractions(values.shape, *corners)
                each = (np.ceil(part) if rule else part) * (1 if weights is None else weights)
                assert_row(row, values[part > 0], None if rule and weights is None else each[part > 0])


def test_quantiles_with_weights_meet_their_share(work):
    work.store("a", np.array([[0, 0, 0, 10], [1, 2, 3, 4]], "u1"))
    work.layer(
        "rows",
        [box(0, 0, 4, 1), box(0, 1, 4, 2), box(0.9, 1, 2.1, 2), f"LINESTRING({point(0.5, 1.5)},{point(3.5, 1.5)})"],
    )
    rows = work.table("r/a/zonal/rows/p50,p25,p90.csv")
    assert [list(row.values())[1:] for row in rows] == [
        ["0", "0", "10"],
        ["2.5", "1.5", "4"],
        ["2", "2", "2"],
        ["2.5", "1.75", "3.7"],
    ]
    assert work.table("r/a/zonal/rows/center/p25.csv")[1]["p25"] == "1.75"


def test_whole_numbers_keep_all_their_bits(work):
    cells = np.array([[2**63 + 1, 2**63 + 3, 2**63 + 3, 1, 2**64 - 1]], "u8")
    work.store("a", cells)
    assert work.text("r/a/median,mode,variety,p100.csv").split()[1] == f"{2**63 + 3},{2**63 + 3},4,{2**64 - 1}"
    work.store("near", np.array([[10**9, 10**9 + 1] * 50], "i4"))
    assert float(work.text("r/near/area/stddev")) == pytest.approx(0.5, rel=1e-6)


def test_infinite_and_huge_values(work):
    work.store("a", np.array([[-np.inf, -1e308, -5e-324, 1e308, np.inf, np.inf, np.nan]]))
    row = work.table("r/a/p0,p20,p50,p60,p70,mode,variety.csv")[0]
    assert [float(value) for value in row.values()] == [-np.inf, -1e308, 5e307, 1e308, np.inf, np.inf, 5]
    assert "infinite" in work.refuses("cat", "r/a/window/3_0_6_0/weight/a/mean")


def test_more_values_than_a_pass_holds(work):
    values = np.random.default_rng(3).permutation(1200 * 1000).reshape(1000, 1200).astype("f4")
    values[-1, :3] = 1_190_000
    work.store("a", values)
    asked = "mode,variety,p37.5"
    assert_row(work.table(f"r/a/{asked}.csv")[0], values.astype("f8"), names=asked)
    assert "more than 65536 classes" in work.refuses("cat", "r/a/classes.csv")
    assert "more than 65536 classes" in work.refuses("cat", "r/a/zonal/(a>9)/classes.csv")


def test_more_zones_than_a_pass_holds(work):
    values = np.random.default_rng(4).normal(size=(400, 900))
    work.store("a", values)
    work.store("z", (np.arange(values.size) // 3).reshape(values.shape).astype("i4"))
    found = work.array("calc/zonalmedian(a,z).npy")
    assert np.array_equal(found.ravel(), np.median(values.reshape(-1, 3), axis=1).repeat(3))


def test_zonal_functions(work):
    values = store_with_gaps(work, "a", KINDS["int16"][0][:90, :320])
    zones = np.arange(values.size).reshape(values.shape) // 7 % 3
    work.store("z", zones.astype("u1"))
    work.store("metres", zones.astype("u1"), "--units", "m")
    assert [work.json(f"r/(zonal{name}(metres,z))/info.json")["units"] for name in ("median", "count")] == [["m"], [""]]
    for function, name in (("zonalp90(a,z)", "p90"), ("zonalmode(a,z)", "mode"), ("zonalvariety(a,z)", "variety")):
        wanted = np.array([expected([name], values[zones == z])[name] for z in range(3)])[zones]
        assert np.allclose(work.calc(function), wanted)
    spread = np.array([np.ptp(np.nanpercentile(values[zones == z], [25, 75])) for z in range(3)])[zones]
    assert np.allclose(work.calc("zonalquantile(a,z,0.75)-zonalquantile(a,z,0.25)"), spread)
    assert "from 0 to 1" in work.refuses("cat", "calc/zonalquantile(a,z,75)")
    assert "through time only" in work.refuses("cat", "calc/zonaltrend(a,z)")


def test_bounds_spare_most_leaves(work):
    work.store("a", np.add.outer(np.arange(1024), np.arange(1024)).astype("i2"))
    work.store("blocks", np.kron(np.arange(16).reshape(4, 4), np.ones((256, 256))).astype("u1"))
    with work.mounted() as mount:
        assert (mount / "r/blocks/classes.csv").read_text().count(",65536,0.0625\n") == 16
        assert (mount / "r/blocks/median").read_text() == "7.5\n"
        assert "stats.json" not in [path.name for path in (mount / "r/a/area").iterdir()]
        assert mount.counter("leaves_decoded") == 0
        assert (mount / "r/a/median").read_text() == "1023\n"
        assert 0 < mount.counter("leaves_decoded") < 4096 / 6
        assert mount.errno("r/a/weight/(a-1)") == errno.EINVAL
        assert mount.errno("r/a/first") == errno.EINVAL
        assert mount.errno("r/a/p101") == errno.ENOENT


def test_a_misleading_sample_changes_nothing(work):
    values = terrain(1100, 1000).astype("f4")
    values[::4, ::4] += 5000
    work.store("a", values)
    assert_row(work.table("r/a/p10,median.csv")[0], values.astype("f8"), names="p10,median")
    assert_row(work.table("r/(-a)/p10,median.csv")[0], -values.astype("f8"), names="p10,median")


def test_classes_and_change_matrix(work):
    before, after = (
        store_with_gaps(work, f"c{seed}", terrain(400, 300, seed, 4.9).astype("u1") * 10, nodata=255) for seed in (1, 2)
    )
    assert_classes(work.table("r/c1/classes.csv"), before)
    rows = work.table("r/c2/zonal/c1/classes.csv")
    assert list(rows[0]) == ["zone", "value", "count", "fraction"]
    assert [float(row["zone"]) for row in rows] == sorted(float(row["zone"]) for row in rows)
    for zone in range(0, 50, 10):
        assert_classes([row for row in rows if row["zone"] == str(zone)], after[before == zone])
    corners = (0.5, 20.25, 380.5, 290)
    work.layer("boxes", [box(500, 0, 510, 9), box(*corners)], attributes={"name": ["away", "most"]})
    rows = work.table("r/c1/zonal/boxes/classes.csv")
    assert {(row["fid"], row["name"]) for row in rows} == {("2", "most")}
    assert_classes(rows, before, fractions(before.shape, *corners))
    assert_classes(
        work.table("r/c1/zonal/boxes/touched/classes.csv"), before, np.ceil(fractions(before.shape, *corners))
    )
    assert work.text("r/c1/zonal/boxes/center/classes.csvt") == '"Integer64",' * 3 + '"Real","String"\n'
    features = work.json("r/c1/zonal/boxes/classes.geojson")["features"]
    assert features[0]["properties"] == dict(fid=1, value=None, count=0, fraction=None, name="away")
    assert [f["properties"]["count"] for f in features[1:]] == [float(row["count"]) for row in rows]


def test_classes_have_their_labels(work):
    names = {"CLASS_1": "Forest, mixed", "CLASS_2": '=1+"x"'}
    work.store("cover", np.array([[1, 2, 2, 3]], "u1"), edit=lambda dataset: dataset.SetMetadata(names))
    work.layer("all", [box(0, 0, 4, 1)], attributes={"label": ["own"]})
    assert [row["label"] for row in work.table("r/cover/classes.csv")] == ["Forest, mixed", '\'=1+"x"', ""]
    found = [f["properties"] for f in work.json("r/cover/zonal/all/classes.geojson")["features"]]
    assert [(p["label"], p["attr_label"]) for p in found] == [(n, "own") for n in (*names.values(), "")]


def test_tables_of_features_as_geojson(work):
    work.store("a", np.arange(12, dtype="u1").reshape(3, 4))
    work.layer("boxes", [box(0, 0, 2, 2), box(50, 0, 52, 2), None], attributes={"name": ["a", "b", "c"]})
    for table in ("boxes", "boxes/center", "boxes/area", "boxes/p90,mode", "boxes/touched/median"):
        source = ogr.Open(work.text(f"r/a/zonal/{table}.geojson"))
        for feature, row in zip(source[0], work.table(f"r/a/zonal/{table}.csv"), strict=True):
            assert feature.items() == {k: v if k == "name" else float(v) if v else None for k, v in row.items()}
            assert (feature.GetGeometryRef() is None) == (row["name"] == "c")


def band_areas():
    """Of the cells of GLOBE, measured in a projection that keeps areas."""
    areas = []
    for north in range(90, -90, -10):
        cell = ogr.CreateGeometryFromWkt(f"POLYGON((0 {north},10 {north},10 {north - 10},0 {north - 10},0 {north}))")
        cell.AssignSpatialReference(crs_of("EPSG:4326"))
        cell.TransformTo(crs_of("+proj=cea +datum=WGS84"))
        areas.append(cell.GetArea())
    return np.array(areas)[:, None] * np.ones(36)


def test_area_and_weights_hold_for_the_rest_of_the_path(work):
    random = np.random.default_rng(5)
    steps = random.integers(0, 40, (3, 18, 36)).astype("i2")
    work.series("t2m", steps, **GLOBE)
    people = random.uniform(0, 9, (18, 36))
    people[3] = np.nan
    work.store("people", people, **GLOBE)
    steps, areas = steps.astype("f8"), band_areas()
    assert float(work.text("r/t2m/t/0/area/count")) == pytest.approx(5.10065622e14)
    both = "r/t2m/area/weight/people"
    assert_row({name: work.text(f"{both}/{name}") for name in ASKED.split(",")}, steps, areas * people)
    usual = "count,min,max,sum,mean,stddev"
    assert_row(
        {name: str(value) for name, value in work.json(f"{both}/stats.json").items()}, steps, areas * people, usual
    )
    assert work.json(f"{both}/stats.json")["nodata_count"] == 3 * 36
    for row, step in zip(work.table(f"{both}/series.csv"), steps, strict=True):
        assert_row(row, step, areas * people, usual)
    assert_row(
        work.table(f"{both}/window/2_1_20_9/t/1/{ASKED}.csv")[0], steps[1, 1:10, 2:21], (areas * people)[1:10, 2:21]
    )
    assert_row(work.table(f"{both}/reduce/max/{ASKED}.csv")[0], steps.max(0), areas * people)
    assert_row(
        work.table(f"r/t2m/weight/people/weight/((t2m+1)/2)/t/2/{ASKED}.csv")[0], steps[2], people * (steps[2] + 1) / 2
    )
    assert_classes(work.table("r/t2m/area/t/0/classes.csv"), steps[0], areas)
    counts = [float(row["count"]) for row in work.table("r/t2m/area/t/0/histogram.csv")]
    assert counts == pytest.approx(list(np.bincount(steps[0].astype(int).ravel(), areas.ravel())))
    work.layer("north", ["POLYGON((-180 5,-20 5,-20 90,-180 90,-180 5))"], crs="EPSG:4326")
    assert work.text("r/t2m/area/zonal/north.csv") == work.text("r/t2m/zonal/north/area.csv")
    assert_row(
        work.table(f"{both}/zonal/north/{ASKED}.csv")[1], steps[1], areas * people * fractions((18, 36), 0, 0, 16, 8.5)
    )


def test_areas_of_a_projected_series(work):
    steps = np.random.default_rng(8).integers(0, 9, (3, 20, 30)).astype("u1")
    work.series("s", steps, transform=(-2e6, 1e5, 0, 1e6, 0, -1e5), crs="EPSG:6931")  # it keeps areas
    for row, step in zip(work.table("r/s/area/series/count,mean.csv"), steps, strict=True):
        assert [float(row["count"]), float(row["mean"])] == pytest.approx([600e10, step.mean()], rel=1e-3)


def test_weights_by_period_follow_the_steps(work):
    steps = np.random.default_rng(7).integers(1, 9, (4, 5, 6)).astype("u1")
    work.series("s", steps)
    row = work.table("r/s/weight/(tsum(s,month))/t/1/mean,median.csv")[0]
    assert_row(row, steps[1].astype("f8"), steps[:2].sum(0), "mean,median")


def test_results_do_not_depend_on_threads(work):
    work.store("a", terrain(1300, 800).astype("f4"))
    work.layer("boxes", [box(0.3, 0.7, 1250.1, 790.9)])
    paths = [f"r/a/weight/a/{grouping}sum,stddev,p33.csv" for grouping in ("", "zonal/(a>999)/", "zonal/boxes/")]
    answers = []
    for threads in (1, 3):
        with work.mounted(f"threads={threads}") as mount:
            answers.append([(mount / path).read_text() for path in paths])
    assert answers[0] == answers[1]


def test_weights_that_cannot_serve_are_refused(work):
    work.series("s", np.ones((2, 4, 4), "i2"))
    work.store("a", np.arange(16, dtype="f4").reshape(4, 4))
    work.store("coarse", np.ones((2, 2), "u1"), transform=(500000, 20, 0, 4000000, 0, -20))
    work.store("nowhere", np.ones((2, 2), "u1"), crs=None, transform=None)
    for path, reason in {
        "a/weight/(a-1e-30)/mean": "negative",
        "a/weight/coarse/mean": "cell size",
        "a/weight/s/mean": "pick one step",
        "s/weight/s/reduce/mean/mean": "tsum(a*w)/tsum(w)",
        "s/by/year/sum/weight/s/mean": "finer steps",
        "nowhere/area/mean": "no true area",
        "a/mean,mean.csv": "twice",
        "a/mean,avg.csv": "no statistic 'avg'",
        "a/medain": "did you mean 'median'",
        "a/zonal/a/center.csv": "rules are for layers",
        "a/zonal/a.geojson": "no geometry",
        "a/" + ",".join(f"p{i / 2:g}" for i in range(129)) + ".csv": "at most 128",
    }.items():
        assert reason in work.refuses("cat", f"r/{path}"), path


def test_bands_with_different_scales_count_together(work):
    def rescale(dataset):
        dataset.GetRasterBand(2).SetScale(-0.5)

    cells = np.random.default_rng(6).integers(0, 90, (2, 20, 30)).astype("u1")
    work.store("a", cells, edit=rescale)
    values = cells * np.array([1, -0.5])[:, None, None]
    assert_row({name: work.text(f"r/a/{name}") for name in ASKED.split(",")}, values)
    for row, band in zip(work.table(f"r/a/{ASKED}.csv"), values, strict=True):
        assert_row(row, band)
    assert_row(work.table(f"r/a/weight/(abs(a))/band/2/{ASKED}.csv")[0], values[1], -values[1])
    assert [float(row["zone"]) for row in work.table("r/a/band/1/zonal/(a@2).csv")] == list(np.unique(values[1]))


def test_samples(work):
    steps = np.arange(2 * 2 * 3 * 4, dtype="i2").reshape(2, 2, 3, 4)
    work.series("s", steps, nodata=5, scale=0.5)
    places = [
        f"POINT({point(2, 1)})",
        f"POINT({point(1.5, 1.5)})",
        f"POINT({point(4, 0)})",
        None,
        f"MULTIPOINT({point(3.5, 2.5)},{point(0, 0)})",
    ]
    work.layer("wells", places, attributes={"value": list("abcde")})
    assert (
        work.text("r/s/t/0/band/1/sample/wells.csv")
        == "fid,value,attr_value\n1,3,a\n2,,b\n3,,c\n4,,d\n5,5.5,e\n5,0,e\n"
    )
    rows = work.table("r/s/sample/wells.csv")
    assert list(rows[0]) == ["t", "time", "band", "fid", "value", "attr_value"]
    assert [(row["t"], row["band"], float(row["value"])) for row in rows[:4]] == [
        (str(t), str(b + 1), steps[t, b, 1, 2] / 2) for t in (0, 1) for b in (0, 1)
    ]
    assert len(work.json("r/s/sample/wells.geojson")["features"]) == len(rows) == 24
    work.layer("boxes", [box(0, 0, 1, 1)])
    assert "is a polygon; use zonal/" in work.refuses("cat", "r/s/sample/boxes.csv")
