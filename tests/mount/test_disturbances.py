"""Reads in progress when a signal arrives, a store changes or the daemon dies."""
import errno
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from support import K2RFS, read_physical, terrain, wait_until

HEIGHTS = terrain(600, 520).astype("i2")

# Through libc, as Python would retry after EINTR and GDAL does not.
READ_UNDER_SIGNALS = """import ctypes, os, signal, sys
file, piece, read = os.open(sys.argv[1], os.O_RDONLY | os.O_DIRECT), bytes(1 << 18), ctypes.CDLL(None).read
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.0005, 0.0005)
while (count := read(file, piece, len(piece))) > 0:
    sys.stdout.buffer.write(piece[:count])
signal.setitimer(signal.ITIMER_REAL, 0)
sys.exit(count)"""


def test_a_harmless_signal_does_not_fail_the_read_of_a_tile(work):
    work.store("a", HEIGHTS)
    with work.mounted() as m, open(work / "copy.tif", "wb") as copy:
        path = m / "calc/a+0*focalmean(sin(a),20).tif"
        subprocess.run([sys.executable, "-c", READ_UNDER_SIGNALS, path], stdout=copy, check=True, timeout=120)
    assert np.array_equal(read_physical(work / "copy.tif"), HEIGHTS)


def test_an_open_expression_keeps_the_store_that_it_opened(work):
    work.store("a", HEIGHTS)
    with work.mounted() as m, open(m / "calc/a+1.tif", "rb") as held:
        work.store("a", HEIGHTS // 2)
        wait_until(lambda: np.array_equal(read_physical(m / "calc/a+1.tif"), HEIGHTS // 2 + 1))
        (work / "held.tif").write_bytes(held.read())
    assert np.array_equal(read_physical(work / "held.tif"), HEIGHTS + 1)


def test_a_store_truncated_under_the_mount_fails_alone(work):
    work.store("a", HEIGHTS)
    work.store("b", HEIGHTS)
    with work.mounted() as m, open(m / "r/a.tif", "rb") as plain, open(m / "calc/a+b", "rb") as computed:
        os.truncate(work / "a.k2r", (work / "a.k2r").stat().st_size // 2)
        for file in (plain, computed):
            with pytest.raises(OSError) as failure:
                file.read()
            assert failure.value.errno == errno.EIO
        wait_until(lambda: m.errno("r/a.npy") == errno.EIO)
        assert "a.k2r" in m.log() and np.array_equal(np.load(m / "r/b.npy"), HEIGHTS)


def test_the_command_given_for_a_dead_mount_clears_it(work):
    point = work / "dead mount"
    point.mkdir()
    daemon = subprocess.Popen([K2RFS, "-f", work.path, point])
    try:
        wait_until(lambda: os.path.ismount(point))
        daemon.kill()
        daemon.wait()
        message = subprocess.run([K2RFS, work.path, point], capture_output=True, text=True, timeout=30).stderr
        subprocess.run(re.search("fusermount3 .*", message)[0], shell=True, check=True, timeout=30)
        assert os.listdir(point) == []
    finally:
        daemon.kill()
        subprocess.run(["fusermount3", "-uzq", point])
