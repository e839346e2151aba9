"""The seam of a grid of longitudes, and what a raster's coordinates measure."""
import os

import numpy as np
import pytest
from osgeo import ogr, osr

from support import crs_of

RAMP = np.tile(np.arange(10, dtype="f4"), (10, 1))
ONE_IN_TEN = np.degrees(np.arctan(0.1))


def globe(work, name, west, columns=12, crs="EPSG:4326", step=30, dtype="i2"):
    """A cell holds its longitude modulo 360, and 1000 more for each row."""
    values = (west + step * (0.5 + np.arange(columns))) % 360 + 1000 * np.arange(6)[:, None]
    work.store(name, values.astype(dtype), transform=(west, step, 0, 90, 0, -30), crs=crs)


def row(work, path):
    return [(float(cell["x"]), float(cell["value"])) for cell in work.table(path + ".csv")]


def box(west, south, east, north):
    return f"POLYGON(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"


@pytest.mark.parametrize("west,columns", [(0, 12), (-180, 12), (0, 13), (-360, 12)])
@pytest.mark.parametrize("crs", ["EPSG:4326", None])
def test_a_box_crosses_the_seam(work, west, columns, crs):
    globe(work, "a", west, columns, crs)
    for text, longitudes in [
        ("-60_70_30_80", [315, 345, 15]),
        ("150_70_-150_80", [165, 195]),
        ("330_70_20_80", [345, 15]),
    ]:
        cells = row(work, f"r/a/bbox/{text}")
        assert [value for _, value in cells] == [x % 360 for x, _ in cells] == longitudes
        assert set(np.diff([x for x, _ in cells])) == {30}
    assert sorted(value for _, value in row(work, "r/a/bbox/-180_70_180_80")) == list(range(15, 360, 30))
    assert work.text("r/a/bbox/-60_-90_30_90/max") == "5345\n"


def test_a_box_over_the_gap_in_a_grid_has_nodata_there(work):
    globe(work, "a", 30, 10)
    assert row(work, "r/a/bbox/-60_70_60_80") == [(-45, 315), (45, 45)]
    assert work.json("r/a/bbox/-60_70_60_80/stats.json")["nodata_count"] == 2


def test_sides_that_are_not_one_grid_are_refused(work):
    globe(work, "a", 0, 51, step=7)
    assert "both sides of the seam" in work.refuses("cat", "r/a/bbox/-20_0_20_30/max")
    assert row(work, "r/a/bbox/-20_70_-18_80") == [(339.5, 339)]


def test_west_past_east_is_refused_on_a_projected_grid(work):
    work.store("a", RAMP)
    assert "west past east" in work.refuses("cat", "r/a/bbox/500050_3999950_500010_3999990/max")


def test_operands_combine_on_the_longitudes_of_the_first(work):
    globe(work, "a", 0)
    globe(work, "b", -180, crs=None)
    globe(work, "west", -90, 2)
    globe(work, "europe", -30, 3)
    for first, second, longitudes in [
        ("a", "b", range(15, 360, 30)),
        ("b", "a", range(-165, 180, 30)),
        ("a", "west", [285, 315]),
        ("europe", "a", [-15, 15, 45]),
        ("a", "europe", [15, 45, 345]),
    ]:
        cells = row(work, f"r/({first}-{second})")
        assert cells == [(x, 0) for x in longitudes] * 6
    zones = work.table("r/a/zonal/b.csv")
    assert len(zones) == 72 and all(zone["zone"] == zone["max"] for zone in zones)


def test_a_clip_stays_in_one_piece(work):
    globe(work, "a", 0)
    globe(work, "b", -180)
    work.layer("l", [box(-50, 70, 20, 80), box(160, 70, 200, 80), box(40, 70, 200, 80)], crs="EPSG:4326")
    for path, longitudes in [
        ("a/clip/l/1", [-45, -15, 15]),
        ("b/clip/l/2", [165, 195]),
        ("a/clip/l/3", range(45, 200, 30)),
    ]:
        assert row(work, f"r/{path}") == [(x, x % 360) for x in longitudes]
        assert work.json(f"r/{path}/info.json")["width"] == len(longitudes)


def rings_in(work, name):
    """Each with its signed area."""
    features = work.json(f"r/a/join/{name}/_.geojson")["features"]
    rings = [np.array(ring) for feature in features for ring in feature["geometry"]["coordinates"]]
    return [(ring, np.cross(ring[:-1], ring[1:]).sum() / 2) for ring in rings]


def test_geojson_shells_turn_left_and_holes_right(work):
    globe(work, "a", 0)
    left, right = "(0 0,9 0,9 9,0 9,0 0)", "(0 0,0 9,9 9,9 0,0 0)"
    holes = "(1 1,2 1,2 2,1 2,1 1),(4 4,4 6,6 6,6 4,4 4)"
    work.layer("l", [f"POLYGON({left},{holes})", f"POLYGON({right},{holes})"], crs="EPSG:4326")
    assert [area for _, area in rings_in(work, "l")] == [81, -1, -4] * 2

    work.layer("fiji", [box(700e3, 8000e3, 900e3, 8100e3)], crs="EPSG:32760")
    ((ring, area),) = rings_in(work, "fiji")
    assert np.ptp(ring[:, 0]) < 3 and 1 < area < 2

    work.layer("pole", [box(-1e6, -1e6, 1e6, 1e6)], crs="EPSG:3031")
    ((ring, area),) = rings_in(work, "pole")
    assert ring[:, 1].min() == -90 and area == pytest.approx(360 * (90 + ring[:, 1].max()))


def test_a_missing_crs_or_geotransform_is_never_passed_over(work):
    work.store("a", RAMP)
    work.store("bare", RAMP, crs=None)
    work.store("nowhere", RAMP, transform=None, crs="EPSG:4326")
    work.layer("l", [box(0, 0, 9, 9)])
    assert "taken to be in EPSG:32611" in work.run("cat", "r/(align(bare,a))/max").stderr
    for path in ("lonlat/1_1", "zonal/l.csv"):
        assert "no geotransform" in work.refuses("cat", f"r/nowhere/{path}")


def test_units_do_not_depend_on_the_window(work):
    work.store("a", np.ones((64, 1024), "i2"), transform=(8, 1, 0, 80, 0, -1), crs=None)
    work.layer("l", [box(400, 20, 410, 30)], crs=None)
    assert [work.table(f"r/a/{step}zonal/l.csv")[0]["count"] for step in ("", "window/0_0_255_63/")] == ["100", "0"]
    assert "no CRS" in work.refuses("cat", "r/a/window/0_0_9_9/lonlat/10_75")


def test_a_store_with_no_crs_that_is_in_degrees_is_treated_so_and_says_it(work):
    for name, crs in (("bare", None), ("known", "EPSG:4326")):
        work.store(name, RAMP * 77, transform=(250, 0.01, 0, 46, 0, -0.01), crs=crs)
    work.layer("l", [box(570e3, 5085e3, 582e3, 5092e3)], crs="EPSG:32612")
    for path in ("r/(slope({}))/cell/5_5", "r/{}/zonal/l/area.csv", "r/{}/lonlat/-109.95_45.95", "r/({}-known)/max"):
        done = work.run("cat", path.format("bare"))
        assert done.stdout.decode() == work.text(path.format("known")) and "WGS 84" in done.stderr


def test_a_small_grid_from_the_origin_is_not_in_degrees(work):
    work.store("a", RAMP / 10, transform=(0, 1, 0, 10, 0, -1), crs=None)
    assert float(work.text("r/(slope(a))/cell/5_5")) == pytest.approx(ONE_IN_TEN, rel=1e-5)


@pytest.mark.parametrize("unit,metres", [('"metre",1', 1), ('"foot",0.3048', 0.3048)])
def test_a_local_crs_has_areas(work, unit, metres):
    work.store("a", np.ones((50, 50), "u1"), transform=(20, 1, 0, 70, 0, -1), crs=f'LOCAL_CS["site",UNIT[{unit}]]')
    work.layer("l", [box(20, 20, 30, 30)], crs=None)
    assert float(work.table("r/a/zonal/l/area.csv")[0]["count"]) == pytest.approx(100 * metres**2)


KILOMETRES = "+proj=utm +zone=32 +datum=WGS84 +units=km"


@pytest.mark.parametrize(
    "rise,units,grid,crs",
    [
        (100, "m", (500, 1, 0, 5100, 0, -1), KILOMETRES),
        (100, "", (500, 1, 0, 5100, 0, -1), KILOMETRES),
        (3.048, "metre", (6.5e6, 100, 0, 2e6, 0, -100), "EPSG:2228"),
        (10, "", (6.5e6, 100, 0, 2e6, 0, -100), "EPSG:2228"),
        (10 / 0.3048, "ft", (500e3, 100, 0, 5100e3, 0, -100), "EPSG:32632"),
        (5.0126, "m", (0, 100, 0, 8400238, 0, -100), "EPSG:3857"),
        (5.0126, "", (1e7, 100, 0, -8362200, 0, -100), "EPSG:3395"),
        (55.8 / 0.3048, "Feet", (10, 0.01, 0, 60.055, 0, -0.01), "EPSG:4326"),
        (55.8, "m", (10, 0.0111111, 0, 66.728, 0, -0.0111111), "EPSG:4807"),
    ],
)
def test_a_slope_of_one_in_ten(work, rise, units, grid, crs):
    work.store("a", RAMP * rise, transform=grid, crs=crs, edit=lambda made: made.GetRasterBand(1).SetUnitType(units))
    done = work.run("cat", "r/(slope(a))/cell/5_5")
    assert float(done.stdout) == pytest.approx(ONE_IN_TEN, rel=3e-4)
    assert ("no units" in done.stderr) == (not units and crs != "EPSG:3395")


@pytest.mark.parametrize(
    "crs,grid",
    [
        ("EPSG:3857", (1e6, 5e4, 0, 9e6, 0, -5e4)),
        ("EPSG:3413", (-1.1e6, 2e5, 0, 9e5, 0, -2e5)),
        ("EPSG:32632", (2e5, 30, 0, 5e6, 0, -30)),
        ("EPSG:2228", (6.5e6, 800, 600, 2e6, 600, -800)),
        ("EPSG:4326", (10, 0.8, 0.6, 60, 0.6, -0.8)),
    ],
)
def test_true_areas_are_those_in_an_equal_area_projection(work, crs, grid):
    work.store("a", np.ones((10, 10), "u1"), transform=grid, crs=crs)
    corners = [
        (grid[0] + c * grid[1] + r * grid[2], grid[3] + c * grid[4] + r * grid[5])
        for c, r in [(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)]
    ]
    shape = ogr.CreateGeometryFromWkt("POLYGON((" + ",".join(f"{x} {y}" for x, y in corners) + "))")
    work.layer("l", [shape.ExportToWkt()], crs=crs)
    shape.Segmentize(abs(grid[1]) / 100)
    shape.Transform(osr.CoordinateTransformation(crs_of(crs), crs_of("EPSG:6931")))
    assert float(work.table("r/a/zonal/l/area.csv")[0]["count"]) == pytest.approx(shape.Area(), rel=1e-5)


def test_an_answer_that_needs_the_database_of_proj_fails_without_it(work):
    work.store("a", RAMP * 77, transform=(250, 0.01, 0, 46, 0, -0.01), crs="EPSG:4269")
    work.store("b", RAMP, transform=(250, 0.01, 0, 46, 0, -0.01), crs="EPSG:4326")
    work.layer("l", [box(-110, 45.95, -109.95, 46)], crs="EPSG:4269")
    without = dict(env={**os.environ, "PROJ_DATA": str(work.path), "PROJ_LIB": str(work.path)})
    for path in ("(slope(a))/max", "a/zonal/l.csv", "a/point/-109.95_45.95", "a/bbox/-110_45_-109_46/max", "(a+b)/max"):
        assert "database" in work.run("cat", f"r/{path}", status=1, **without).stderr
    assert work.run("cat", "r/(a+a)/point/250.015_45.95", **without).stdout == b"154\n"
