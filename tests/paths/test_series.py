"""Series against a plain 3-D array."""
import resource
import subprocess

import netCDF4
import numpy as np
import pytest
from osgeo import gdal

from support import IS_SANITISED, K2R, read_physical, terrain, write_raster

STEPS = np.array([terrain(270, 40) + terrain(270, 40, seed, 30) for seed in range(8)], "i2")
STEPS[:, :9, :50] = STEPS[3, 20:] = -1
VALUES = np.where(STEPS < 0, np.nan, STEPS)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("options", [[], ["--snapshot-every", "3"], ["--encoding", "k2h"]])
def test_time_paths(work, options):
    work.series("s", STEPS, *options, nodata=-1)
    for path, expected in {
        "data": STEPS,
        "t/3": STEPS[3],
        "t/2020-02-01T0000": STEPS[2],
        "t/2020-02-01T00:00": STEPS[2],
        "t/2..2": STEPS[2:3],
        "t/..2020-01": STEPS[:2],
        "t/2020-02..2020-02-03": STEPS[2:5],
        "t/6..": STEPS[6:],
        "t/2..5/window/3_4_260_30/t/1..9": STEPS[3:6, 4:31, 3:261],
    }.items():
        assert np.array_equal(work.array(f"r/s/{path}.npy"), expected), path
    assert work.text("r/s/cell/60_25").split() == [f"{value:g}" for value in VALUES[:, 25, 60]]
    assert work.table("r/s/t/2../cell/60_5.csv")[1] == dict(
        t="1", time="2020-02-02T00:00:00", value=str(STEPS[3, 5, 60])
    )
    found = [(int(row["t"]), int(row["row"]), int(row["col"])) for row in work.table("r/s/t/1..4/range/2900_.csv")]
    assert found == list(zip(*np.nonzero(STEPS[1:5] >= 2900)))
    assert [float(row["mean"]) for row in work.table("r/s/series.csv")] == pytest.approx(np.nanmean(VALUES, (1, 2)))
    count = np.isfinite(VALUES).sum(0)
    reductions = dict(
        min=np.nanmin(VALUES, 0),
        max=np.nanmax(VALUES, 0),
        mean=np.nanmean(VALUES, 0),
        count=count,
        sum=np.where(count, np.nansum(VALUES, 0), np.nan),
        stddev=np.nanstd(VALUES, 0),
    )
    for name, expected in reductions.items():
        assert np.allclose(
            read_physical(work.geotiff(f"r/s/reduce/{name}.tif")), expected, rtol=1e-6, equal_nan=True
        ), name
    assert np.allclose(work.calc("s-tmean(s)+s[2020-01-31]"), VALUES - reductions["mean"] + VALUES[1], equal_nan=True)
    dataset = gdal.Open(str(work.geotiff("r/s.tif")))
    assert dataset.GetRasterBand(3).GetDescription() == "2020-02-01T00:00:00"
    assert "same times" in work.refuses("cat", "calc/s+s[1..]")


def test_inputs_that_differ_keep_their_physical_values_or_are_refused(work):
    write_raster(work / "m_2020-01.tif", np.array([[6, -1, 7]], "i2"), scale=0.05, nodata=-1)
    write_raster(work / "m_2020-02.tif", np.array([[-1, 3, 9]], "i2"), scale=0.5, offset=10, nodata=9)
    work.run("import", "--series", "m_2020-02.tif", "m_2020-01.tif", "-o", "packed.k2r")
    assert np.array_equal(work.array("r/packed.npy"), [[[0.3, np.nan, 0.35]], [[9.5, 11.5, np.nan]]], equal_nan=True)

    write_raster(work / "a.tif", np.array([[0, 255, 7]], "u1"), nodata=7)
    write_raster(work / "b.tif", np.array([[7, 0, 1]], "u1"), nodata=0)
    work.run("import", "--series", "a.tif", "b.tif", "-o", "gaps.k2r")
    assert np.array_equal(
        read_physical(work.geotiff("r/gaps.tif")), [[[0, 255, np.nan]], [[7, np.nan, 1]]], equal_nan=True
    )

    write_raster(work / "feet.tif", np.ones((1, 3), "u1"), edit=lambda d: d.GetRasterBand(1).SetUnitType("ft"))
    write_raster(work / "wide.tif", np.ones((1, 3), "u1"), transform=(500000, 20, 0, 4000000, 0, -20))
    write_raster(work / "n_2020-01-01.tif", np.ones((1, 3), "u1"))
    write_raster(work / "o_2020-01-01.tif", np.ones((1, 3), "u1"))
    for first, second, reason in (
        ("a.tif", "feet.tif", "units"),
        ("a.tif", "wide.tif", "cell size"),
        ("n_2020-01-01.tif", "o_2020-01-01.tif", "same time"),
    ):
        message = work.refuses("import", "--series", first, second, "-o", "bad.k2r")
        assert first in message and second in message and reason in message


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("2021-03-02\n2021-03-01T06:30\n", "utf-8"),
        ('time\r\n"2021/3/2"\r\n\r\n2021-03-01 07:30+01:00', "utf-16"),
        ("20210302\n20210301T063000Z\n", "utf-8-sig"),
    ],
)
def test_a_list_of_times(work, text, encoding):
    files = [write_raster(work / f"{value}.tif", [[float(value)]]) for value in (1, 2)]
    (work / "times.txt").write_text(text, encoding)
    work.run("import", "--series", *files, "--times", "times.txt", "-o", "s.k2r")
    assert work.text("r/s/cell/0_0.csv") == "t,time,value\n0,2021-03-01T06:30:00,2\n1,2021-03-02T00:00:00,1\n"
    (work / "times.txt").write_text("01/02/2021\n02/02/2021\n")
    assert "line 1" in work.refuses("import", "--series", *files, "--times", "times.txt", "-o", "t.k2r")


def test_a_listed_time_is_read_in_full_or_refused(work):
    listed = {
        "2019": "2019-01-01T00:00:00",
        "2019.2": "2019-02-01T00:00:00",
        "2020-01-31T0015": "2020-01-31T00:15:00",
        "20200131 06:30": "2020-01-31T06:30:00",
        "2020013107": "2020-01-31T07:00:00",
        "20200131T060010-0300": "2020-01-31T09:00:10",
    }
    source = write_raster(work / "a.tif", [[1.0]])
    (work / "times.txt").write_text("\n".join(listed))
    work.run("import", "--series", *[source] * len(listed), "--times", "times.txt", "-o", "s.k2r")
    assert [row["time"] for row in work.table("r/s/series.csv")] == list(listed.values())
    for text in ("2020-005", "2020 01 15", "20200131T2500", "2020-01-31T015", "2020-01-31 06.30", "2020-01-31 06 15"):
        (work / "times.txt").write_text(text)
        assert "not a time" in work.refuses("import", source, "--times", "times.txt", "-o", "t.k2r"), text


def test_append(work):
    files = work.series("whole", STEPS, nodata=-1)
    work.run("import", "--series", *files[:2], "-o", "s.k2r")
    work.run("append", "s.k2r", *files[2:])
    assert work.text("r/s/series.csv") == work.text("r/whole/series.csv")
    assert np.array_equal(work.array("r/s.npy"), STEPS)
    before = (work / "s.k2r").read_bytes()
    assert "not after" in work.refuses("append", "s.k2r", files[3])
    for values, reason in (
        (np.full((40, 270), 0.5), "cannot be kept exactly"),
        (np.full((40, 270), -1, "i2"), "nodata value"),
    ):
        assert reason in work.refuses("append", "s.k2r", write_raster(work / "x_2021-01-01.tif", values))
    assert (work / "s.k2r").read_bytes() == before


def test_appends_at_once_take_turns(work):
    files = [write_raster(work / f"day{i}.tif", step) for i, step in enumerate(STEPS)]
    work.run("import", "--series", files[0], "-o", "s.k2r")
    appends = [subprocess.Popen([K2R, "append", "s.k2r", file], cwd=work.path) for file in files[1:]]
    assert [process.wait() for process in appends] == [0] * 7
    work.run("verify", "s.k2r")
    assert sorted(step.tobytes() for step in work.array("r/s.npy")) == sorted(step.tobytes() for step in STEPS)


@pytest.mark.skipif(IS_SANITISED, reason="too slow")
def test_5000_files_need_few_descriptors(work):
    data = write_raster(work / "0.tif", np.ones((3, 3), "u1")).read_bytes()
    for i in range(1, 5000):
        (work / f"{i}.tif").write_bytes(data)
    work.run(
        "import",
        "--series",
        *(f"{i}.tif" for i in range(5000)),
        "-o",
        "s.k2r",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32)),
    )
    assert work.text("r/s/count") == "45000\n"


@pytest.mark.skipif(IS_SANITISED, reason="too slow")
def test_100000_steps(work):
    values = np.random.default_rng(1).integers(0, 99, (100000, 2, 3)).astype("i2")
    with netCDF4.Dataset(work / "long.nc", "w") as file:
        for name, size in zip(("time", "y", "x"), values.shape):
            file.createDimension(name, size)
        file.createVariable("time", "i4", "time")[:] = np.arange(len(values))
        file["time"].units = "hours since 2000-01-01"
        file.createVariable("v", "i2", ("time", "y", "x"))[:] = values
    work.run("import", "long.nc", "-o", "s.k2r")
    assert np.array_equal(work.array("r/s.npy"), values[:, ::-1])
    assert work.text("r/s/t/2011-05-29T15/cell/0_1") == f"{values[-1, 0, 0]}\n"
    assert work.run("ls", "r/s/t").stdout.count(b"\n") == 200000
    assert work.run("ls", "r").stdout == b"s\n" and "65535" in work.refuses("cat", "r/s.tif")
