"""Climate archives: files with their own packing, long series on small grids, and years of appends."""
import json
import os
import zlib

import numpy as np
import pytest

from archives import as_grib, pack, weather, write_packed, write_series
from golden import reader
from golden.generate import as_polygon, parcels
from support import write_raster


def info(work, name):
    return json.loads(work.run("info", "--json", f"{name}.k2r").stdout)


def size(work, name):
    return (work / f"{name}.k2r").stat().st_size


def deflated(values):
    return len(zlib.compress(values.view("u1").reshape(-1, values.itemsize).T.tobytes(), 9))


def assert_same_bits(found, expected):
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert np.array_equal(found, expected, equal_nan=True)


def assert_answers(work, name, values):
    """Those that summaries and bounds give or prune."""
    valid = values[~np.isnan(values)].astype("f8")
    stats = work.json(f"r/{name}/stats.json")
    assert (stats["count"], stats["nodata_count"]) == (valid.size, values.size - valid.size)
    assert [stats[key] for key in ("mean", "stddev")] == pytest.approx([valid.mean(), valid.std()], rel=1e-9)
    for path, part in (
        ("", values),
        ("t/3..", values[3:]),
        ("t/5", values[5]),
        ("window/1_1_2_2", values[:, 1:3, 1:3]),
    ):
        for end, wanted in (("min", np.nanmin(part)), ("max", np.nanmax(part))):
            assert values.dtype.type(work.text(os.path.join("r", name, path, end))) == wanted
    ranked = np.unique(values[~np.isnan(values)])
    low, high = (float(value) for value in ranked[len(ranked) // 2 :][:2])
    assert work.text(f"r/{name}/any/{low!r}_{low!r}") == "true\n"
    assert work.text(f"r/{name}/any/{float(ranked[-1]) + 0.01}_") == "false\n"
    assert work.text(f"r/{name}/all/{float(ranked[1])!r}_") == "false\n"
    assert_same_bits(work.array(f"r/{name}/range/{high!r}_.npy"), np.where(values >= high, values, np.nan))
    rows = work.table(f"r/{name}/series.csv")
    assert [values.dtype.type(row["max"]) for row in rows] == list(np.nanmax(values, (1, 2)))


@pytest.mark.parametrize("shape, steps_in_a_run", [((12, 70, 300), 1), ((300, 7, 9), 256)])
def test_files_keep_their_own_packing(work, shape, steps_in_a_run):
    values = weather(*shape)
    values[:, :2, :1] = values[4, 3] = np.nan
    files, physical = write_packed(work.path, values, len(values) // 4)
    work.run("import", "--series", *files, "-o", "s.k2r")
    assert_same_bits(work.array("r/s.npy"), physical)
    assert info(work, "s")["steps_in_a_run"] == steps_in_a_run
    assert size(work, "s") < 0.9 * deflated(pack(values)[0])
    assert_answers(work, "s", physical)
    work.run("verify", "s.k2r")
    work.run("export", "r/s/window/1_1_299_69/t/1..", "-o", "part.k2r")
    assert_same_bits(work.array("r/part.npy"), physical[1:, 1:, 1:])
    assert size(work, "part") < 1.05 * size(work, "s")


@pytest.mark.parametrize("shape", [(12, 40, 120), (300, 7, 9)])
def test_a_differently_packed_year_is_appended(work, shape):
    files, physical = write_packed(work.path, weather(*shape), shape[0] // 3)
    work.run("import", "--series", *files, "-o", "once.k2r")
    (work / "kept").mkdir()
    work.run("import", "--series", files[0], "-o", "kept/s.k2r")
    (work / "kept/s.k2r").chmod(0o640)
    (work / "s.k2r").symlink_to("kept/s.k2r")
    assert work.array("r/s.npy").dtype == "i2"
    assert "Float64" in work.run("append", "s.k2r", files[1]).stderr
    assert "Float64" not in work.run("append", "s.k2r", files[2]).stderr
    assert_same_bits(work.array("r/s.npy"), physical)
    assert work.text("r/s/cell/0_0.csv") == work.text("r/once/cell/0_0.csv")
    assert size(work, "s") < 1.25 * size(work, "once")
    assert (work / "s.k2r").is_symlink() and (work / "s.k2r").stat().st_mode & 0o777 == 0o640
    assert os.listdir(work / "kept") == ["s.k2r"]


def test_an_append_that_fits_keeps_the_type(work):
    work.series("s", np.full((2, 3, 3), 150, "i2"), scale=0.01)
    work.run("append", "s.k2r", write_raster(work / "2021-01-01.tif", np.full((3, 3), 7, "i2"), scale=0.1))
    assert_same_bits(work.array("r/s/window/0_0_0_0.npy").ravel(), np.int16([150, 150, 70]))


def test_decimals_round_packed_values(work):
    values = weather(12, 30, 40)
    values[:, 0, 0] = np.nan
    files, physical = write_packed(work.path, values, 4)
    work.run("import", "--series", *files, "-o", "exact.k2r")
    work.run("import", "--series", *files, "--decimals", 1, "-o", "s.k2r")
    assert_same_bits(work.array("r/s.npy"), physical.round(1))
    assert size(work, "s") < 0.6 * size(work, "exact")
    work.store("cents", np.int16([[126, -31]]), "--decimals", 2, scale=0.01)
    assert_same_bits(work.array("r/cents.npy"), np.int16([[126, -31]]))
    work.store("tenths", np.int16([[126, -31]]), "--decimals", 1, scale=0.01)
    assert_same_bits(work.array("r/tenths.npy"), np.array([[1.3, -0.3]]))


def test_a_mosaic_keeps_its_parts_packing(work):
    stored, attributes, physical = zip(*(pack(weather(1, 64, 256, seed)[0]) for seed in (1, 2)))
    files = [
        write_raster(
            work / f"{i}.tif",
            stored[i],
            transform=(256 * i, 1, 0, 64, 0, -1),
            scale=a["scale_factor"],
            offset=a["add_offset"],
        )
        for i, a in enumerate(attributes)
    ]
    work.run("import", "--mosaic", *files, "-o", "m.k2r")
    assert_same_bits(work.array("r/m.npy"), np.hstack(physical))
    assert size(work, "m") < deflated(np.hstack(stored))


@pytest.mark.parametrize("shape", [(700, 7, 9), (6, 80, 90)])
def test_floats_from_grib_cost_only_their_packed_bits(work, shape):
    values = as_grib(weather(*shape) - 20)
    values[2, 1] = np.nan
    work.run("import", write_series(work / "s.nc", values), "-o", "s.k2r")
    assert_same_bits(work.array("r/s.npy"), values)
    assert 8 * size(work, "s") / values.size < 12  # as plain floats they take 16
    assert_answers(work, "s", values)


def test_odd_floats_among_packed_ones_survive(work):
    values = as_grib(weather(1100, 4, 5))
    values[[3, 300, 600, 900], 1, 1] = -0.0, np.inf, 1e-30, np.nextafter(values[900, 1, 1], np.float32(0))
    work.run("import", write_series(work / "s.nc", values), "-o", "s.k2r")
    assert work.array("r/s.npy").tobytes() == values.tobytes()


def test_levels_on_a_tiny_grid(work):
    random = np.random.default_rng(1)
    values = (random.uniform(1, 9, (5, 2, 3)) * np.exp(random.normal(0, 0.01, (600, 5, 2, 3)).cumsum(0))).astype("f4")
    work.run("import", write_series(work / "s.nc", values), "-o", "s.k2r")
    assert_same_bits(work.array("r/s.npy"), values)
    assert_same_bits(work.array("r/s/band/3/t/250..520/window/1_1_2_1.npy"), values[250:521, 2, 1:, 1:])
    assert size(work, "s") < deflated(values)


@pytest.mark.parametrize("height, width, days", [(7, 9, 50), (5, 1000, 16)])
def test_daily_appends_stay_near_one_import(work, height, width, days):
    values = np.round(weather(days, height, width)).astype("i2")
    files = work.series("once", values)
    work.run("import", "--series", files[0], "-o", "s.k2r")
    for file in files[1:]:
        work.run("append", "s.k2r", file)
    assert_same_bits(work.array("r/s.npy"), values)
    assert size(work, "s") < 1.3 * size(work, "once") + 4096
    work.run("verify", "s.k2r")


def test_unchanged_tiles_cost_next_to_nothing(work):
    random = np.random.default_rng(2)
    values = np.repeat(random.integers(0, 3, (1, 9, 600)), 120, 0).astype("u1")
    for step in range(10, 120, 10):
        values[step:, step % 9, step * 4 : step * 4 + 9] = step
    work.run("import", write_series(work / "s.nc", values[:1]), "-o", "one.k2r")
    work.run("import", write_series(work / "s.nc", values[:100]), "-o", "s.k2r")
    assert size(work, "s") < size(work, "one") + 45 * 100
    work.run("append", "s.k2r", write_series(work / "s.nc", values[100:], 100))
    work.run("export", "r/s/t/15..", "-o", "late.k2r")
    work.run("export", "r/s", "-o", "copy.k2r")
    for name, wanted in (("s", values), ("late", values[15:]), ("copy", values)):
        assert_same_bits(work.array(f"r/{name}.npy"), wanted)
        found = [float(row["stddev"]) for row in work.table(f"r/{name}/series.csv")]
        assert found == pytest.approx(wanted.std((1, 2)), rel=1e-12)
        work.run("verify", f"{name}.k2r")


def test_a_step_is_coded_against_its_own_season(work):
    random = np.random.default_rng(3)
    seasons = random.integers(0, 1000, (4, 66, 66))
    values = (np.tile(seasons, (10, 1, 1)) + random.integers(0, 2, (40, 66, 66))).astype("i2")
    work.run("import", write_series(work / "s.nc", values), "-o", "s.k2r")
    assert info(work, "s")["log_tiles"] == 36
    work.run("export", "r/s/t/2..", "-o", "late.k2r")
    assert_same_bits(work.array("r/s.npy"), values)
    assert_same_bits(work.array("r/late.npy"), values[2:])


def test_a_hard_link_sees_every_append(work):
    values = np.round(weather(320, 7, 9) * 100).astype("i2")
    work.run("import", write_series(work / "s.nc", values[:200]), "-o", "s.k2r")
    os.link(work / "s.k2r", work / "other.k2r")
    for first in range(200, 320, 40):
        work.run("append", "s.k2r", write_series(work / "s.nc", values[first : first + 40], first))
    assert_same_bits(work.array("r/other.npy"), values)
    assert_same_bits(reader.read(work / "s.k2r")[1], values)


def test_damage_fails_only_its_run(work):
    values = np.round(weather(800, 7, 9) * 100).astype("i2")
    work.run("import", write_series(work / "s.nc", values[:700]), "-o", "s.k2r")
    damaged = bytearray((work / "s.k2r").read_bytes())
    damaged[len(damaged) // 2] ^= 1
    (work / "s.k2r").write_bytes(damaged)
    assert "steps 256 to 511" in work.refuses("cat", "r/s/t/300.npy")
    assert "steps 256 to 511" in work.refuses("verify", "s.k2r")
    assert "unused space" in work.run("append", "s.k2r", write_series(work / "s.nc", values[700:], 700)).stderr
    assert_same_bits(work.array("r/s/t/..255.npy"), values[:256])
    assert_same_bits(work.array("r/s/t/512...npy"), values[512:])


def test_a_layer_is_smaller_than_its_coordinates_and_exact(work):
    rings = [*parcels(), [(-0.0, 5e-324), (1e300, -1e300), (3e38, 4e38), (-0.0, 5e-324)]]
    work.layer("parcels", [as_polygon(ring) for ring in rings], attributes=dict(n=list(range(len(rings)))))
    features = reader.read_layer(work / "parcels.k2r")
    for n, ring in enumerate(rings):
        ((role, points),), attributes = features[n + 1]
        assert (role, np.array(points).tobytes(), attributes) == (2, np.array(ring).tobytes(), b"\1%d\0" % n)
    assert size(work, "parcels") < 0.35 * 16 * sum(map(len, rings))
    work.run("verify", "parcels.k2r")
