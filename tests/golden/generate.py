"""Writes the golden stores that are missing, and records what went into them. Run it with tests/ on PYTHONPATH.

A released store is never written again: it is there to prove that later versions still read it.
"""
import hashlib
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from archives import as_grib, weather, write_packed, write_series
from support import Workspace, terrain, write_layer

HERE = Path(__file__).resolve().parent
PLACE = dict(transform=(0, 0.25, 0, 0, 0, -0.25), crs="EPSG:4326")
TYPES = "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64".split()
SHAPES = [
    "POLYGON ((1 -1,8 -2,7 -9,1 -1),(5 -3,6 -3,6 -4,5 -3))",
    "MULTILINESTRING ((0 0,9.5 -3),(2 -2,2 -7))",
    "POINT (3.1 -4.2)",
    None,
]


def patchwork(random, height=32):
    """Stripes that each suit one leaf mode, in values up to 127."""
    y, x = np.mgrid[:height, :16]
    rough, spikes = random.integers(0, 100, (height, 16)), random.random((height, 16)) < 0.04
    stripes = [
        random.integers(0, 128, (height, 16)),
        60 + random.laplace(0, 3, (height, 16)),
        rough[:1] + (random.random((height, 16)) < 0.3).cumsum(0),
        rough[:, :1] + (random.random((height, 16)) < 0.3).cumsum(1),
        rough[:1] // 2 + rough[:, :1] // 2,
        terrain(16, height, 3, 90) + random.normal(0, 1.5, (height, 16)),
        np.array([3, 50, 120])[(x // 3 + y // 5 + spikes) % 3],
        40 + spikes * rough // 2,
        x * 0 + 7,
    ]
    return np.hstack(stripes).round().clip(0, 127).astype("i8")


def rasters(random):
    """Each as name, values, k2r's options and the source's."""
    base = patchwork(random)
    for name in TYPES:
        values = base.astype(name)
        if values.dtype.kind == "f":
            values[16:] = values[16:] / 7
            values[0, :3] = -0.0, np.inf, np.nan
        else:
            values[0, :2] = np.iinfo(name).min, np.iinfo(name).max
        yield name, values, [], {}
    holes = np.where(terrain(144, 32, 5) > 2200, -1, base).astype("i2")
    for encoding in ("k2", "k2h", "2d1d", "3d2d", "smallest"):
        yield encoding, holes[:, 40:110], ["--encoding", encoding], dict(nodata=-1)
    yield "masked", holes, [], dict(nodata=-1, scale=0.05, offset=3)
    yield "classes", (base // 40 * 37 % 101).astype("u1"), [], {}
    yield "multiples", (base * 25).astype("i4"), [], {}
    yield "decimals", (base / 100).astype("f4"), [], {}
    yield "rounded", (base.astype("f4") * np.float32(0.0137) + np.float32(270)), [], {}
    yield "floats", random.normal(0, 1, (20, 20)), [], {}
    yield "bands", np.array([base, base[::-1]], "u2")[:, :, :60], [], dict(edit=name_bands)
    yield "overviews", blocks(), [], {}
    yield "smooth", terrain(48, 32, 3, 30000).astype("i2"), [], {}
    yield "own_fill", np.where(holes < 0, np.nan, holes).astype("f4"), [], dict(nodata=-9999)
    yield "corrected", np.where(random.random(base.shape) < 0.01, np.pi, base / 100).astype("f4"), [], {}


def blocks():
    """Large enough to have an overview."""
    y, x = np.mgrid[:1100, :2100]
    return ((x // 512 + y // 512) * (x > 500)).astype("u1")


def name_bands(dataset):
    for number, name in enumerate(("first", "second"), 1):
        dataset.GetRasterBand(number).SetDescription(name)


def record_of(values):
    return dict(type=values.dtype.name, shape=values.shape, sha256=hashlib.sha256(values.tobytes()).hexdigest())


def long_series(work):
    """Version 2's parts. Gives each store's name and values."""
    place = ("--crs", PLACE["crs"])
    levels = np.round(weather(600, 4, 5) * 4).astype("i2").reshape(300, 2, 4, 5)
    levels[40:50, 1, :2] = -1
    work.run("import", write_series(work / "a.nc", levels[:280], fill=-1), *place, "-o", "runs.k2r")
    work.run("append", "runs.k2r", write_series(work / "b.nc", levels[280:], 280, fill=-1), *place)
    yield "runs", levels
    thaw = (terrain(4200, 1, 2, 3) + np.arange(32)[:, None, None] // 8 / 4).astype("i2")
    thaw[:, :, 300:] = 0
    work.run("import", write_series(work / "a.nc", thaw), *place, "-o", "compact.k2r")
    yield "compact", thaw
    stations = np.round(np.dstack([weather(256, 2, 1, seed) for seed in (1, 2)]) * [1, 50]).astype("i2")
    grib = as_grib(weather(40, 4, 5))
    grib[3, 1:] = np.nan
    for name, values in (("folded", stations), ("fractions", grib), ("across_256", as_grib(weather(3, 20, 20) - 20))):
        work.run("import", write_series(work / "a.nc", values), *place, "-o", f"{name}.k2r")
        yield name, values
    for name, values in (("packed", weather(6, 16, 20)), ("packed_runs", weather(36, 4, 5))):
        values[:, 0, :3] = np.nan
        files, physical = write_packed(work.path, values, len(values) // 3)
        work.run("import", "--series", *files, *place, "-o", f"{name}.k2r")
        yield name, physical


def parcels():
    """Rings that share their sides, with decimal, Float32 and Float64 coordinates. Enough for coded blocks."""
    along = np.linspace(0, 1, 30)
    for number in range(72):
        row, column = divmod(number, 24)
        west, east = (np.c_[x + np.sin(9 * along + x) / 5, along + 2 * row] for x in (column, column + 1))
        ring = np.vstack([west, east[::-1], west[:1]] if number % 3 else [east, west[::-1], east[:1]])
        yield [tuple(point) for point in (ring.round(3), ring.astype("f4"), ring)[row].tolist()]


def as_polygon(ring):
    return "POLYGON ((" + ",".join(f"{x!r} {y!r}" for x, y in ring) + "))"


def main(work):
    random, records = np.random.default_rng(1), {}
    for name, values, options, source in rasters(random):
        work.store(name, values, *options, **PLACE, **source)
        records[name] = record_of(values)

    first = patchwork(random)[:, :48]
    changed = first + (random.random(first.shape) < 0.02)
    steps = np.array([first, first + 3, changed, first[::-1], np.where(first > 90, -1, first[::-1])], "i2")
    for name, encoding in (("series", "default"), ("series_k2", "k2"), ("series_k2h", "k2h")):
        files = work.series(name, steps, "--encoding", encoding, nodata=-1, **PLACE)
        records[name] = record_of(steps)
    work.run("import", "--series", *files[:3], "-o", "appended.k2r")
    work.run("append", "appended.k2r", *files[3:])
    records["appended"] = record_of(steps)

    steps = np.where(terrain(48, 32, 5) > 2200, -1, [first, changed]).astype("i2")
    work.series("series_masked", steps, "--snapshot-every", "2", nodata=-1, **PLACE)
    records["series_masked"] = record_of(steps)

    attributes = dict(name=["café", "b", "c", "d"], rank=[1, -2, 2**40, 4], share=[0.5, 1.5, 2.5, 1e300])
    work.run("import", write_layer(work / "layer.gpkg", SHAPES, "EPSG:4326", attributes), "-o", "layer.k2r")

    records.update({name: record_of(values) for name, values in long_series(work)})
    work.layer("coded_layer", [*map(as_polygon, parcels()), None], crs="EPSG:4326")

    record = HERE / "values.json"
    records.update(json.loads(record.read_text()) if record.exists() else {})
    record.write_text("{\n" + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in sorted(records.items())) + "\n}\n")
    for store in work.path.glob("*.k2r"):
        if not (HERE / store.name).exists():
            shutil.copy(store, HERE)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Workspace(Path(directory)))
