"""Random grids, expressions and chains of steps, whose every answer is compared with NumPy's and read by GDAL.

K2R_SEEDS=FIRST:END runs other seeds than the first few.
"""
import dataclasses
import os

import netCDF4
import numpy as np
import pytest
from osgeo import gdal, ogr

from model import GRIDS, STEPS, Model, Term, expression, pick, pick_range, pick_statistic, statistic
from support import read_physical, terrain

SEEDS = range(*map(int, os.environ.get("K2R_SEEDS", "0:12").split(":")))
SIZES = [(1, 1), (24, 1), (8, 9), (40, 17), (72, 33), (18, 270), (300, 20), (600, 6)]
CHAINS_A_SEED = 5


def random_store(random, work, name, shape, is_series, grid, crs, roll=0):
    """Hills, noise or patches in a random type, packing and nodata. It is stored `roll` columns to the right."""
    steps, bands, height, width = shape
    kind = np.dtype(pick(random, ["u1", "i2", "u2", "i4", "f4", "f8"]))
    hills = np.array([terrain(width, height, seed, 40) for seed in random.integers(99, size=steps * bands)])
    stored = pick(random, [hills.round(), random.integers(40, size=hills.shape), hills // 15 * 9]).reshape(shape)
    stored = (stored - 10 * (kind.kind != "u")) / (4 if kind.kind == "f" else 1)
    scale, offset = pick(random, [(None, 0), (None, 0), (0.25, 3), (-2, 50)])
    nodata = pick(random, [None, 9, 99, np.nan if kind.kind == "f" else 200])
    if nodata is not None:
        holes = pick(random, [random.random(shape) < 0.2, hills.reshape(shape) > 25])
        stored = np.where(holes, nodata, stored)
    options = dict(nodata=nodata, transform=grid, crs=crs, scale=scale, offset=offset)
    (work.series if is_series else work.store)(
        name, np.roll(stored, roll, 3).astype(kind)[slice(None) if is_series else 0], **options
    )
    return np.where(stored == nodata, np.nan, stored * (scale or 1) + offset)


def assert_close(found, right, m):
    """Rounding to Float32 is relative to the largest value that went into a result, which the test's sizes bound."""
    scale = max(np.nanmax(np.abs(right), initial=0), np.nanmax(np.abs(m.values), initial=0), 100)
    tolerance = dict(rtol=1e-12, atol=0) if m.exact else dict(rtol=1e-5, atol=1e-6 * scale)
    np.testing.assert_allclose(np.array(found, float), right, err_msg=m.path, **tolerance)


def number(text):
    return float(text or "nan")


def check_geotiff(random, work, m):
    path = work.geotiff(f"{m.path}/data.tif")
    assert_close(read_physical(path).reshape(m.values.shape), m.values, m)
    assert gdal.Open(str(path)).GetGeoTransform() == pytest.approx(m.grid, rel=1e-9, abs=1e-9), m.path


def check_export(random, work, m):
    work.run("export", m.path, "-o", "saved.k2r", "--force")
    assert_close(read_physical(work.geotiff("r/saved.tif")).reshape(m.values.shape), m.values, m)


def check_statistic(random, work, m):
    name, exact = pick_statistic(random, m.exact)
    if m.values.shape[1] == 1:
        after = m.then(name, m.values, exact=exact)
        assert_close(number(work.text(after.path).strip()), statistic(name, m.values.ravel()), after)


def check_cell(random, work, m):
    column, row = random.integers(m.width), random.integers(m.height)
    x, y = m.place(column + 0.4, row + 0.6)
    place = pick(random, [f"cell/{column}_{row}", f"point/{x - 360 * (m.crs == 'EPSG:4326')}_{y}"])
    lines = work.text(f"{m.path}/{place}").splitlines()
    assert_close([line.split(",") for line in lines], m.values[..., row, column], m.then(place, m.values))


def check_search(random, work, m):
    low, high = pick_range(random, m.values)
    inside = ((m.values >= low) & (m.values <= high))[~np.isnan(m.values)]
    if m.exact:
        for word, right in (("any", inside.any()), ("all", inside.all() and inside.size)):
            assert work.text(f"{m.path}/{word}/{low}_{high}") == ("true\n" if right else "false\n"), m.path


def check_cell_table(random, work, m):
    if m.values.size < 3000:
        rows = work.table(f"{m.path}/data.csv")
        assert_close(sorted(float(row["value"]) for row in rows), np.sort(m.values[~np.isnan(m.values)]), m)


def check_polygon(random, work, m):
    """GDAL's rasteriser says which centres a triangle holds."""
    corners = random.uniform(0.01, 0.99, (3, 2)) * (m.width, m.height)
    shape = "POLYGON((" + ",".join("{} {}".format(*m.place(*corner)) for corner in corners[[0, 1, 2, 0]]) + "))"
    for old in work.path.glob("l.*"):
        old.unlink()
    work.layer("l", [shape], crs=m.crs)
    source = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = source.CreateLayer("l")
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkt(shape))
    layer.CreateFeature(feature)
    mask = gdal.GetDriverByName("MEM").Create("", m.width, m.height)
    mask.SetGeoTransform(m.grid)
    gdal.RasterizeLayer(mask, [1], layer, burn_values=[1])
    inside = np.where(mask.ReadAsArray() > 0, m.values, np.nan).reshape(-1, m.width * m.height)
    name = pick(random, ["count", "min", "max", "mean", "stddev", "median"])
    after = m.then(f"zonal/l/center/{name}.csv", m.values, exact=False)
    assert_close([number(row[name]) for row in work.table(after.path)], statistic(name, inside, 1), after)


def check_zones(random, work, m):
    zones, weights = random.integers(3, size=(2, m.height, m.width)).astype("u1")
    work.store("z", zones, transform=m.grid, crs=m.crs)
    work.store("w", weights + 1, transform=m.grid, crs=m.crs)
    if m.values[..., 0, 0].size > 1:
        return
    name = pick(random, ["count", "sum", "mean", "stddev"])
    after = m.then(f"weight/w/zonal/z/{name}.csv", m.values, exact=False)
    found = {int(row["zone"]): number(row[name]) for row in work.table(after.path)}
    for zone in np.unique(zones[~np.isnan(m.values[0, 0])]):
        repeated = np.repeat(m.values[0, 0][zones == zone], weights[zones == zone] + 1)
        assert_close(found[zone], statistic(name, repeated), after)


def check_netcdf(random, work, m):
    """As libnetcdf reads it, and as it is imported again."""
    (work / "view.nc").write_bytes(work.run("cat", f"{m.path}/data.nc").stdout)
    with netCDF4.Dataset(work / "view.nc") as file:
        cells = file["value" if "value" in file.variables else "a"][...]
    assert_close(np.ma.filled(cells.astype(float), np.nan).reshape(m.values.shape), m.values, m)
    work.run("import", "view.nc", "-o", "again.k2r", "--force")
    if m.grid[5] < 0:
        check_geotiff(random, work, dataclasses.replace(m, path="r/again"))


CHECKS = [
    check_export,
    check_statistic,
    check_cell,
    check_search,
    check_cell_table,
    check_polygon,
    check_zones,
    check_netcdf,
]


@pytest.mark.parametrize("seed", SEEDS)
def test_answers_are_those_of_a_plain_array(work, seed):
    random = np.random.default_rng(seed)
    (width, height), (crs, grid_of) = pick(random, SIZES), pick(random, GRIDS)
    steps, bands = pick(random, [1, 1, 3, 5 if width * height > 700 else 70]), pick(random, [1, 1, 2])
    is_series, grid = steps > 1, grid_of(width, height)
    days = np.datetime64("2020-01-30") + np.arange(steps)
    a = Model("r/a", random_store(random, work, "a", (steps, bands, height, width), is_series, grid, crs), grid, crs)
    # The second operand of a global grid has its seam elsewhere.
    roll = int(random.integers(width)) * a.is_global
    b = random_store(random, work, "b", (1, 1, height, width), False, a.grid_from(-roll, 0), crs, roll)
    leaves = [
        Term("a", a.values, is_series),
        Term("(0*isnull(a@1%s)+b)" % ("[0]" * is_series) if roll else "b", b, False),
    ]
    for _ in range(CHAINS_A_SEED):
        term = expression(random, leaves, random.integers(4))
        m = Model(f"r/({term.text})", term.values, grid, crs, days if term.is_series else None, term.exact)
        if term.text == "a":
            m.path = "r/a"
        for _ in range(random.integers(5)):
            m = pick(random, STEPS)(random, m) or m
        check_geotiff(random, work, m)
        for index in random.choice(len(CHECKS), 2, replace=False):
            CHECKS[index](random, work, m)
