"""Validity, coordinates and calendars where they are easy to lose, against GDAL and plain arrays."""
import netCDF4
import numpy as np
import pytest
from osgeo import gdal

from support import read_physical

EVERY_BYTE = np.arange(512).reshape(2, 256).astype("u1")
FIRST_ROW = np.array([[255] * 256, [0] * 256], "u1")


def add_palette(dataset):
    colours = gdal.ColorTable()
    for value in range(256):
        colours.SetColorEntry(value, (value, 255 - value, 7, 255))
    dataset.GetRasterBand(1).SetColorTable(colours)


def add_palette_and_mask(dataset):
    add_palette(dataset)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(FIRST_ROW)


def test_validity_and_a_palette_reach_the_geotiff_when_every_byte_is_used(work):
    work.store("plain", EVERY_BYTE, edit=add_palette)
    work.store("masked", EVERY_BYTE, edit=add_palette_and_mask)
    work.series("series", [EVERY_BYTE] * 2, edit=add_palette)
    work.layer("row", ["LINESTRING(500001 3999995,502559 3999995,502559 3999985)"])
    on_line = FIRST_ROW > 0
    on_line[1, 255] = True
    for path, valid in {
        "masked": FIRST_ROW > 0,
        "masked/range/0_255": FIRST_ROW > 0,
        "plain/range/0_255": True,
        "plain/range/1_": EVERY_BYTE >= 1,
        "plain/range/_254": EVERY_BYTE <= 254,
        "plain/clip/row/1": on_line,
        "series/clip/row/1/t/1": on_line,
    }.items():
        served = work.geotiff(f"r/{path}.tif")
        assert np.array_equal(read_physical(served), np.where(valid, EVERY_BYTE, np.nan), equal_nan=True), path
        dataset = gdal.Open(str(served))
        colours = dataset.GetRasterBand(1).GetColorTable()
        assert [colours.GetColorEntry(v)[:3] for v in range(256)] == [(v, 255 - v, 7) for v in range(256)], path


def test_an_alpha_band_marks_nodata_when_every_byte_is_used(work):
    source = work.store("a", [EVERY_BYTE, FIRST_ROW], options=["ALPHA=YES"])
    expected = read_physical(source)[0]
    assert np.isnan(expected).sum() == 256 and work.text("r/a/band/1/count") == "256\n"
    assert np.array_equal(read_physical(work.geotiff("r/a.tif"))[0], expected, equal_nan=True)
    for path in ("r/a/band/1.tif", "r/a/band/1/range/0_255.tif", "calc/a@1+0"):
        assert np.array_equal(read_physical(work.geotiff(path)), expected, equal_nan=True), path


def test_no_valid_cell_gives_no_extremes(work):
    work.store("a", np.full((3, 3), -3.39999995e38, "f4"), nodata=-3.4e38)
    assert np.isnan(read_physical(work.geotiff("r/a.tif"))).all()
    for view in ("a", "(a+1)"):
        assert [work.text(f"r/{view}/{name}") for name in ("count", "min", "max")] == ["0\n", "nan\n", "nan\n"]
        assert [work.json(f"r/{view}/stats.json")[name] for name in ("min", "max", "mean")] == [None] * 3


def test_a_box_that_is_a_hair_off_the_cells_gains_and_loses_none(work):
    work.store("a", np.zeros((1460, 1820), "u1"), transform=(-10, 1 / 120, 0, 50, 0, -1 / 120), crs="EPSG:4326")
    west, south, east, north = -10 + 7 / 120, 38 - 11 / 120, 5 + 7 / 120, 50 - 11 / 120
    for out in (1e-9, -1e-9):
        info = work.json(f"r/a/bbox/{west - out}_{south - out}_{east + out}_{north + out}/info.json")
        assert (info["width"], info["height"], info["origin"][:2]) == (1800, 1440, [7, 11])


@pytest.mark.parametrize(
    "calendar, days, missing",
    [("noleap", ["02-28", "03-01", "03-02"], "02-29"), ("360_day", ["02-29", "02-30", "03-01"], "01-31")],
)
def test_dates_follow_the_calendar_and_north_is_up(work, calendar, days, missing):
    with netCDF4.Dataset(work / "a.nc", "w") as file:
        for name, units, points in (
            ("time", "days since 2000-01-01", [58, 59, 60]),
            ("lat", "degrees_north", [10, 11]),
            ("lon", "degrees_east", [20, 21]),
        ):
            file.createDimension(name, len(points))
            file.createVariable(name, "f8", name)[:] = points
            file[name].units = units
        file["time"].calendar = calendar
        file.createVariable("v", "i2", ("time", "lat", "lon"))[:] = np.arange(12).reshape(3, 2, 2)
    work.run("import", "a.nc", "-o", "a.k2r")
    assert [row["time"] for row in work.table("r/a/series.csv")] == [f"2000-{day}T00:00:00" for day in days]
    assert work.text(f"r/a/t/2000-{days[1]}/min") == "4\n"
    assert missing in work.refuses("cat", f"r/a/t/2000-{missing}/min")
    ours, theirs = gdal.Open(str(work.geotiff("r/a.tif"))), gdal.Open(str(work / "a.nc"))
    assert ours.GetGeoTransform() == theirs.GetGeoTransform() == (19.5, 1, 0, 11.5, 0, -1)
    assert np.array_equal(ours.ReadAsArray(), theirs.ReadAsArray())
