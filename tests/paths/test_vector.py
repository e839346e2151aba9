"""Layers against GEOS, cell by cell."""
import errno
import math
import random

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from shapely.geometry import LineString, MultiPolygon, Point, Polygon, box
from shapely.ops import transform

from support import Workspace, crs_of, read_physical, terrain, write_layer

WIDTH, HEIGHT = 290, 270
VALUES = np.where(terrain(WIDTH, HEIGHT, 7) > 2400, -1, terrain(WIDTH, HEIGHT)).astype("i2")


def on_ground(shape):
    return transform(lambda x, y: (500000 + 10 * np.array(x), 4000000 - 10 * np.array(y)), shape).wkt


def random_shape(seed):
    """In cells. Half have their vertices on the corners and edges of cells."""
    r = random.Random(seed)
    x, y, size = r.choice([r.uniform(-3, WIDTH + 3), 256]), r.uniform(-3, HEIGHT + 3), r.choice([0.4, 2, 5, 9])
    snap = r.choice(
        [lambda v: round(v * 1024) / 1024, round, lambda v: round(v * 2) / 2, lambda v: round(v * 1024) / 1024]
    )

    def star(x, radius):
        angles = sorted(r.uniform(0, 2 * math.pi) for _ in range(r.randint(3, 8)))[:: r.choice([1, -1])]
        return [
            (snap(x + radius * r.uniform(0.6, 1) * math.cos(a)), snap(y + radius * r.uniform(0.6, 1) * math.sin(a)))
            for a in angles
        ]

    shape = [
        lambda: Point(snap(x), snap(y)),
        lambda: LineString(star(x, size)),
        lambda: Polygon(star(x, size + 1)),
        lambda: Polygon(star(x, size + 3), [star(x, 1.5)]),
        lambda: box(snap(x), snap(y), snap(x + size + 1), snap(y + 2)),
        lambda: Polygon([(snap(x), snap(y)), (snap(x + 9), snap(y + 4)), (snap(x + 9), snap(y + 4) + 2**-10)]),
        lambda: MultiPolygon([Polygon(star(x, 2)), Polygon(star(x + 4.5, 2))]),
    ][seed % 7]()
    return shape if shape.is_valid and (shape.area or seed % 7 < 2) else random_shape(seed + 7000)


def weights_of(shape):
    """For each rule, the valid cells as {(row, column): weight}; and the cells whose centre is on the edge."""
    rules, ties = dict(fraction={}, touched={}, center={}), 0
    west, north, east, south = (math.floor(v) for v in shape.bounds)
    for row in range(max(north, 0), min(south + 1, HEIGHT)):
        for column in range(max(west, 0), min(east + 1, WIDTH)):
            common = shape.intersection(box(column, row, column + 1, row + 1))
            centre = Point(column + 0.5, row + 0.5)
            if shape.area:
                ties += shape.boundary.intersects(centre)
                found = dict(fraction=common.area, touched=common.area > 1e-15, center=shape.contains(centre))
            else:
                far_edges = LineString([(column + 1, row), (column + 1, row + 1), (column, row + 1)])
                found = dict.fromkeys(rules, not common.is_empty and not far_edges.buffer(1e-11).contains(common))
            for rule, weight in found.items():
                if weight and VALUES[row, column] >= 0:
                    rules[rule][row, column] = float(weight)
    return rules, ties


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("vector"))
    shapes = [random_shape(seed) for seed in range(210)]
    work.store("dem", VALUES, nodata=-1)
    work.layer("shapes", [on_ground(shape) for shape in shapes])
    return work, [weights_of(shape) for shape in shapes]


@pytest.mark.parametrize(
    "rule, path", [("fraction", "shapes.csv"), ("touched", "shapes/touched.csv"), ("center", "shapes/center.csv")]
)
def test_zonal_tables(site, rule, path):
    work, expected = site
    rows = work.table(f"r/dem/zonal/{path}")
    assert [int(row["fid"]) for row in rows] == list(range(1, len(expected) + 1))
    for row, (rules, ties) in zip(rows, expected):
        if rule == "center" and ties:
            continue
        weights, values = np.array(list(rules[rule].values())), np.array([VALUES[at] for at in rules[rule]], "f8")
        assert float(row["count"]) == pytest.approx(weights.sum(), abs=1e-9), row
        if weights.sum() > 1e-6:
            mean = np.average(values, weights=weights)
            assert [float(row[key]) for key in ("min", "max", "sum", "mean", "stddev")] == pytest.approx(
                [
                    values.min(),
                    values.max(),
                    weights @ values,
                    mean,
                    np.average((values - mean) ** 2, weights=weights) ** 0.5,
                ],
                rel=1e-7,
                abs=1e-5,
            ), row


@pytest.mark.parametrize(
    "view, lo, hi", [("dem", 1000, 1400), ("dem", 0, 3000), ("(dem*1)", 2500, 2500.5), ("dem", 4000, 5000)]
)
def test_joins(site, view, lo, hi):
    work, expected = site
    cells = [
        (fid, column, row, VALUES[row, column])
        for fid, (rules, _) in enumerate(expected, 1)
        for row, column in rules["touched"]
        if lo <= VALUES[row, column] <= hi
    ]
    assert [tuple(map(int, row.values())) for row in work.table(f"r/{view}/join/shapes/{lo}_{hi}/cells.csv")] == cells
    assert [tuple(map(int, row.values())) for row in work.table(f"r/{view}/join/shapes/{lo}_{hi}.csv")] == [
        (fid, len(expected[fid - 1][0]["touched"]), sum(c[0] == fid for c in cells))
        for fid in sorted({c[0] for c in cells})
    ]


@pytest.mark.parametrize("end, sign", [("top", -1), ("bottom", 1)])
@pytest.mark.parametrize(
    "view, values", [("dem", VALUES), ("(floor(dem/500))", VALUES // 500)], ids=["heights", "ties"]
)
def test_rankings(site, end, sign, view, values):
    work, expected = site
    best = sorted(
        (min((sign * values[at], *at) for at in rules["touched"]), fid)
        for fid, (rules, _) in enumerate(expected, 1)
        if rules["touched"]
    )
    best = [
        (fid, sign * score, column, row) for (score, row, column), fid in sorted(best, key=lambda b: (b[0][0], b[1]))
    ]
    for k in (1, 10, 999):
        assert [tuple(map(int, row.values())) for row in work.table(f"r/{view}/{end}/shapes/{k}.csv")] == best[:k]


def test_clips(site):
    work, expected = site
    for fid, (rules, _) in list(enumerate(expected, 1))[:28]:
        if rules["touched"]:
            left, top, _ = work.json(f"r/dem/clip/shapes/{fid}/info.json")["origin"]
            clipped = read_physical(work.geotiff(f"r/dem/clip/shapes/{fid}.tif"))
            assert {(y + top, x + left): clipped[y, x] for y, x in zip(*np.nonzero(np.isfinite(clipped)))} == {
                at: VALUES[at] for at in rules["touched"]
            }


def test_a_large_polygon_costs_its_boundary(work):
    values = terrain(1500, 1500).astype("i2")
    source = work.store("dem", values)
    work.layer("big", [on_ground(Point(750.3, 750.6).buffer(740))])
    mask = gdal.Translate("", str(source), format="MEM", scaleParams=[[0, 1, 0, 0]])
    gdal.Rasterize(mask, str(work / "big.gpkg"), burnValues=[1])
    inside = values[mask.ReadAsArray() == 1]
    assert int(work.table("r/dem/zonal/big/center.csv")[0]["sum"]) == inside.sum()
    assert work.json("r/dem/clip/big/1/stats.json")["count"] == int(
        work.table("r/dem/zonal/big/touched.csv")[0]["count"]
    )
    assert (
        len(work.table("r/dem/join/big/2300_/cells.csv"))
        == int(work.table("r/dem/join/big/2300_.csv")[0]["matched"])
        > 1 << 17
    )
    decoded = int(work.run("explain", "r/dem/zonal/big.csv").stdout.split(b"decoded:")[1].split()[0])
    assert decoded < len(inside) / 256 * 0.6


def test_zone_cases(work):
    work.store("seven", np.full((4, 4), 7, "i2"))
    holes = MultiPolygon(
        [Polygon(box(0, 0, 1, 1).exterior, [box(x / 8, 0.25, x / 8 + 1 / 16, 0.75).exterior for x in range(1, 7)])]
    )
    bow_tie = Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [on_ground(box(1, 1, 1.25, 1.4)), on_ground(box(9, 9, 10, 10)), None, on_ground(holes), on_ground(bow_tie)]
    assert "not valid" in work.layer("zones", shapes).stderr
    rows = work.table("r/seven/zonal/zones.csv")
    assert [float(row["count"]) for row in rows] == pytest.approx([0.1, 0, 0, 1 - 6 / 32, 2])
    assert [row["mean"] for row in rows] == ["7", "", "", "7", "7"]
    assert [row[key] for row in rows[1:3] for key in ("min", "max", "stddev")] == [""] * 6
    assert work.table("r/seven/zonal/zones/center.csv")[0]["count"] == "0"

    work.store("flat", np.full((4700, 4700), 1400, "i2"))
    work.store("near", 1e9 + np.arange(400).reshape(20, 20) % 2)
    work.layer("all", [on_ground(box(-1, -1, 5000, 5000))])
    assert work.table("r/flat/zonal/all.csv")[0]["sum"] == str(4700 * 4700 * 1400)
    assert float(work.table("r/near/zonal/all.csv")[0]["stddev"]) == pytest.approx(0.5, rel=1e-9)


def test_a_cell_counts_once_however_its_parts_and_holes_are_wound(work):
    def sieve(west, outer, inner):
        holes = [box(west + 1 / 16, y / 16, west + 1 / 8, y / 16 + 1 / 32, inner).exterior for y in range(1, 15)]
        return Polygon(box(west, 0, west + 0.25, 1, outer).exterior, holes)

    windings = [(outer, inner) for outer in (True, False) for inner in (True, False)]
    shapes = [MultiPolygon([sieve(0, a, b), sieve(0.3125, not a, b), sieve(0.625, a, b)]) for a, b in windings]
    shapes.append(box(0.375, 0.3, 0.625, 0.7))
    work.store("seven", np.full((2, 2), 7, "i2"))
    work.layer("zones", [on_ground(shape) for shape in shapes])
    for path, counts in {
        "zones": [shape.area for shape in shapes],
        "zones/touched": [1] * 5,
        "zones/center": [int(shape.contains(Point(0.5, 0.5))) for shape in shapes],
    }.items():
        assert [float(row["count"]) for row in work.table(f"r/seven/zonal/{path}.csv")] == pytest.approx(counts), path


def test_sums_past_32_bits_are_exact_when_every_cell_is_read(work):
    values = np.random.default_rng(1).integers(30000, 32000, (500, 500)).astype("i2")
    work.store("a", values)
    work.layer("all", [on_ground(box(-1, -1, 501, 501))])
    for path in ("a/zonal/all.csv", "(a+0)/zonal/all.csv", "(float32(a))/zonal/all.csv", "a/zonal/(a%1).csv"):
        assert [row["sum"] for row in work.table(f"r/{path}")] == [str(values.sum(dtype="i8"))], path


def test_series_bands_and_other_crss(work):
    work.series("s", np.arange(3 * 2 * 16, dtype="i2").reshape(3, 2, 4, 4))
    shape = ogr.CreateGeometryFromWkt(on_ground(box(0.25, 0.25, 0.75, 0.75)))
    shape.Transform(osr.CoordinateTransformation(crs_of("EPSG:32611"), crs_of("EPSG:4326")))
    work.layer("degrees", [shape.ExportToWkt()], crs="EPSG:4326")
    rows = work.table("r/s/zonal/degrees.csv")
    assert list(rows[3].values())[:4] == ["1", "2020-01-31T00:00:00", "2", "1"]
    assert [float(row["sum"]) for row in rows] == pytest.approx(np.arange(6) * 4, rel=1e-5)
    assert [row["value"] for row in work.table("r/s/top/degrees/1.csv")] == [str(16 * i) for i in range(6)]
    assert len(work.table("r/s/join/degrees/20_.csv")) == 4


def test_longitude_wraps_and_areas_are_true(work):
    work.store("globe", np.tile(np.arange(360, dtype="i2"), (180, 1)), transform=(0, 1, 0, 90, 0, -1), crs="EPSG:4326")
    boxes = [box(-1, 0, 1, 1), box(-180, -90, 180, 90), box(-100, 4, -99, 6)]
    work.layer("places", ["POINT(-100 5)", *(shape.wkt for shape in boxes)], crs="EPSG:4326")
    assert [work.table("r/globe/zonal/places.csv")[3][key] for key in ("count", "min", "max")] == ["2", "260", "260"]
    assert work.array("r/globe/clip/places/4.npy").tolist() == [[260], [260]]
    assert [row["sum"] for row in work.table("r/globe/zonal/places.csv")[:2]] == ["260", "359"]
    assert work.text("r/globe/point/-100_5") == "260\n"
    assert float(work.table("r/globe/zonal/places/area.csv")[2]["count"]) == pytest.approx(510065621.7e6, rel=1e-9)
    at_60_north = (0, 100, 0, 8402238, 0, -100)
    work.store("mercator", np.ones((50, 50), "u1"), transform=at_60_north, crs="EPSG:3857")
    work.layer("north", [box(-1, 59, 1, 61).wkt], crs="EPSG:4326")
    assert float(work.table("r/mercator/zonal/north/area.csv")[0]["count"]) == pytest.approx(
        5000**2 / 4 * 1.00335, rel=1e-4
    )


def test_attributes_stay_text_and_numbers_stay_numbers(work):
    texts = ["=1+1", 'a,"b"\nc', "Zürich \\ \t", "007"]
    work.store("dem", VALUES[:9, :9] * 0 + 5)
    shapes = [
        Point(1, 1),
        LineString([(1, 1), (3, 2)]),
        Polygon(box(1, 1, 5, 5).exterior, [box(2, 2, 3, 3).exterior]),
        MultiPolygon([box(1, 1, 2, 2), box(3, 3, 4, 4)]),
    ]
    work.layer(
        "l",
        [on_ground(shape) for shape in shapes],
        attributes=dict(name=texts, VALUE=[1, 2, 3, 2**40], ratio=[0.1, -2.0, 3.0, 4.0]),
    )
    work.layer("elsewhere", ["POINT(1 1)"])
    work.layer("unplaced", [on_ground(Point(1, 1))], crs=None)
    with work.mounted() as m:
        for suffix, first in (("csv", "'=1+1"), ("geojson", "=1+1")):
            source = ogr.Open(str(m / f"r/dem/top/l/9.{suffix}"))
            features = list(source.GetLayer())
            assert [f["name"] for f in features] == [first, *texts[1:]]
            assert [(f["value"], f["attr_VALUE"], f["ratio"]) for f in features][::3] == [(5, 1, 0.1), (5, 2**40, 4)]
        for feature, shape in zip(features, shapes):
            geometry = feature.GetGeometryRef()
            geometry.Transform(osr.CoordinateTransformation(crs_of("EPSG:4326"), crs_of("EPSG:32611")))
            assert (geometry.GetGeometryName(), geometry.Area()) == (
                shape.geom_type.upper(),
                pytest.approx(100 * shape.area),
            )
        assert m.errno("r/dem/zonal/elsewhere.csv") == m.errno("r/dem/zonal/unplaced.csv") == 0
        assert "misses the raster" in m.log() and "only one of them has a CRS" in m.log()
        assert [m.errno(f"r/dem/{path}") for path in ("clip/elsewhere/1", "clip/l/9", "top/l/0.csv", "join/m")] == [
            errno.ERANGE,
            errno.ENOENT,
            errno.EINVAL,
            errno.ENOENT,
        ]
        assert sorted(path.name for path in (m / "v").iterdir()) == ["elsewhere", "l", "unplaced"]


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("name,lon,lat\nZürich,8.5,47.25\n", "utf-8"),
        ("Places\r\n\r\nname;Longitude (deg);LAT\r\nZürich;8,5;47,25\r\n;;\r\n", "cp1252"),
        ("name\tWKT\nZürich\tPOINT Z (8.5 47.25 400)\n", "utf-16"),
    ],
)
def test_tables_as_people_save_them(work, text, encoding):
    (work / "places.csv").write_text(text, encoding)
    work.run("import", "places.csv", "-o", "places.k2r")
    work.store("globe", np.ones((18, 36), "u1"), transform=(-180, 10, 0, 90, 0, -10), crs="EPSG:4326")
    assert work.json("v/places/info.json")["extent"] == [8.5, 47.25, 8.5, 47.25]
    assert [row["name"] for row in work.table("r/globe/zonal/places.csv")] == ["Zürich"]


def test_other_formats_and_several_layers(work):
    for name in ("roads", "rivers"):
        write_layer(work / "two.gpkg", ["LINESTRING ZM (1 2 3 4,5 6 7 8)"], name=name, attributes=dict(name=["Ñandú"]))
    assert "roads, rivers" in work.refuses("import", "two.gpkg", "-o", "a.k2r")
    work.run("import", "two.gpkg", "--var", "rivers", "-o", "a.k2r")
    work.store("ones", np.ones((9, 9), "u1"), transform=(0, 1, 0, 9, 0, -1))
    for suffix in ("shp", "fgb", "geojson"):
        gdal.VectorTranslate(str(work / f"l.{suffix}"), str(work / "two.gpkg"), layers=["roads"])
        work.run("import", f"l.{suffix}", "-o", "l.k2r", "--force")
        assert [(row["fid"], row["name"]) for row in work.table("r/ones/zonal/l.csv")] == [("0", "Ñandú")]


def test_a_dash_is_not_a_coordinate(work):
    work.store("a", [[5.0]], transform=(-1, 2, 0, 1, 0, -2), crs="EPSG:4326")
    (work / "l.csv").write_text("name,lon,lat\nunknown,-,-\n-,-.5,0\n")
    assert "1 feature has no geometry" in work.run("import", "l.csv", "-o", "l.k2r").stderr
    assert [row["count"] for row in work.table("r/a/zonal/l.csv")] == ["0", "1"]
