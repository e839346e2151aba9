"""k2r-cluster against a real Dask scheduler and worker processes on loopback."""
import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
import xarray
from numpy.lib.stride_tricks import sliding_window_view

from support import K2R, ROOT, assert_same_raster, read_physical, rows_of, terrain, wait_until, write_raster

pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")  # which distributed needs too

DRIVER = ROOT / "tools/k2r-cluster"
HEIGHTS = terrain(700, 530).astype("i2")  # nine parts, with ragged edges
HEIGHTS[250:260, 240:270] = HEIGHTS[512:, 512:] = -1  # a hole where four parts meet, and an empty part
PHYSICAL = np.where(HEIGHTS == -1, np.nan, HEIGHTS)
HOLD = "echo $PPID >pid; mv pid worker; for i in $(seq 600); do [ -e release ] && break; sleep 0.1; done"


class Cluster:
    def __init__(self, directory, stack):
        self.directory, self.stack, self.file = directory, stack, directory / "scheduler.json"
        self.start("scheduler", "--port", "0")
        wait_until(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"), 60)
        self.address = json.loads(self.file.read_text())["address"]

    def start(self, role, *arguments):
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file", self.file]
        process = self.stack.enter_context(subprocess.Popen([*command, *private, *arguments], cwd=self.directory))
        self.stack.callback(process.kill)
        return process

    def add_worker(self):
        return self.start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", self.directory)

    def command(self, *arguments):
        return [*arguments, "--scheduler", self.address, "--part", "256"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path_factory.mktemp("dask"), stack)
        cluster.workers = {worker.pid: worker for worker in (cluster.add_worker(), cluster.add_worker())}
        yield cluster


def start(work, arguments, **options):
    command = [sys.executable, DRIVER, "--k2r", K2R, *map(str, arguments)]
    return subprocess.Popen(command, cwd=work.path, stderr=subprocess.PIPE, text=True, **options)


def finish(work, driver, status=0):
    try:
        messages = driver.communicate(timeout=120)[1]
    finally:
        driver.kill()
    assert driver.returncode == status and "Traceback" not in messages, messages
    assert not list(work.path.glob(".k2r-parts*"))
    return messages


def drive(work, arguments, status=0, **options):
    return finish(work, start(work, arguments, **options), status)


def assert_same_store(work, ours="many", theirs="one"):
    work.run("verify", f"{ours}.k2r")
    assert work.text(f"r/{ours}/stats.json") == work.text(f"r/{theirs}/stats.json")
    assert work.run("cat", f"r/{ours}.tif").stdout == work.run("cat", f"r/{theirs}.tif").stdout


def assert_same_table(work, path):
    ours, theirs = rows_of((work / "table.csv").read_text()), work.table(path)
    assert len(ours) == len(theirs) > 0
    for a, b in zip(ours, theirs):
        assert list(a) == list(b)
        for key in a:
            if key in ("count", "sum", "mean", "stddev") and b[key]:
                assert float(a[key]) == pytest.approx(float(b[key]), rel=1e-9)
            else:
                assert a[key] == b[key]
    return ours


def focal_maximum(values, radius):
    squares = sliding_window_view(np.pad(values, radius, constant_values=np.nan), (2 * radius + 1,) * 2)
    return np.where(np.isnan(values), np.nan, np.fmax.reduce(squares, axis=(2, 3)))


def box(left, top, right, bottom):
    corners = (left, top), (right, top), (right, bottom), (left, bottom), (left, top)
    return "POLYGON((" + ",".join(f"{500000 + 10 * x} {4000000 - 10 * y}" for x, y in corners) + "))"


def gated_k2r(work, action):
    """A k2r that runs `action` in the shell before the first attempt at the middle part."""
    script = work / "gated-k2r"
    script.write_text(
        f'#!/bin/sh\ncase "$*" in *256_256_511_511*) if mkdir gate 2>/dev/null; then {action}; fi;; esac\n'
        f'exec "{K2R}" "$@"\n'
    )
    script.chmod(0o755)
    return script


def noting_k2r(work):
    script = work / "noting-k2r"
    script.write_text(f'#!/bin/sh\necho "$*" >>"{work / "commands"}"\nexec "{K2R}" "$@"\n')
    script.chmod(0o755)
    return script


def inputs_of_parts(work, suffix):
    commands = [line.split() for line in (work / "commands").read_text().splitlines() if " -j " in line]
    return sorted([word.removesuffix(suffix) for word in words if word.endswith(suffix)] for words in commands)


def test_import_on_a_local_cluster(work):
    source = work.store("one", HEIGHTS, "--encoding", "k2", nodata=-1, scale=0.5)
    (work / "many.k2r").write_text("old")
    options = ["--workers", 2, "--part", "256x256", "--encoding", "k2", "--force", "--k2r", gated_k2r(work, HOLD)]
    driver = start(work, ["import", source.name, "-o", "many.k2r", *options])
    try:
        wait_until((work / "worker").exists, 60)
        processes = psutil.Process(driver.pid), psutil.Process(int((work / "worker").read_text()))
        hosts = {end.laddr.ip for process in processes for end in process.connections() if end.status == "LISTEN"}
    finally:
        (work / "release").touch()
        assert finish(work, driver) == ""
    assert hosts == {"127.0.0.1"}
    assert_same_raster(source, work.geotiff("r/many.tif"))
    assert_same_store(work)
    encodings = [json.loads(work.run("info", "--json", f"{name}.k2r").stdout)["encodings"] for name in ("one", "many")]
    assert encodings[0] == encodings[1]


def test_mosaic_with_a_gap(work, cluster):
    values = terrain(700, 300).astype("i2")
    west = write_raster(work / "west.tif", values[:, :200])
    east = write_raster(work / "east.tif", values[:, 300:], transform=(503000, 10, 0, 4000000, 0, -10))
    work.run("import", "--mosaic", west, east, "-o", "one.k2r")
    drive(work, cluster.command("import", "--mosaic", west, east, "-o", "many.k2r"))
    expected = values.astype("f8")
    expected[:, 200:300] = np.nan
    np.testing.assert_array_equal(read_physical(work.geotiff("r/many.tif")), expected)
    assert_same_store(work)


def test_each_part_of_a_mosaic_gets_only_its_own_inputs(work, cluster):
    expected = np.full((530, 700), np.nan)
    pieces = {"c": np.s_[400:, 600:], "a": np.s_[:100, :300], "b": np.s_[50:200, 280:400]}
    for number, (name, (rows, columns)) in enumerate(pieces.items()):
        expected[rows, columns] = values = terrain(700, 530, number).astype("i2")[rows, columns]
        corner = 500000 + 10 * (columns.start or 0), 10, 0, 4000000 - 10 * (rows.start or 0), 0, -10
        write_raster(work / f"{name}.tif", values, transform=corner)
    command = ["import", "--mosaic", "c.tif", "a.tif", "b.tif"]
    work.run(*command, "-o", "one.k2r")
    drive(work, cluster.command(*command, "-o", "many.k2r", "--k2r", noting_k2r(work)))
    assert inputs_of_parts(work, ".tif") == [["a"], ["a", "b"], ["c"], ["c"]]
    np.testing.assert_array_equal(read_physical(work.geotiff("r/many.tif")), expected)
    assert_same_store(work)


HOURLY = np.random.default_rng(1).integers(0, 999, (900, 10, 20)).astype("i2")  # 327 steps to a part


def write_hourly(work):
    for name, first in ("c", 0), ("a", 300), ("b", 600):
        hours = {"units": "hours since 2001-02-20", "calendar": "360_day"}
        coordinates = {
            "time": ("time", first + np.arange(300.0), hours),
            "lat": ("lat", 30.0 - np.arange(10), {"units": "degrees_north"}),
            "lon": ("lon", np.arange(20.0), {"units": "degrees_east"}),
        }
        xarray.Dataset({"t": (list(coordinates), HOURLY[first : first + 300])}, coordinates).to_netcdf(
            work / f"{name}.nc"
        )
    work.run("import", "--series", "a.nc", "b.nc", "c.nc", "-o", "one.k2r")


def test_a_long_series_is_imported_along_time(work, cluster):
    write_hourly(work)
    drive(
        work, cluster.command("import", "--series", "a.nc", "b.nc", "c.nc", "-o", "many.k2r", "--k2r", noting_k2r(work))
    )
    assert inputs_of_parts(work, ".nc") == [["a", "b"], ["a", "c"], ["b"]]
    np.testing.assert_array_equal(work.array("r/many.npy"), HOURLY)
    assert work.text("r/many/series.csv") == work.text("r/one/series.csv")
    assert "2001-02-30T" in work.text("r/many/series.csv")


def test_a_long_series_is_computed_along_time(work, cluster):
    write_hourly(work)
    drive(work, cluster.command("calc", "one-tmin(one)", "-o", "many.k2r", "--k2r", noting_k2r(work)))
    assert sorted(re.findall(r"/t/(\S+)", (work / "commands").read_text())) == ["0..326", "327..653", "654..899"]
    np.testing.assert_array_equal(work.array("r/many.npy"), HOURLY - HOURLY.min(0))
    work.layer("places", ["POINT(3 25)", "POINT(80 80)", "LINESTRING(1 22,9 28)"], crs="EPSG:4326")
    for zones in "places", "(one[0]>500)":
        drive(work, cluster.command("zonal", "one", zones, "-o", "table.csv", "--force"))
        assert (work / "table.csv").read_text() == work.text(f"r/one/zonal/{zones}.csv")


def test_sums_of_parts_are_exact(work, cluster):
    values = np.zeros((1, 768))
    values[0, ::256] = 1e16, 1, -1e16  # added in order, these make 0
    work.store("cells", values)
    drive(work, cluster.command("zonal", "cells", "(cells==cells)", "-o", "table.csv"))
    (row,) = rows_of((work / "table.csv").read_text())
    assert row["sum"] == "1" and float(row["stddev"]) == pytest.approx(values.std(), rel=1e-9)


def test_series(work, cluster):
    files = work.series("one", [HEIGHTS, HEIGHTS + 1])
    drive(work, cluster.command("import", "--series", *files, "-o", "many.k2r"))
    np.testing.assert_array_equal(work.array("r/many.npy"), [HEIGHTS, HEIGHTS + 1])
    assert work.text("r/many/series.csv") == work.text("r/one/series.csv")


def test_nested_focal_and_zonal_functions_cross_seams(work, cluster):
    work.store("dem", HEIGHTS, nodata=-1)
    expression = "slope(focalmean(dem,3)) / zonalmax(dem,dem>1000)"
    work.run("calc", expression, "-o", "one.k2r")
    drive(work, cluster.command("calc", expression, "-o", "many.k2r"))
    assert_same_store(work)


def test_raster_zones_on_a_series_far_from_zero(work, cluster):
    steps = [PHYSICAL / 7 + 1e8, PHYSICAL / 3]  # sums of squares would lose the first one's spread
    work.series("rain", steps, nodata=np.nan)
    zones = 11 - np.arange(400, dtype="i2")[None].repeat(270, 0) // 30  # they miss five parts
    work.store("zones", zones, transform=(503000, 10, 0, 3997400, 0, -10))
    drive(work, cluster.command("zonal", "rain", "zones", "-o", "table.csv"))
    for row in assert_same_table(work, "r/rain/zonal/zones.csv"):
        cells = steps[int(row["t"])][260:, 300:][zones == int(row["zone"])]
        cells = cells[~np.isnan(cells)]
        assert (int(row["count"]), float(row["min"]), float(row["max"])) == (cells.size, cells.min(), cells.max())
        assert [float(row["mean"]), float(row["stddev"])] == pytest.approx([cells.mean(), cells.std()], rel=1e-9)


@pytest.mark.parametrize("zones", ["fields", "fields/touched"])
def test_layer_zones_on_bands(work, cluster, zones):
    work.store("dem", [HEIGHTS, HEIGHTS[::-1]], nodata=-1)
    shapes = [box(100, 200, 600, 520), box(250.5, 10.25, 513.3, 300), box(600, 10, 610, 20), box(900, 0, 910, 9), None]
    shapes.append("LINESTRING(502560 3999990,502560 3995000,506000 3997440)")  # along a seam
    work.layer("fields", shapes, attributes={"count": ['a,"b"\nc', "=1", "é", "", "x", "y"]})
    assert drive(work, cluster.command("zonal", "dem", zones, "-o", "table.csv")) == ""
    row = assert_same_table(work, f"r/dem/zonal/{zones}.csv")[0]
    cells = PHYSICAL[200:520, 100:600]
    assert [float(row["sum"]), float(row["stddev"])] == pytest.approx([np.nansum(cells), np.nanstd(cells)])


@pytest.mark.parametrize("zones", ["fields/center/max,sum", "fields/center/classes", "(dem[0]>2)/classes"])
def test_chosen_statistics_and_classes(work, cluster, zones):
    work.series("dem", [HEIGHTS // 700, HEIGHTS // 900], nodata=-1)
    work.layer("fields", [box(600, 300, 690, 400), box(100, 200, 600, 520)], attributes={"count": ["a", "b"]})
    drive(work, cluster.command("zonal", "dem", zones, "-o", "table.csv"))
    assert (work / "table.csv").read_text() == work.text(f"r/dem/zonal/{zones}.csv")


def test_statistics_that_do_not_add_up_are_refused(work):
    work.store("dem", HEIGHTS[:9])
    work.layer("fields", [box(1, 1, 5, 5)])
    assert "median does not add up" in drive(work, ["zonal", "dem", "fields/median", "-o", "table.csv"], 2)


def test_warnings_are_those_of_the_whole_table(work, cluster):
    work.store("dem", HEIGHTS[:9])
    work.layer("unplaced", [box(1, 1, 5, 5)], crs=None)  # it misses two parts of three
    messages = drive(work, cluster.command("zonal", "dem", "unplaced", "-o", "table.csv"))
    assert messages == work.run("cat", "r/dem/zonal/unplaced.csv").stderr != ""
    assert_same_table(work, "r/dem/zonal/unplaced.csv")


def test_worker_killed_half_way(work, cluster):
    work.store("dem", HEIGHTS, nodata=-1)
    driver = start(work, cluster.command("calc", "focalmax(dem,2)", "-o", "many.k2r", "--k2r", gated_k2r(work, HOLD)))
    try:
        wait_until((work / "worker").exists, 60)
        cluster.workers.pop(int((work / "worker").read_text())).kill()
    finally:
        (work / "release").touch()  # the orphan goes on, beside the second attempt
        finish(work, driver)
    np.testing.assert_array_equal(read_physical(work.geotiff("r/many.tif")), focal_maximum(PHYSICAL, 2))
    work.run("calc", "focalmax(dem,2)", "-o", "one.k2r")
    assert_same_store(work)


def test_failed_part_keeps_the_old_output(work, cluster):
    work.store("dem", HEIGHTS)
    (work / "old.k2r").write_text("old")
    k2r = gated_k2r(work, "echo 'k2r: disk full' >&2; exit 1")
    messages = drive(work, cluster.command("calc", "dem+1", "-o", "old.k2r", "--force", "--k2r", k2r), 1)
    assert messages == "k2r-cluster: part 256_256_511_511: disk full\n"
    assert (work / "old.k2r").read_text() == "old"


def test_termination_removes_the_parts(work, cluster):
    work.store("dem", HEIGHTS)
    driver = start(work, cluster.command("calc", "dem+1", "-o", "many.k2r", "--k2r", gated_k2r(work, HOLD)))
    try:
        wait_until((work / "worker").exists, 60)
    finally:
        driver.send_signal(signal.SIGTERM)
        messages = finish(work, driver, 1)
        (work / "release").touch()
    assert "interrupted" in messages and not (work / "many.k2r").exists()


@pytest.mark.parametrize(
    "arguments, status, message",
    [
        ("calc dem -o dem.k2r", 1, "--force"),
        ("calc dem+1 -o dem.k2r --force", 1, "is an input"),
        ("import dem.k2r -o ./dem.k2r --force", 1, "is an input"),
        ("calc den+1 -o out.k2r", 1, "den"),
        ("calc dem -o absent/out.k2r", 1, "cannot write in absent"),
        ("calc dem -o out.k2r --k2r absent", 1, "not a program"),
        ("import absent.tif -o out.k2r", 1, "absent.tif"),
        ("import dem.tif --nodata -3.4e38 -o out.k2r", 1, "cannot hold"),
        ("zonal dem absent -o out.csv", 1, "absent"),
        ("calc dem -o out.tif", 2, "end in .k2r"),
        ("calc dem -o out.k2r --part 300", 2, "multiples of 256"),
        ("import dem.tif dem.tif -o out.k2r", 2, "--mosaic"),
        ("import dem.tif --nodata many -o out.k2r", 2, "--nodata"),
    ],
)
def test_refusals(work, arguments, status, message):
    work.store("dem", HEIGHTS[:9, :9])
    assert message in drive(work, arguments.split(), status)


def test_unreachable_scheduler(work):
    work.store("dem", HEIGHTS[:9, :9])
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "cannot reach" in drive(work, ["calc", "dem", "-o", "a.k2r", "--scheduler", address, "--timeout", 1], 1)


def test_without_dask(work):
    work.store("dem", HEIGHTS[:9, :9])
    (work / "distributed.py").write_text("raise ImportError")
    environment = {**os.environ, "PYTHONPATH": str(work.path)}
    assert "python3-distributed" in drive(work, ["calc", "dem", "-o", "out.k2r"], 1, env=environment)


def test_version_is_that_of_the_k2r_on_path(work):
    shown = subprocess.check_output([sys.executable, DRIVER, "--version"], env={**os.environ, "PATH": str(K2R.parent)})
    assert shown.split() == [b"k2r-cluster", work.run("--version").stdout.split()[1]]
