"""Whatever stops a writer, the old file or the new one is left."""
import os
import resource
import signal
import subprocess
import time

import numpy as np
import pytest

from support import K2R, memory_cap, terrain, write_raster

WRITERS = {
    "import": ["import", "big.tif", "-o", "out.k2r", "--force"],
    "append": ["append", "out.k2r", "big_2021-01-01.tif"],
    "calc": ["calc", "big*big", "-o", "out.k2r", "--force"],
    "export": ["export", "r/big", "-o", "out.tif", "--force"],
    "merge": ["merge", "left.k2r", "right.k2r", "-o", "out.k2r", "--force"],
}


@pytest.fixture(params=WRITERS)
def writer(request, work):
    """The command, and the file that it replaces."""
    values = (terrain(1024, 600) + np.random.default_rng(1).integers(0, 200, (600, 1024))).astype("i2")
    work.store("big", values)
    write_raster(work / "big_2021-01-01.tif", values[::-1])
    work.run("import", "big.tif", "--window", "0_0_511_599", "-o", "left.k2r")
    work.run("import", "big.tif", "--window", "512_0_1023_599", "-o", "right.k2r")
    work.series("out", [values * 0])
    (work / "out.tif").write_text("old")
    return WRITERS[request.param], work / ("out.tif" if request.param == "export" else "out.k2r")


def content_of(work, path):
    if path.suffix == ".tif":
        return path.read_bytes()
    work.run("verify", path)
    return work.run("cat", "r/out.npy").stdout


def test_a_signal_leaves_the_old_or_the_new(work, writer):
    command, output = writer
    saved, old, names = output.read_bytes(), content_of(work, output), set(os.listdir(work.path))
    start = time.monotonic()
    work.run(*command)
    seconds, new = time.monotonic() - start, content_of(work, output)
    assert new != old
    stopped = 0
    for tenth in range(10):
        output.write_bytes(saved)
        process = subprocess.Popen([K2R, *command], cwd=work.path, stderr=subprocess.DEVNULL)
        time.sleep(seconds * tenth / 10)
        process.send_signal([signal.SIGKILL, signal.SIGINT][tenth % 2])
        stopped += process.wait() != 0
        found = content_of(work, output)
        assert found in (old, new)
        if found == old:
            work.run(*command)
            assert content_of(work, output) == new
    assert stopped and {name for name in os.listdir(work.path) if not name.startswith(".")} == names


def test_a_full_disk_leaves_the_old(work, writer):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200000, 200000))

    command, output = writer
    old, names = content_of(work, output), set(os.listdir(work.path))
    assert "File too large" in work.run(*command, status=1, preexec_fn=limit_files).stderr
    assert content_of(work, output) == old and set(os.listdir(work.path)) == names


def test_an_input_is_never_overwritten(work):
    work.store("a", [[1.0]])
    os.link(work / "a.tif", work / "linked.k2r")
    (work / "b.calc").write_text("a+1")
    before = {path: path.read_bytes() for path in work.path.iterdir()}
    for command in (
        ["import", "a.tif", "-o", "linked.k2r"],
        ["calc", "b*2", "-o", "a.k2r"],
        ["export", "r/a", "-o", "./a.k2r"],
        ["merge", "a.k2r", "-o", "a.k2r"],
    ):
        assert "input" in work.refuses(*command, "--force")
    assert {path: path.read_bytes() for path in work.path.iterdir()} == before


def test_a_very_wide_mosaic_takes_little_memory(work):
    """Its rows of tiles are made in parts. K2R_LONG_LIMITS makes it as wide as a raster can be."""
    width = 2**30 if os.environ.get("K2R_LONG_LIMITS") else 2**23 + 1000
    places = {0: 1, 2**22 - 2: 2, width - 4: 3}
    for x, value in places.items():
        write_raster(work / f"{value}.tif", np.full((2, 4), value, "u1"), transform=(x, 1, 0, 0, 0, -1), nodata=0)
    work.run("import", "--mosaic", "1.tif", "2.tif", "3.tif", "-o", "wide.k2r", "-j", 2, **memory_cap(512))
    work.run("verify", "wide.k2r")
    assert work.text("r/wide/count") == "24\n"
    assert [int(work.text(f"r/wide/cell/{x + 3}_1")) for x in places] == [1, 2, 3]
