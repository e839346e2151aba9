"""Layers in another CRS than the raster's. The oracle transforms places in the cells the other way, into the layer."""
import functools
import os

import numpy as np
import pytest
from osgeo import gdal, ogr, osr

from support import crs_of

ROUNDS = int(os.environ.get("K2R_ROUNDS", 1))
MOLLWEIDE_PACIFIC = "+proj=moll +lon_0=150 +datum=WGS84"
GEOSTATIONARY = "+proj=geos +h=35785831 +lon_0=-75 +sweep=x +datum=WGS84"
ORTHOGRAPHIC = "+proj=ortho +lat_0=50 +lon_0=10 +R=6371000"
SINUSOIDAL = "+proj=sinu +R=6371007.181"
WEB = 20037508.342789244

# A CRS, and the west, south, east and north of a raster or of the places where a layer's shapes are drawn.
REGIONS = {
    "globe": ("EPSG:4326", -180, -90, 180, 90),
    "globe from 0": ("EPSG:4269", 0, -90, 360, 90),
    "fiji": ("EPSG:4326", 170, -25, 195, -10),
    "grads": ("EPSG:4807", -8, 45, 10, 58),
    "utm": ("EPSG:32632", 300e3, 5000e3, 700e3, 5400e3),
    "utm 60": ("EPSG:32760", 500e3, 7800e3, 1100e3, 8300e3),
    "albers": ("EPSG:5070", -2400e3, 200e3, 2300e3, 3200e3),
    "feet": ("EPSG:2228", 6.0e6, 1.8e6, 7.0e6, 2.5e6),
    "europe": ("EPSG:3035", 2500e3, 1400e3, 6500e3, 5400e3),
    "arctic": ("EPSG:3413", -3850e3, -5350e3, 3750e3, 5850e3),
    "antarctic": ("EPSG:3031", -3000e3, -3000e3, 3100e3, 3200e3),
    "northern equal area": ("EPSG:6931", -9000e3, -9000e3, 9000e3, 9000e3),
    "web": ("EPSG:3857", -WEB, -WEB, WEB, WEB),
    "web past 180": ("EPSG:3857", 15e6, -5e6, 25e6, 3e6),
    "cylindrical": ("EPSG:6933", -17367530, -7314540, 17367530, 7314540),
    "equal earth": ("EPSG:8857", -17.3e6, -8.3e6, 17.3e6, 8.3e6),
    "mollweide": (MOLLWEIDE_PACIFIC, -18.1e6, -9.1e6, 18.1e6, 9.1e6),
    "modis": (SINUSOIDAL, -17.8e6, 5.6e6, -8.9e6, 7.8e6),
    "geostationary": (GEOSTATIONARY, -5.5e6, -5.5e6, 5.5e6, 5.5e6),
    "orthographic": (ORTHOGRAPHIC, -6.5e6, -6.5e6, 6.5e6, 6.5e6),
}
WITH_A_POLE_OR_AN_EDGE = ["globe", "arctic", "northern equal area", "web", "mollweide", "geostationary"]
PERIODS = {"EPSG:4326": 360, "EPSG:4269": 360, "EPSG:4807": 400, "EPSG:3857": 2 * WEB, "EPSG:6933": 2 * 17367530.445161}
WIDTH, HEIGHT, SAMPLES = 36, 28, 3


@functools.lru_cache(None)
def transformation(source, target):
    return osr.CoordinateTransformation(crs_of(source), crs_of(target))


def transform(source, target, x, y):
    with np.errstate(invalid="ignore"):
        gdal.PushErrorHandler("CPLQuietErrorHandler")
        try:
            points = np.column_stack([np.ravel(x), np.ravel(y)]).tolist()
            found = np.array(transformation(source, target).TransformPoints(points))
        finally:
            gdal.PopErrorHandler()
    found[~np.isfinite(found)] = np.nan
    return found[:, 0].reshape(np.shape(x)), found[:, 1].reshape(np.shape(x))


def places_in_layer(grid, raster_crs, layer_crs, columns, rows):
    """NaN where the raster shows no ground: some projections answer there all the same, with another place."""
    x, y = grid[0] + columns * grid[1] + rows * grid[2], grid[3] + columns * grid[4] + rows * grid[5]
    u, v = transform(raster_crs, layer_crs, x, y)
    back_x, back_y = transform(layer_crs, raster_crs, np.nan_to_num(u), np.nan_to_num(v))
    period = PERIODS.get(raster_crs, 1e30)
    apart = np.hypot(back_x - x - period * np.round((back_x - x) / period), back_y - y)
    return np.where(apart < abs(grid[1]) / 50, u, np.nan), v


def is_on_its_map(ring, crs):
    x, y = transform(crs, "EPSG:4326", *ring.T)
    return crs in PERIODS or np.allclose(transform("EPSG:4326", crs, *np.nan_to_num([x, y])), ring.T, atol=1000)


def holds(rings, period, x, y):
    """By the parity of crossings."""
    found = np.zeros(x.shape, bool)
    for shift in (-period, 0, period) if period else (0,):
        inside = np.zeros(x.shape, bool)
        for ring in rings:
            for (x0, y0), (x1, y1) in zip(ring, ring[1:]):
                if y0 != y1:
                    inside ^= ((y0 <= y) != (y1 <= y)) & (x + shift < x0 + (x1 - x0) * (y - y0) / (y1 - y0))
        found |= inside
    return found & ~np.isnan(x)


def box(west, south, east, north):
    return np.array([(west, south), (east, south), (east, north), (west, north), (west, south)], float)


def random_shapes(random, bounds, x, y):
    """Boxes, triangles and frames of every size: on the raster, anywhere in the layer's region, and all of that."""
    low, high = np.array(bounds[:2]), np.array(bounds[2:])
    seen = np.column_stack([x.ravel(), y.ravel()])
    seen = seen[np.all((seen > low) & (seen < high), axis=1)]
    shapes = [[box(*bounds)], [box(*bounds[:3], random.uniform(low[1], high[1]))]]
    while len(shapes) < 14:
        on_raster = len(seen) and random.random() < 0.7
        centre = seen[random.integers(len(seen))] if on_raster else random.uniform(low, high)
        size = (high - low) * 10 ** random.uniform(-2, 0, 2)
        a, b = np.maximum(centre - size * random.random(2), low), np.minimum(centre + size * random.random(2), high)
        kind = random.integers(3)
        if kind == 0:
            shapes.append([box(*a, *b)[:: random.choice([1, -1])]])
        elif kind == 1:
            shapes.append([random.uniform(a, b, (3, 2))[[0, 1, 2, 0]]])
        else:
            shapes.append([box(*a, *b), box(*(a + (b - a) / 4), *(b - (b - a) / 3))])
    return shapes


def wkt(rings):
    return "POLYGON(" + ",".join("(" + ",".join(f"{x!r} {y!r}" for x, y in ring.tolist()) + ")" for ring in rings) + ")"


def grid_of(region, turn=0.0):
    _, west, south, east, north = REGIONS[region]
    dx, dy = (east - west) / WIDTH, (north - south) / HEIGHT
    return west, dx * np.cos(turn), dy * np.sin(turn), north, dx * np.sin(turn), -dy * np.cos(turn)


def pairs():
    random = np.random.default_rng(15)
    for number in range(ROUNDS):
        for region in REGIONS:
            others = [name for name in REGIONS if REGIONS[name][0] != REGIONS[region][0]]
            first = "globe" if "globe" in others else "antarctic"
            chosen = [random.choice(others)] + [first] * (region in WITH_A_POLE_OR_AN_EDGE and not number)
            yield from ((region, str(other), number) for other in dict.fromkeys(chosen))


@pytest.mark.parametrize("region,drawn_in,seed", list(pairs()))
def test_random_shapes_cover_the_cells_whose_places_they_hold(work, region, drawn_in, seed):
    random = np.random.default_rng([seed, len(region), len(drawn_in)])
    raster_crs, (layer_crs, *bounds) = REGIONS[region][0], REGIONS[drawn_in]
    grid = grid_of(region, 0.3 if raster_crs not in PERIODS and random.random() < 0.3 else 0)
    rows, columns = (np.mgrid[: HEIGHT * SAMPLES, : WIDTH * SAMPLES] + 0.5) / SAMPLES
    x, y = places_in_layer(grid, raster_crs, layer_crs, columns, rows)
    shapes = random_shapes(random, bounds, x, y)
    numbers = np.arange(WIDTH * HEIGHT, dtype="i4").reshape(HEIGHT, WIDTH)
    # A cell on the edge of a map is partly nowhere, so it has no true fraction.
    is_ground = np.isfinite(x).reshape(HEIGHT, SAMPLES, WIDTH, SAMPLES).all((1, 3))
    is_ground &= np.all([np.roll(is_ground, step, axis) for step in (1, -1) for axis in (0, 1)], 0)
    work.store("a", np.where(is_ground, numbers, -1), "--crs", raster_crs, nodata=-1, transform=grid, crs=None)
    work.layer("l", [wkt(rings) for rings in shapes], crs=layer_crs)

    centre, fraction = work.table("r/a/zonal/l/center.csv"), work.table("r/a/zonal/l.csv")
    listed = work.table("r/a/join/l/_/cells.csv")
    top = {int(row["fid"]): int(row["value"]) for row in work.table("r/a/top/l/99.csv")}
    middle = (slice(SAMPLES // 2, None, SAMPLES),) * 2
    nudged = [
        places_in_layer(grid, raster_crs, layer_crs, columns[middle] + dx, rows[middle] + dy)
        for dx in (-2e-3, 2e-3)
        for dy in (-2e-3, 2e-3)
    ]
    for fid, rings in enumerate(shapes, 1):
        period, shape = PERIODS.get(layer_crs), wkt(rings)
        answers = np.array([holds(rings, period, *places) & is_ground for places in nudged])
        for name, values in (("count", np.ones_like(numbers)), ("sum", numbers)):
            found = float(centre[fid - 1][name] or 0)
            assert values[answers.all(0)].sum() <= found <= values[answers.any(0)].sum(), shape

        sampled = holds(rings, period, x, y).reshape(HEIGHT, SAMPLES, WIDTH, SAMPLES).mean((1, 3)) * is_ground
        touched = np.isin(numbers, [int(row["value"]) for row in listed if int(row["fid"]) == fid])
        assert top.get(fid) == (numbers[touched].max() if touched.any() else None), shape
        # Where a shape runs off its own map it has no edge to trace, and cells go by their centres.
        if not is_on_its_map(rings[0], layer_crs):
            continue
        assert touched[sampled > 0.1].all(), shape
        beside_outside = np.any([np.roll(sampled < 1, step, axis) for step in (1, 0, -1) for axis in (0, 1)], 0)
        cut = (touched & beside_outside).sum()
        assert abs(float(fraction[fid - 1]["count"]) - sampled.sum()) <= cut / SAMPLES + 0.3, shape
        assert (touched & (sampled == 0)).sum() <= 4 * (WIDTH + HEIGHT), shape


def exact_areas(rings, layer_crs, raster_crs, grid):
    """By GEOS, from an outline with a great many points."""
    shape = ogr.CreateGeometryFromWkt(wkt(rings))
    shape.Segmentize(np.ptp(rings[0], 0).max() / 3000)
    shape.Transform(transformation(layer_crs, raster_crs))
    west, dx, _, north, _, dy = grid
    halves = [box(west, north + dy * HEIGHT, west + dx * columns, north) for columns in (WIDTH // 2, WIDTH)]
    return [shape.Intersection(ogr.CreateGeometryFromWkt(wkt([half]))).Area() / (-dx * dy) for half in halves]


@pytest.mark.parametrize(
    "region,corners",
    [("albers", (-109.05, 37, -102.05, 41)), ("arctic", (-170, 55, 100, 80)), ("equal earth", (-179, -70, 179, 23.5))],
)
def test_fractions_are_exact(work, region, corners):
    left = np.arange(WIDTH) < WIDTH // 2
    work.store("a", np.tile(left, (HEIGHT, 1)).astype("u1"), transform=grid_of(region), crs=REGIONS[region][0])
    work.layer("l", [wkt([box(*corners)])], crs="EPSG:4326")
    (row,) = work.table("r/a/zonal/l.csv")
    right = exact_areas([box(*corners)], "EPSG:4326", REGIONS[region][0], grid_of(region))
    assert [float(row["sum"]), float(row["count"])] == pytest.approx(right, abs=0.01)


@pytest.mark.parametrize("region", ["albers", "arctic", "mollweide", "geostationary", "web past 180", "utm"])
def test_lines_and_points_touch_the_cells_that_they_pass_through(work, region):
    crs, grid = REGIONS[region][0], grid_of(region)
    lines = [
        (-180, 45.9, 180, 46.3),
        (-100, -90, -80, 90),
        (100, -10, 260, 5),
        (9.1, 47, 9.1, 47),
        (-171, -46, -171, -46),
    ]
    shapes = ["POINT({} {})" if line[:2] == line[2:] else "LINESTRING({} {},{} {})" for line in lines]
    work.store("a", np.ones((HEIGHT, WIDTH), "u1"), "--crs", crs, transform=grid, crs=None)
    work.layer("l", [shape.format(*line) for shape, line in zip(shapes, lines)], crs="EPSG:4326")
    listed = work.table("r/a/join/l/_/cells.csv")
    for fid, (x0, y0, x1, y1) in enumerate(lines, 1):
        x, y = transform("EPSG:4326", crs, np.linspace(x0, x1, 20000), np.linspace(y0, y1, 20000))
        x = x % PERIODS[crs] if crs in PERIODS else x
        places = np.floor([(x - grid[0]) / grid[1], (y - grid[3]) / grid[5]]).T
        right = {(int(c), int(r)) for c, r in places if 0 <= c < WIDTH and 0 <= r < HEIGHT}
        found = {(int(row["col"]), int(row["row"])) for row in listed if int(row["fid"]) == fid}
        assert right <= found and len(found - right) <= len(right) // 12, lines[fid - 1]


def test_a_raster_just_inside_a_long_edge(work):
    x, y = transform("EPSG:4326", "EPSG:5070", -105.5, 37.025)
    work.store("a", np.ones((50, 50), "u1"), transform=(float(x), 30, 0, float(y), 0, -30), crs="EPSG:5070")
    boxes = [(-109.05, 37, -102.05, 41), (-180, -90, 180, 90), (-180, 23.5, 180, 66.5), (-180, -90, 180, 0)]
    work.layer("l", [wkt([box(*corners)]) for corners in boxes], crs="EPSG:4326")
    assert [row["count"] for row in work.table("r/a/zonal/l.csv")] == ["2500", "2500", "2500", "0"]
    assert [(row["fid"], row["cells"]) for row in work.table("r/a/join/l/1_1.csv")] == [(n, "2500") for n in "123"]
    assert work.text("r/a/clip/l/1/count") == "2500\n"
    assert "touches no cell" in work.refuses("cat", "r/a/clip/l/4/count")


@pytest.mark.parametrize("region", ["arctic", "northern equal area", "web", "globe from 0", "utm"])
def test_a_box_larger_than_the_globe_covers_each_cell_once(work, region):
    work.store("a", np.ones((HEIGHT, WIDTH), "u1"), transform=grid_of(region), crs=REGIONS[region][0])
    work.layer("l", [wkt([box(-x, -y, x, y)]) for x, y in [(181, 91), (200, 100), (1e300, 1e300)]], crs="EPSG:4326")
    assert [float(row["count"]) for row in work.table("r/a/zonal/l.csv")] == pytest.approx(
        [WIDTH * HEIGHT] * 3, abs=0.01
    )
