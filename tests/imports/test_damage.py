"""What the libraries only warn of is refused if data is lost, and shown once if not."""
import os

import numpy as np
import pytest
from osgeo import gdal

from support import terrain, write_layer, write_raster

NOISE = np.random.default_rng(1).integers(0, 200, (128, 128), "u1")


def cut(path, count):
    os.truncate(path, path.stat().st_size - count)


def assert_all_refused(work, names, cause="damaged"):
    lines = work.refuses("import", *names, "-o", "out/").splitlines()
    assert not os.listdir(work / "out"), lines
    for name in names:
        assert any(name in line and cause in line for line in lines), lines


def test_tiffs(work):
    names = []
    for reader, options in {"ours": [], "gdal": ["NBITS=7"]}.items():
        path = write_raster(work / f"tags_{reader}.tif", NOISE // 2, transform=None, crs=None, options=options)
        edited = gdal.Open(str(path), gdal.GA_Update)
        edited.SetGeoTransform((5, 1, 0, 9, 0, -1))
        edited.SetProjection("EPSG:32632")
        del edited
        cut(path, 40)
        cut(write_raster(work / f"cells_{reader}.tif", NOISE // 2, options=options), 900)
        names += [f"tags_{reader}.tif", f"cells_{reader}.tif"]
    for compression in ("JPEG", "DEFLATE", "LZW", "ZSTD"):
        options = [f"COMPRESS={compression}", "TILED=YES", "BLOCKXSIZE=64", "BLOCKYSIZE=64"]
        path = write_raster(work / f"{compression}.tif", NOISE // 16, options=options)
        path.write_bytes(path.read_bytes()[:-200] + bytes(200))
        names.append(path.name)
    assert_all_refused(work, names, ": ")


def test_any_flipped_bit_of_a_deflated_tile(work):
    data = write_raster(
        work / "a.tif", terrain(256, 256, top=99).astype("i2"), options=["COMPRESS=DEFLATE", "TILED=YES"]
    ).read_bytes()
    names = {f"{at}.tif": at for at in range(1000, len(data), len(data) // 30)}
    for name, at in names.items():
        (work / name).write_bytes(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
    assert_all_refused(work, names)


@pytest.mark.parametrize(
    "kind, predictor", [("u1", 2), ("i2", 2), ("i4", 2), ("u8", 2), ("f4", 2), ("f4", 3), ("f8", 3)]
)
def test_whole_deflated_blocks_keep_every_bit(work, kind, predictor):
    noise = np.random.default_rng(1).integers(0, 256, (3, 37, 21 * int(kind[1])), "u1").view(kind)
    for layout in (["BLOCKYSIZE=16"], ["INTERLEAVE=BAND", "TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"]):
        work.store("a", noise, options=["COMPRESS=DEFLATE", f"PREDICTOR={predictor}", *layout])
        assert work.array("r/a.npy").tobytes() == noise.tobytes()


def test_short_files_of_other_formats(work):
    source = str(write_raster(work / "a.tif", NOISE, crs="EPSG:4326", transform=(0, 0.1, 0, 50, 0, -0.1)))
    drivers = {
        "e.dat": "ENVI",
        "h.bil": "EHdr",
        "p.png": "PNG",
        "j.jpg": "JPEG",
        "t.asc": "AAIGrid",
        "g.grb2": "GRIB",
        "i.img": "HFA",
    }
    for name, driver in drivers.items():
        gdal.Translate(str(work / name), source, format=driver)
        cut(work / name, 3000)
    assert_all_refused(work, drivers, ": ")


def test_sidecars(work):
    write_raster(work / "a.tif", NOISE, nodata=7, options=["PROFILE=BASELINE"])
    cut(work / "a.tif.aux.xml", 30)
    assert ".aux.xml is damaged" in work.refuses("import", "a.tif", "-o", "a.k2r")
    write_raster(work / "b.tif", NOISE, transform=None, crs=None)
    (work / "b.tfw").write_text("10\n0\n0\n")
    (work / "c.geojson").write_text('{"type": "Point", "coordinates": [500000, 4000000]}')
    said = work.run("import", "b.tif", "c.geojson", "-o", ".").stderr
    assert ".tfw file does not hold six numbers" in said and "off the globe" in said


def test_layers(work):
    source = write_layer(work / "l.gpkg", [f"POINT ({i} 2)" for i in range(99)], attributes=dict(n=list(range(99))))
    for name in ("shp.shp", "dbf.shp", "bare.shp", "j.geojson", "f.fgb"):
        gdal.VectorTranslate(str(work / name), str(source))
    for name in ("shp.shp", "dbf.dbf", "j.geojson", "f.fgb"):
        cut(work / name, 300)
    assert_all_refused(work, ["shp.shp", "dbf.shp", "j.geojson", "f.fgb"], ": ")
    (work / "bare.dbf").unlink()
    (work / "bare.prj").write_text("words")
    said = work.run("import", "bare.shp", "-o", "a.k2r").stderr
    assert ".dbf is missing" in said and ".prj" in said


def test_a_harmless_warning_is_shown_once(work):
    data = bytearray(write_raster(work / "a.tif", terrain(40, 900), options=["BLOCKYSIZE=8"]).read_bytes())
    first = int.from_bytes(data[4:8], "little") + 2
    data[first : first + 24] = data[first + 12 : first + 24] + data[first : first + 12]
    for year in (2020, 2021):
        (work / f"a_{year}.tif").write_bytes(data)
    assert work.run("import", "--series", "a_2020.tif", "a_2021.tif", "-o", "s.k2r").stderr.count("not sorted") == 1
    assert np.array_equal(work.array("r/s/t/1.npy"), terrain(40, 900))


@pytest.mark.parametrize("database", [None, b"not a database"])
def test_a_broken_proj_never_drops_a_crs(work, database):
    source = str(write_raster(work / "a.tif", NOISE, crs="EPSG:27700"))
    rasters = {"b.asc": "AAIGrid", "c.gpkg": "GPKG", "d.vrt": "VRT"}
    for name, driver in rasters.items():
        gdal.Translate(str(work / name), source, format=driver)
    write_layer(work / "l.gpkg", ["POINT (1 2)"], crs="EPSG:27700")
    for name in ("m.shp", "n.geojson"):
        gdal.VectorTranslate(str(work / name), str(work / "l.gpkg"))
    (work / "proj").mkdir()
    if database:
        (work / "proj/proj.db").write_bytes(database)
    names = ["a.tif", *rasters, "l.gpkg", "m.shp", "n.geojson"]
    broken = {**os.environ, "PROJ_DATA": str(work / "proj"), "PROJ_LIB": str(work / "proj")}
    lines = work.run("import", *names, "-o", ".", env=broken, status=1).stderr.splitlines()
    for name in names:
        if (work / f"{name[0]}.k2r").exists():
            crs = work.json(f"{'r' if name < 'l' else 'v'}/{name[0]}/info.json")["crs"]
            assert "27700" in crs or "British" in crs
        else:
            assert any(name in line and "PROJ" in line for line in lines), lines
