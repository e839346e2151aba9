"""What the mount's files say of themselves, and the options and clients that it must put up with."""
import os
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from osgeo import gdal

from support import K2RFS, wait_until


def test_a_listing_gives_each_files_own_number(work):
    work.store("a", [[1.0, 2.0]])
    with work.mounted() as m:
        for directory in ("", "r", "r/a"):
            numbers = {entry.name: entry.inode() for entry in os.scandir(m / directory)}
            assert numbers == {name: os.stat(m / directory / name).st_ino for name in numbers}
            assert len(set(numbers.values())) == len(numbers) > 1


def rename_an_older_store(work):
    os.replace(work / "old.k2r", work / "a.k2r")


def link_to_an_older_store(work):
    (work / "link").symlink_to("old.k2r")
    os.replace(work / "link", work / "a.k2r")


def uncover_an_older_calc(work):
    os.remove(work / "a.k2r")


@pytest.mark.parametrize("change", [rename_an_older_store, link_to_an_older_store, uncover_an_older_calc])
def test_a_files_time_moves_forward_when_its_content_changes(work, change):
    (work / "a.calc").write_text("old")
    for name, value in ("old", 1), ("a", 2), ("b", 10):
        work.store(name, [[float(value)]])
    os.utime(work / "old.k2r", (1000, 1000))
    with work.mounted() as m:
        sum_of_both = m / "r/(a+b)/max"
        before = sum_of_both.stat().st_mtime_ns
        change(work)
        wait_until(lambda: sum_of_both.read_text() == "11\n", 120)
        assert sum_of_both.stat().st_mtime_ns > before


def test_max_read(work):
    values = np.arange(90000, dtype="f4").reshape(300, 300)
    work.store("a", values)
    with work.mounted("max_read=8192") as m, open("/proc/self/mounts") as mounts:
        assert "max_read=8192" in next(line for line in mounts if str(m.path) in line)
        assert np.array_equal(np.load(m / "r/a.npy"), values)


@pytest.mark.parametrize("option, has_overviews", [("overviews=no", False), ("overviews=yes", True)])
def test_overviews_can_be_left_out(work, option, has_overviews):
    work.store("a", np.ones((1200, 1200), "u1"))
    with work.mounted(option) as m:
        for path in ("r/a.tif", "r/a/data.tif", "calc/a+1"):
            dataset = gdal.Open(str(m / path))
            assert (dataset.GetRasterBand(1).GetOverviewCount() > 0) == has_overviews
            del dataset


def test_a_file_that_awaits_its_open_keeps_its_version(work):
    """Through /proc the kernel cannot look the name up again, so a stale version would be an error."""
    work.store("a", [[1.0]])
    work.store("other", np.zeros((1, 400)))
    work.store("next", [[2.0]])
    with work.mounted() as m:
        place = os.open(m / "r/a.npy", os.O_PATH)
        os.replace(work / "next.k2r", work / "a.k2r")
        for column in range(300):
            (m / f"r/other/cell/{column}_0").read_bytes()
        assert np.load(f"/proc/self/fd/{place}").tolist() == [[1.0]]
        os.close(place)


SIGNALLED_CLIENT = """
import ctypes, signal, sys
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
descriptor = ctypes.CDLL(None).open(sys.argv[1].encode(), 0)
signal.setitimer(signal.ITIMER_REAL, 0)
sys.exit(descriptor < 0)
"""


@pytest.mark.skipif(os.getuid() != 0, reason="only root can make a PID namespace")
def test_a_client_in_another_pid_namespace_survives_a_harmless_signal(work):
    work.store("a", np.random.default_rng(0).random((1500, 1500), "f4"))
    with tempfile.TemporaryDirectory() as point:
        # The leak checker cannot find its threads from inside a PID namespace.
        quiet = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
        daemon = subprocess.Popen(["unshare", "--pid", "--kill-child", K2RFS, "-f", work.path, point], env=quiet)
        try:
            wait_until(lambda: os.path.ismount(point), 120)
            path = f"{point}/r/(sin(a)+cos(a*3)+exp(a)+aspect(a))/stats.json"
            assert subprocess.run([sys.executable, "-c", SIGNALLED_CLIENT, path], timeout=300).returncode == 0
        finally:
            subprocess.run(["fusermount3", "-uz", point])
            daemon.wait(120)
