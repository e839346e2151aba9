"""The daemon's life: starting, a changing directory, damage, interrupts and who may read what."""
import contextlib
import ctypes
import errno
import io
import os
import resource
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from support import IS_SANITISED, K2RFS, Workspace, terrain, wait_until, write_raster

AS_NOBODY = dict(user=65534, group=65534, extra_groups=[])
needs_root = pytest.mark.skipif(os.getuid() != 0, reason="only root can act as another user")


def start(*arguments):
    return subprocess.run([K2RFS, *arguments], capture_output=True, text=True, timeout=30)


def seconds_of_cpu(mount):
    fields = Path(f"/proc/{mount.daemon.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def is_idle_for_a_second(mount):
    before = seconds_of_cpu(mount)
    time.sleep(1)
    return seconds_of_cpu(mount) - before <= 0.021


def test_starting_and_stopping(work):
    work.store("a", [[7.0]])
    point = work / "mnt"
    assert "does not exist" in start(work.path, point).stderr
    point.mkdir()
    assert "No such file" in start(work / "missing", point).stderr
    assert start(work.path, point, "-o", "cache=lots").returncode == 2
    try:
        assert start(work.path, point).returncode == 0
        assert (point / "r/a/max").read_text() == "7\n"
        subprocess.run(["fusermount3", "-u", point], check=True)
        daemon = subprocess.Popen([K2RFS, "-f", work.path, point])
        wait_until(lambda: os.path.ismount(point))
        daemon.terminate()
        assert daemon.wait(30) == 0 and not os.path.ismount(point)
        daemon = subprocess.Popen([K2RFS, "-f", work.path, point])
        wait_until(lambda: os.path.ismount(point))
        daemon.kill()
        daemon.wait()
        assert "dead mount" in start(work.path, point).stderr
    finally:
        subprocess.run(["fusermount3", "-uzq", point])


@needs_root
def test_a_missing_fuse_device_is_named(work):
    script = 'mount -t tmpfs none /dev && exec "$0" "$1" "$1"'
    done = subprocess.run(["unshare", "-m", "sh", "-c", script, K2RFS, work.path], capture_output=True, text=True)
    assert done.returncode == 1 and "there is no /dev/fuse" in done.stderr


def test_changes_show_within_a_second_and_open_files_keep_their_version(work):
    old, new = terrain(600, 300).astype("i2"), terrain(700, 200, 2).astype("i2")
    work.store("a", old)
    work.store("gone", [[1.0]])
    work.series("s", [[[1.0]]])
    (work / "c.calc").write_text("a+1")
    with work.mounted() as m, open(m / "r/a.npy", "rb") as held:
        paths = ("r/a/max", "r/c/max", "r/(c*2)/count", "r/s/cell/0_0", "r/gone/max")
        assert [(m / path).read_text() for path in paths] == ["3000\n", "3001\n", "180000\n", "1\n", "1\n"]
        assert m.errno("r/late.tif") == errno.ENOENT
        work.store("a", new // 2)
        work.store("late", [[4.0]])
        work.run("append", "s.k2r", write_raster(work / "s_2021-01-01.tif", [[2.0]]))
        (work / "c.calc").write_text("a+2")
        (work / "gone.k2r").unlink()
        whole = (work / "a.k2r").read_bytes()
        (work / "half.k2r").write_bytes(whole[: len(whole) // 2])
        time.sleep(1)
        assert [(m / path).read_text() for path in paths[:4]] == ["1500\n", "1502\n", "140000\n", "1\n2\n"]
        assert (m.errno("r/gone/max"), m.errno("r/late.tif"), m.errno("r/half.tif")) == (errno.ENOENT, 0, errno.EIO)
        assert np.array_equal(np.load(m / "r/a.npy"), new // 2)
        assert np.array_equal(np.load(io.BytesIO(held.read())), old)
        with open(work / "half.k2r", "ab") as rest:
            rest.write(whole[len(whole) // 2 :])
        time.sleep(1)
        assert np.array_equal(np.load(m / "r/half.npy"), new // 2)


def test_every_kind_of_answer_follows_a_replaced_store(work):
    """`k2r cat` keeps nothing between runs, so it cannot be stale."""
    views = ["a", "(a+a)", "(a-0)", "a/range/0_", "a/window/0_0_1_1", "a/band/1", "a/t/0..1", "a/t/1", "a/reduce/max"]
    views += ["a/clip/l/1", "a/t/1/range/0_/range/0_", "(align(a,a))", "(zonalsum(a[0],a[0]))"]
    answers = [".csv", ".npy", "/max", "/cell/0_0", "/range/0_.csv", "/zonal/l.csv", "/top/l/1.csv", "/join/l/0_.csv"]
    paths = [f"r/{view}{answer}" for view in views for answer in answers] + ["r/a/t/0/zonal/(a[0]).csv"]
    work.layer("l", ["LINESTRING (500001 3999999,500019 3999981)"])
    work.series("a", np.full((2, 2, 2), 5.0))
    with work.mounted() as m:
        held = [open(m / path, "rb") for path in paths]
        old = [file.read() for file in held]
        work.series("a", np.full((2, 2, 2), 70.0), nodata=-1)
        time.sleep(1)
        for path, before in zip(paths, old):
            assert (m / path).read_bytes() == work.run("cat", path).stdout, path
            assert (m / path).read_bytes() != before or "join" in path
        for file in held:
            file.close()


def test_10000_stores_under_the_default_descriptor_limit(work):
    work.store("a", [[7.0]])
    for number in range(9999):
        shutil.copy(work / "a.k2r", work / f"s{number}.k2r")
    with work.mounted(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))) as m:
        assert sum(entry.stat().st_size > 0 for entry in os.scandir(m / "r") if entry.is_file()) == 10000
        assert all((m / f"r/s{number}/cell/0_0").read_text() == "7\n" for number in range(0, 9999, 5))


def test_only_the_reads_that_need_a_damaged_tile_fail(work):
    values = np.zeros((256, 1024), "i2")
    values[:, :256] = terrain(256, 256)
    values[:, 768:] = np.random.default_rng(1).integers(0, 30000, (256, 256))
    work.store("a", values)
    damaged = bytearray((work / "a.k2r").read_bytes())
    damaged[len(damaged) * 2 // 3] ^= 4
    (work / "a.k2r").write_bytes(damaged)
    assert "tile 3,0" in work.refuses("verify", "a.k2r")
    with work.mounted() as m:
        assert np.array_equal(np.load(m / "r/a/window/0_0_767_255.npy"), values[:, :768])
        with pytest.raises(OSError) as failure:
            (m / "r/a.npy").read_bytes()
        assert failure.value.errno == errno.EIO and "damaged" in m.log()


def test_three_kinds_of_unreadable_file_have_three_messages(work):
    work.store("a", [[7.0]])
    whole = (work / "a.k2r").read_bytes()
    checksum = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
    checksum.restype, checksum.argtypes = ctypes.c_uint64, [ctypes.c_char_p, ctypes.c_size_t]
    newer = whole[:8] + struct.pack("<I", 99) + whole[12:56]
    files = {
        "not a k2r store": (work / "a.tif").read_bytes(),
        "newer version": newer + struct.pack("<Q", checksum(newer, 56)) + whole[64:],
        "damaged": whole[:-1],
    }
    for message, content in files.items():
        (work / "b.k2r").write_bytes(content)
        reason = work.refuses("info", "b.k2r")
        assert [text for text in files if text in reason] == [message]


def test_long_queries_starve_nothing_and_stop_with_their_client(work):
    work.store("a", terrain(2000, 2000).astype("f4"))
    with work.mounted() as m:
        slow = [m / f"r/(focalmean(focalmax(sin(a+{n}),250),250))/data.csv" for n in range(12)]
        clients = [subprocess.Popen(["cat", path], stdout=subprocess.DEVNULL) for path in slow]
        wait_until(lambda: seconds_of_cpu(m) > 0.3)
        assert "a.tif" in os.listdir(m / "r") and np.load(m / "r/a/window/0_0_9_9.npy").shape == (10, 10)
        assert all(client.poll() is None for client in clients)
        for client in clients:
            client.send_signal(signal.SIGINT)
        assert all(client.wait(60) == -signal.SIGINT for client in clients)
        assert any(is_idle_for_a_second(m) for _ in range(30 if IS_SANITISED else 6))


def test_a_harmless_signal_does_not_fail_a_read(work):
    work.store("a", terrain(700, 700).astype("i2"))
    script = """import os, signal, sys
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
print(os.stat(sys.argv[1]).st_size)
signal.setitimer(signal.ITIMER_REAL, 0)"""
    with work.mounted() as m:
        size = int(subprocess.check_output([sys.executable, "-c", script, m / "r/a.csv"], timeout=120))
    assert size == len(work.text("r/a.csv"))


def test_nothing_outside_the_directory_is_reached(work):
    work.store("secret", [[7.0]])
    inside = Workspace(work / "inside")
    inside.path.mkdir()
    (inside / "link.k2r").symlink_to(work / "secret.k2r")
    (inside / "up.calc").write_text("{../secret}")
    (inside / "absolute.calc").write_text(f"{{{work / 'secret'}}}")
    with inside.mounted() as m:
        assert all(m.errno(path) for path in ("r/link.tif", "r/up.tif", "r/absolute.tif", "calc/link+1"))
    with inside.mounted("follow_symlinks") as m:
        assert (m / "r/link/max").read_text() == "7\n" and m.errno("r/up.tif")


@needs_root
def test_others_learn_nothing_of_a_store_that_they_cannot_read():
    with tempfile.TemporaryDirectory() as directory:
        work = Workspace(Path(directory))
        assert "allow_other" in start(directory, directory, "-o", "allow_other").stderr
        work.path.chmod(0o755)
        for name, mode in (("public", 0o644), ("private", 0o600)):
            work.store(name, [[12345.0]])
            (work / f"{name}.k2r").chmod(mode)
        (work / "indirect.calc").write_text("private+0")

        def read(path):
            return subprocess.run(["cat", m / path], capture_output=True, text=True, **AS_NOBODY).stdout

        with work.mounted("allow_other") as m:
            assert read("r/public/max") == "12345\n"
            for path in ("r/private/max", "r/(private)/max", "r/indirect/max", "r/public/zonal/private.csv"):
                assert read(path) == ""
            assert "private" in read("errors.log") and "12345" not in read("errors.log")


@needs_root
def test_an_ordinary_user_can_mount():
    """In a mount namespace whose /dev/fuse is open to all, as it is on a desktop."""
    with tempfile.TemporaryDirectory() as directory:
        work = Workspace(Path(directory))
        work.store("a", [[7.0]])
        shutil.copy(K2RFS, directory)
        (work / "mnt").mkdir()
        for path in (work.path, work / "mnt", work / "a.k2r"):
            os.chown(path, 65534, 65534)
        script = """mkdir dev && mount -t tmpfs -o dev none dev && mknod -m 666 dev/fuse c 10 229 &&
            mount --bind dev/fuse /dev/fuse && setpriv --reuid 65534 --regid 65534 --clear-groups \
            sh -c './k2rfs . mnt && cat mnt/r/a/max; fusermount3 -u mnt'"""
        assert subprocess.check_output(["unshare", "-m", "sh", "-c", script], cwd=directory, timeout=60) == b"7\n"


def test_a_geotiff_past_4_gib_is_right_near_its_end(work):
    corner = terrain(200, 100)
    write_raster(work / "first.tif", [[1.0]], transform=(0, 1, 0, 0, 0, -1), nodata=-1)
    write_raster(work / "last.tif", corner, transform=(23800, 1, 0, -23900, 0, -1), nodata=-1)
    work.run("import", "--mosaic", "first.tif", "last.tif", "-o", "a.k2r")
    with work.mounted() as m:
        assert (m / "r/a.tif").stat().st_size > 2**32
        assert np.array_equal(gdal.Open(str(m / "r/a.tif")).ReadAsArray(23800, 23900, 200, 100), corner)
        assert IS_SANITISED or m.process_figure("VmHWM") < 64 << 10


def test_a_shortage_of_descriptors_hides_no_store_for_good(work):
    work.store("a", terrain(20, 20))
    work.store("b", terrain(20, 20))
    (work / "both.calc").write_text("a + b")
    with work.mounted() as m:
        os.stat(m / "r")
        usual = resource.prlimit(m.daemon.pid, resource.RLIMIT_NOFILE)
        in_use = {int(name) for name in os.listdir(f"/proc/{m.daemon.pid}/fd")}
        first_free = min(set(range(100)) - in_use)
        for spare in range(3):
            resource.prlimit(m.daemon.pid, resource.RLIMIT_NOFILE, (first_free + spare, usual[1]))
            with contextlib.suppress(OSError):
                assert "both" in os.listdir(m / "r")
        resource.prlimit(m.daemon.pid, resource.RLIMIT_NOFILE, usual)
        assert "both" in os.listdir(m / "r")


@pytest.mark.skipif(IS_SANITISED, reason="a sanitiser has its own allocator")
def test_a_daemon_that_is_never_idle_gives_back_a_finished_querys_memory(work):
    work.store("z", np.arange(1000 * 1000, dtype="i4").reshape(1000, 1000))
    with work.mounted() as m:
        assert os.path.getsize(m / "r/z/zonal/z.csv") > 10**7
        allowed = m.counter("cache_bytes") // 1024 + (64 << 10)
        assert m.process_figure("VmHWM") > allowed
        rows = iter(range(1000))
        wait_until(lambda: (m / f"r/z/cell/0_{next(rows)}").read_text() and m.process_figure("VmRSS") < allowed, 8)
