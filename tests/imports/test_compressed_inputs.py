"""Compressed files and archives open as they are, whole or not at all."""
import bz2
import gzip
import io
import lzma
import os
import struct
import subprocess
import tarfile
import zipfile

import pytest
from osgeo import gdal

from support import K2R, assert_same_raster, crs_of, terrain, wait_until, write_layer, write_raster


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    yield
    wait_until(lambda: not os.listdir(tmp_path / "scratch"), 300)


@pytest.fixture
def tiff(work):
    return write_raster(work / "a.tif", terrain(90, 300).astype("i2")).read_bytes()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(made := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return made.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(made := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return made.getvalue()


def test_every_kind(work, tiff):
    clutter = {"README.txt": b"words", "__MACOSX/._a.tif": b"x", "preview.png": b"x", "a.tif.xml": b"<a/>"}
    packed = {
        "g.tif.gz": gzip.compress(tiff[:999]) + gzip.compress(tiff[999:]),
        "b.tif.bz2": bz2.compress(tiff),
        "x.tif.xz": lzma.compress(tiff),
        "z.zip": zipped({"données/Zürich.tif": tiff, **clutter}),
        "t.tar.gz": gzip.compress(tarred({"./a.tif": tiff, **clutter})),
        "download": zipped({"a.tif.gz": gzip.compress(tiff)}, zipfile.ZIP_STORED),
    }
    for name, content in packed.items():
        (work / name).write_bytes(content)
    assert not work.run("import", *packed, "-o", ".").stderr
    for name in packed:
        assert_same_raster(work / "a.tif", work.geotiff(f"r/{name.split('.')[0]}.tif"))


def test_sidecars_within_and_beside(work):
    gdal.VectorTranslate(
        str(work / "l.shp"), str(write_layer(work / "l.gpkg", ["POINT (1 2)"], attributes=dict(n=[7])))
    )
    (work / "roads.zip").write_bytes(
        zipped({f"l.{end}": (work / f"l.{end}").read_bytes() for end in ("shp", "shx", "dbf", "prj")})
    )
    (work / "grid.asc.gz").write_bytes(gzip.compress(b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 9\n5\n"))
    (work / "grid.prj").write_text(crs_of("EPSG:32611").ExportToWkt())
    work.run("import", "roads.zip", "grid.asc.gz", "-o", ".")
    assert work.json("v/roads/info.json")["crs"] == work.json("r/grid/info.json")["crs"] == "EPSG:32611"
    assert [(row["n"], row["max"]) for row in work.table("r/grid/zonal/roads.csv")] == [("7", "5")]


def test_several_datasets(work):
    members = {f"r_2020-01-0{day}.tif": write_raster(work / "a.tif", [[float(day)]]).read_bytes() for day in (2, 1)}
    (work / "all.zip").write_bytes(zipped(members))
    assert "r_2020-01-01.tif, r_2020-01-02.tif" in work.refuses("import", "all.zip", "-o", "a.k2r")
    assert "no member 'b.tif'" in work.refuses("import", "all.zip/b.tif", "-o", "a.k2r")
    work.run("import", "all.zip/r_2020-01-02.tif", "-o", "member.k2r")
    work.run("import", "all.zip", "--var", "r_2020-01-01", "-o", "named.k2r")
    work.run("import", "--series", "all.zip", "-o", "s.k2r")
    work.run("import", "all.zip", "-o", "each/")
    assert [work.text(f"r/{view}/max") for view in ("member", "named", "s/t/2020-01-02")] == ["2\n", "1\n", "2\n"]
    assert sorted(os.listdir(work / "each")) == ["r_2020-01-01.k2r", "r_2020-01-02.k2r"]


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def test_damage_is_refused(work, tiff):
    stored, deflated = zipped({"a.tif": tiff}, zipfile.ZIP_STORED), zipped({"a.tif": tiff})
    damaged = {
        "flip.tif.gz": flipped(gzip.compress(tiff, 0), 20000),
        "cut.tif.gz": gzip.compress(tiff)[:-3],
        "flip.tif.bz2": flipped(bz2.compress(tiff), 9000),
        "flip.tif.xz": flipped(lzma.compress(tiff), 9000),
        "stored.zip": flipped(stored, 20000),
        "deflated.zip": flipped(deflated, 9000),
        "cut.zip": deflated[:9000],
        "cut.tar": tarred({"a.tif": tiff})[:20000],
    }
    for name, content in damaged.items():
        (work / name).write_bytes(content)
        message = work.refuses("import", name, "-o", "a.k2r")
        assert name in message and "damaged" in message
    assert not (work / "a.k2r").exists()


def test_limits(work, tiff):
    huge = tarfile.TarInfo("a.tif")
    huge.size = 129 << 30
    nested = tiff
    for _ in range(5):
        nested = gzip.compress(nested)
    one = zipped({"a": b""}, zipfile.ZIP_STORED)
    locked = bytearray(zipped({"a.tif": tiff}))
    struct.pack_into("<H", locked, 6, 1)
    struct.pack_into("<H", locked, locked.rindex(b"PK\1\2") + 8, 1)
    causes = {
        "128 GiB": huge.tobuf(),
        "100000 members": tarfile.TarInfo("a").tobuf() * 100001,
        "4 deep": nested,
        "points outside": zipped({"../../a.tif": tiff}),
        "no raster and no layer": zipped({"notes.pdf": one}),
        "password": bytes(locked),
    }
    for cause, content in causes.items():
        (work / "archive").write_bytes(content)
        assert cause in work.refuses("import", "archive", "-o", "a.k2r")


def test_a_killed_import_leaves_no_unpacked_files(work, tiff):
    """It stops at a warning, because nobody reads the pipe and that is full."""
    (work / "a.tif.gz").write_bytes(gzip.compress(tiff))
    ours, theirs = os.pipe()
    os.set_blocking(theirs, False)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(theirs, bytes(4096))
    os.set_blocking(theirs, True)
    with subprocess.Popen(
        [K2R, "import", "a.tif.gz", "--decimals", "1", "-o", "a.k2r"], cwd=work.path, stderr=theirs
    ) as child:
        try:
            wait_until(lambda: list((work / "scratch").glob("*/*/a.tif")), 300)
        finally:
            child.kill()
    os.close(ours)
    os.close(theirs)
