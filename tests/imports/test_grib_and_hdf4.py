"""GRIB's units, grids, members and forecasts; MODIS's scales."""
import struct

import numpy as np
import pytest
from osgeo import gdal

from support import DATA, write_raster

CELLS = np.arange(12.0).reshape(3, 4)
REPORTS = DATA / "reports"


def message(work, value, day=1, lead=0, level=500, member=None, parameter="0 0", cells=CELLS, west=10):
    """A temperature on a pressure level, unless `parameter` is another category and number."""
    source = write_raster(work / "field.tif", cells + value, transform=(west, 1, 0, 50, 0, -1), crs="EPSG:4326")
    product = f"{parameter} 2 0 96 0 0 1 {lead} 100 0 {level * 100} 255 0 0" + (
        "" if member is None else f" 3 {member} 9"
    )
    options = [
        f"IDS=CENTER=7 MASTER_TABLE=2 SIGNF_REF_TIME=1 REF_TIME=2020-01-{day:02}T00:00:00Z",
        "INPUT_UNIT=K",
        "DATA_ENCODING=IEEE_FLOATING_POINT",
    ]
    options += [f"PDS_PDTN={int(member is not None)}", f"PDS_TEMPLATE_ASSEMBLED_VALUES={product}"]
    gdal.Translate(str(work / "field.grb2"), str(source), format="GRIB", creationOptions=options)
    return (work / "field.grb2").read_bytes()


def grib(work, *messages):
    (work / "a.grib").write_bytes(b"".join(messages))
    return "a.grib"


def corners(work, name="a"):
    return [[float(value) for value in line.split(",")] for line in work.text(f"r/{name}/cell/0_0").split()]


def test_units_are_those_of_the_values(work):
    source = grib(work, message(work, 280), bytes(70), message(work, 290, level=850), bytes(9))
    done = work.run("import", source, "-o", "a.k2r")
    work.run("import", source, "--keep-units", "-o", "k.k2r")
    assert (done.stdout, done.stderr) == (b"", "")
    assert corners(work) == [pytest.approx([6.85, 16.85], abs=1e-4)] and corners(work, "k") == [[280, 290]]
    assert [work.json(f"r/{name}/info.json")["units"] for name in "ak"] == [["degC"] * 2, ["K"] * 2]
    assert work.json("r/a/info.json")["levels"] == [50000, 85000]


def test_a_store_made_without_units_can_still_grow(work):
    work.run("import", grib(work, message(work, 280)), "--units", "", "-o", "a.k2r")
    work.run("append", "a.k2r", grib(work, message(work, 290, day=2)))
    assert corners(work) == [pytest.approx([6.85], abs=1e-4), pytest.approx([16.85], abs=1e-4)]


def test_other_grids_are_never_forced_on_the_first(work):
    wider = np.arange(15.0).reshape(3, 5)
    source = grib(
        work, message(work, 1), message(work, 2, day=2, west=20), message(work, 3, parameter="1 1", cells=wider)
    )
    assert "different grids; pick one with --var: TMP, RH" in work.refuses("import", source, "-o", "a.k2r")
    assert "TMP,grid=2 (4 x 3)" in work.refuses("import", source, "--var", "TMP", "-o", "a.k2r")
    work.run("import", source, "--var", "TMP,grid=2", "--keep-units", "-o", "a.k2r")
    work.run("import", source, "--var", "rh", "-o", "b.k2r")
    assert work.text("r/a/lonlat/21.5_48.5") == "7\n"
    assert np.array_equal(work.array("r/b.npy"), [wider + 3])


def test_members_and_forecasts_that_share_a_time(work):
    fields = [
        message(work, 100 * day + lead + member / 2, day, lead, member=member)
        for day in (1, 2, 3)
        for lead in (0, 24)
        for member in (0, 1)
    ]
    source = grib(work, *fields)
    assert "the rest are nodata" in work.run("import", source, "--keep-units", "-o", "a.k2r").stderr
    names = [f"TMP_50000-ISBL,member={member},lead={lead}h" for lead in (0, 24) for member in (0, 1)]
    assert sorted(work.json("r/a/info.json")["band_names"]) == sorted(names)
    assert work.text(f"r/a/band/{names[3]}/cell/0_0").split() == ["nan", "124.5", "224.5", "324.5"]
    work.run("import", source, "--var", "run=2020-01-02,member=1", "--keep-units", "-o", "b.k2r")
    assert work.text("r/b/cell/0_0.csv") == "t,time,value\n0,2020-01-02T00:00:00,200.5\n1,2020-01-03T00:00:00,224.5\n"


def test_gaussian_rows_lie_at_their_latitudes(work):
    latitudes = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
    data = bytearray(message(work, 0, cells=np.repeat(latitudes[::-1, None], 4, 1)))
    grid = 16
    while data[grid + 4] != 3:
        grid += int.from_bytes(data[grid : grid + 4], "big")
    end = round(latitudes[-1] * 1e6)
    for octet, form, value in ((13, ">H", 40), (47, ">I", end | 1 << 31), (56, ">I", end), (68, ">I", 8)):
        struct.pack_into(form, data, grid + octet - 1, value)
    work.run("import", grib(work, data), "--keep-units", "-o", "a.k2r")
    for row in work.table("r/a.csv"):
        assert float(row["y"]) == pytest.approx(float(row["value"]), abs=0.2)
    data[grid + 10] = 2
    assert "reduced" in work.refuses("import", grib(work, data), "-o", "b.k2r")


def test_a_message_that_is_not_whole(work):
    whole = [message(work, 1, day) for day in (1, 2, 3)]
    for broken in (whole[1][:-9], bytes(30) + whole[1][30:]):
        assert "message 2" in work.refuses("import", grib(work, whole[0], broken, whole[2]), "-o", "a.k2r")
    assert "message 2" in work.refuses("import", grib(work, whole[0], whole[1][:6]), "-o", "a.k2r")


def test_a_copy_of_modis_keeps_its_divisor(work):
    for name, product, scale in (("ndvi", "MOD13Q1", 10000), ("range", "MOD09GA", 25), ("other", "AST_07", 10000)):
        write_raster(
            work / f"{name}.tif",
            np.array([[5000]], "i2"),
            scale=scale,
            edit=lambda d: d.SetMetadataItem("SHORTNAME", product),
        )
    assert work.run("import", "ndvi.tif", "range.tif", "other.tif", "-o", ".").stderr.count("divisor") == 1
    assert [float(work.text(f"r/{name}/max")) for name in ("ndvi", "range", "other")] == [0.5, 125000, 5e7]


@pytest.mark.skipif(not REPORTS.exists(), reason="no real data")
def test_real_files(work):
    modis = next(REPORTS.glob("MOD09GA*.hdf"))
    assert "sur_refl_b07_1, QC_500m_1" in work.refuses("import", modis, "-o", "a.k2r")
    work.run("import", modis, "--var", "sur_refl_b01_1", "-o", "a.k2r")
    assert work.text("r/a/max") == "1.4516\n"
    done = work.run("import", *REPORTS.glob("*.grib"), "-o", ".")
    assert not done.stdout and "degrib" not in done.stderr
    era5 = "r/era5-single-level-scalar-time"  # GDAL calls it Celsius, and leaves it as it is
    assert work.json(f"{era5}/info.json")["units"] == ["K"] and float(work.text(f"{era5}/min")) > 200
    assert work.text("r/forecast_monthly_ukmo/count") == f"{168 * 11 * 6}\n"
