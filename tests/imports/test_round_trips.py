"""Whatever a view is written as for climate tools, importing it gives the view back."""
import numpy as np
import pytest
import xarray
from osgeo import gdal

from support import Workspace, crs_of, fetch, terrain

HEIGHTS = terrain(270, 21).astype("i2")
FORMS = ["virtual.nc", "virtual.zarr", "exported.nc"]
CASES = [(view, form) for view in ("rain", "ozone", "scene", "wide", "huge", "tilted") for form in FORMS]
# The three forms share one description, so these take turns.
CASES += zip(
    "rain/t/1 rain/t/1..1 rain/window/5_5_5_5 shorts (rain*2) ozone/band/2 untimed south_up feet photo pole".split(),
    FORMS * 4,
)
KEPT = "width height bands steps type nodata scale offset units geotransform calendar levels class_names".split()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("stores"))
    small = HEIGHTS[:4, :5]
    rain = [HEIGHTS, np.where(HEIGHTS % 7, HEIGHTS, -1), HEIGHTS // 2]
    work.series("rain", rain, nodata=-1, scale=0.05, offset=1, edit=lambda d: d.GetRasterBand(1).SetUnitType("mm"))
    work.run("import", "--series", work.store("one", small), work.store("other", small + 1), "-o", "untimed.k2r")
    coordinates = {
        "time": ("time", [0, 0.25, 59.5], {"units": "days since 0850-01-01", "calendar": "360_day"}),
        "plev": ("plev", [85000.0, 50000], {"units": "Pa", "positive": "down"}),
        "lat": ("lat", [30.0, 20, 10], {"units": "degrees_north"}),
        "lon": ("lon", [0.0, 10], {"units": "degrees_east"}),
    }
    values = np.random.default_rng(1).random((3, 2, 3, 2), "f4")
    xarray.Dataset({"o3": (list(coordinates), values, {"units": "ppb"})}, coordinates).to_netcdf(work / "o3.nc")
    work.run("import", "o3.nc", "-o", "ozone.k2r")

    def name_bands(dataset):
        for number, name in enumerate(["red edge", 'höhe "2"', "nir"], 1):
            band = dataset.GetRasterBand(number)
            band.SetDescription(name), band.SetUnitType("msK"[number - 1])
            band.SetColorInterpretation(gdal.GCI_RedBand + number - 1)

    work.store("scene", np.array([small, small + 1, small * 2], "u1"), edit=name_bands)
    work.store("wide", np.array([[0, 32769], [65534, 65535]], "u2"), nodata=65535)
    work.store("huge", np.array([[0, 2**53 + 1], [2**64 - 1, 5]], "u8"))
    work.store("shorts", np.array([[-32768, -32767], [0, 32767]], "i2"))
    work.store("south_up", small, transform=(10, 1 / 3, 0, 40, 0, 1 / 7), crs="EPSG:4258")
    work.store("tilted", small, transform=(500000, 2, 1, 4000000, 0.5, -2))
    work.store("photo", small, transform=None, crs=None)
    work.store("feet", small, crs="EPSG:2227")
    pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +R=6371229"
    work.store("pole", small, transform=(-28, 0.44, 0, 21, 0, -0.44), crs=pole)
    return work


@pytest.mark.parametrize("view, form", CASES)
def test_round_trip(site, work, view, form):
    if form == "exported.nc":
        site.run("export", f"r/{view}", "-o", work / form)
    else:
        fetch(site, f"r/{view}/data.{form.partition('.')[2]}", work / form)
    messages = work.run("import", form, "-o", "back.k2r").stderr
    assert "warning" not in messages or view == "pole"  # which a GeoTIFF cannot express
    before, after = site.json(f"r/{view}/info.json"), work.json("r/back/info.json")
    assert {key: after.get(key) for key in KEPT} == {key: before.get(key) for key in KEPT}
    assert after["band_names"] == before["band_names"] or before["band_names"] == [""]
    assert after["crs"] == before["crs"] or crs_of(after["crs"]).IsSame(crs_of(before["crs"]))
    assert work.run("cat", "r/back.npy").stdout == site.run("cat", f"r/{view}/data.npy").stdout
    assert work.text("r/back/cell/0_0.csv") == site.text(f"r/{view}/cell/0_0.csv")


def test_a_cycle_stays_one(site):
    site.run("export", "r/rain/by/monthofyear/max", "-o", "normal.nc")
    site.run("import", "normal.nc", "-o", "normal.k2r")
    expected = site.calc("rain-tmax(rain,monthofyear)")
    np.testing.assert_allclose(site.calc("rain-normal"), expected, atol=1e-4)  # the file has Float32
