"""A view as NetCDF and as Zarr, read by xarray, netCDF4 and GDAL."""
import resource

import netCDF4
import numpy as np
import pytest
import xarray
from osgeo import gdal, osr

from support import UTM, crs_of, fetch, read_physical, terrain

HEIGHTS = terrain(301, 271).astype("i2")


def opened(work, path, **options):
    target = work / f"fetched{len(list(work.path.iterdir()))}.{path.rpartition('.')[2]}"
    engine = "zarr" if path.endswith(".zarr") else "netcdf4"
    return xarray.load_dataset(fetch(work, path, target), engine=engine, **options)


each_format = pytest.mark.parametrize("suffix", ["nc", "zarr"])


@each_format
def test_packed_series_on_a_projected_grid(work, suffix):
    steps = np.array([HEIGHTS, HEIGHTS + 1, HEIGHTS // 2])
    steps[1, 5:9, 250:] = -1
    work.series("rain", steps, nodata=-1, scale=0.5, offset=3, edit=lambda d: d.GetRasterBand(1).SetUnitType("mm"))
    found = opened(work, f"r/rain/window/3_2_299_269.{suffix}")
    assert found.rain.dims == ("time", "y", "x") and found.rain.units == "mm"
    np.testing.assert_array_equal(found.rain, np.where(steps == -1, np.nan, steps * 0.5 + 3)[:, 2:270, 3:300])
    assert list(found.time.values) == list(np.arange("2020-01-30", "2020-02-02", dtype="M8[D]"))
    assert list(found.x) == list(500035 + 10 * np.arange(297)) and list(found.y) == list(3999975 - 10 * np.arange(268))
    assert crs_of(found[found.rain.grid_mapping].crs_wkt).GetAuthorityCode(None) == "32611"


@each_format
def test_one_step_of_an_expression(work, suffix):
    work.series("rain", [HEIGHTS[:5, :7], HEIGHTS[5:10, :7]], crs="EPSG:4326", transform=(88, 0.1, 0, 24.05, 0, -0.1))
    found = opened(work, f"r/(rain/2)/t/1/data.{suffix}")
    np.testing.assert_array_equal(found.value, HEIGHTS[5:10, :7] / 2)
    assert found.value.time == np.datetime64("2020-01-31")
    assert list(found.lat) == [24, 23.9, 23.8, 23.7, 23.6] and found.lon.units == "degrees_east"
    assert "value" in opened(work, f"calc/rain.{suffix}")


@pytest.mark.parametrize(
    "kind, top, version",
    [("u1", 255, 1), ("i1", 127, 1), ("u2", 32767, 1), ("u2", 65535, 1), ("i2", 32767, 1), ("u4", 2**31 - 1, 1)]
    + [("u4", 2**32 - 1, 5), ("i4", 2**31 - 1, 1), ("u8", 2**64 - 1, 5), ("i8", 2**63 - 1, 5)],
)
def test_every_integer_keeps_its_value(work, kind, top, version):
    least = np.iinfo(kind).min
    values = np.array([[least, least + 1, 3], [top // 2 + 2, top - 1, top], [4, 5, 6]], kind)
    work.store("cells", values)
    for suffix in "nc", "zarr":
        found = opened(work, f"r/cells.{suffix}").cells
        assert found.values.tolist() == values.tolist() and found.dtype.kind in "iu"
    file = fetch(work, "r/cells.nc", work / "cells.nc")
    assert file.read_bytes()[:4] == b"CDF" + bytes([version])
    if version == 1 and kind not in ("i1", "i4"):
        assert read_physical(file).tolist() == values.tolist()


def test_a_valid_short_is_not_taken_for_the_default_fill(work):
    work.store("cells", np.array([[-32767, 0, 32767]], "i2"))
    with netCDF4.Dataset(fetch(work, "r/cells.nc", work / "cells.nc")) as file:
        assert file["cells"][:].tolist() == [[-32767, 0, 32767]]


@each_format
def test_a_mask_becomes_a_fill_value(work, suffix):
    values = np.arange(256, dtype="u1").reshape(16, 16).repeat(2, 1)
    kept = np.arange(32) % 2 * np.ones((16, 1), "u1")

    def add_mask(dataset):
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(kept * 255)

    work.store("scene", values, edit=add_mask)
    np.testing.assert_array_equal(opened(work, f"r/scene.{suffix}").scene, np.where(kept, values, np.nan))


@each_format
def test_bands_with_their_own_packing_and_hostile_names(work, suffix):
    names = ['a"\\</Item>', "höhe 🌍"]

    def describe(dataset):
        for number, name in enumerate(names, 1):
            band = dataset.GetRasterBand(number)
            band.SetDescription(name), band.SetScale(number), band.SetUnitType("mK"[number - 1])

    work.store("x", [HEIGHTS[:4, :5]] * 2, edit=describe)
    found = opened(work, f"r/x.{suffix}")
    assert found.x.dims == ("band", "y", "x_1") and list(found.band) == [1, 2]
    np.testing.assert_array_equal(found.x, [HEIGHTS[:4, :5], HEIGHTS[:4, :5] * 2])
    assert found.x.band_names.split("\n") == names and found.x.band_units == "m\nK"


@pytest.mark.parametrize("name, variable", [("-a<&é>", "_a<&é>"), ("two words ", "two words_")])
def test_names_that_netcdf_does_not_allow(work, name, variable):
    work.store("dem", HEIGHTS[:2, :2])
    (work / "dem.k2r").rename(work / f"{name}.k2r")
    for suffix in "nc", "zarr":
        assert variable in opened(work, f"r/{name}.{suffix}")


@pytest.mark.parametrize(
    "crs, name",
    [
        ("EPSG:32733", "transverse_mercator"),
        ("EPSG:2227", "lambert_conformal_conic"),
        ("EPSG:5070", "albers_conical_equal_area"),
        ("EPSG:3035", "lambert_azimuthal_equal_area"),
        ("EPSG:3413", "polar_stereographic"),
        ("EPSG:3857", "mercator"),
        ("EPSG:6933", "lambert_cylindrical_equal_area"),
    ],
)
def test_projection_parameters_alone_place_the_grid(work, crs, name):
    work.store("dem", HEIGHTS[:3, :3], crs=crs)
    path = fetch(work, "r/dem.nc", work / "dem.nc")
    whole = gdal.Open(str(path))
    assert whole.GetGeoTransform() == UTM and whole.GetSpatialRef().IsSame(crs_of(crs))
    del whole  # GDAL would keep its header
    with netCDF4.Dataset(path, "a") as file:
        assert file["crs"].grid_mapping_name == name
        for key in "crs_wkt", "proj_params":
            file["crs"].delncattr(key)
        metres = crs_of(crs).GetLinearUnits()
        # GDAL knows few units, so it is given metres.
        file["crs"].false_easting *= metres
        file["crs"].false_northing *= metres
        file["x"].units = file["y"].units = "m"

    def place(system, unit):
        degrees = crs_of("+proj=longlat +ellps=WGS84")
        return osr.CoordinateTransformation(system, degrees).TransformPoint(500000 * unit, 4000000 * unit)[:2]

    bare = gdal.Open(str(path))
    assert place(bare.GetSpatialRef(), metres) == pytest.approx(place(crs_of(crs), 1), abs=1e-7)


@each_format
def test_grids_that_are_tilted_or_unplaced(work, suffix):
    work.store("tilted", HEIGHTS[:3, :270], transform=(100, 2, 1, 900, 0.5, -2))
    found = opened(work, f"r/tilted.{suffix}").tilted
    row, column = np.mgrid[:3, :270] + 0.5
    np.testing.assert_array_equal([found.x, found.y], [100 + 2 * column + row, 900 + column / 2 - 2 * row])
    work.store("photo", HEIGHTS[:3, :4], transform=None, crs=None)
    found = opened(work, f"r/photo.{suffix}")
    assert list(found.variables) == ["photo"] and found.photo.values.tolist() == HEIGHTS[:3, :4].tolist()


def test_gdal_reads_a_zarr_with_its_crs(work):
    work.store("dem", HEIGHTS, nodata=-1)
    found = gdal.Open(f'ZARR:"{fetch(work, "r/dem.zarr", work / "dem.zarr")}":/dem')
    assert np.array_equal(found.ReadAsArray(), HEIGHTS) and found.GetGeoTransform() == UTM
    assert found.GetSpatialRef().GetAuthorityCode(None) == "32611"


def test_zarr_is_not_listed_and_has_only_its_chunks(work):
    work.store("dem", HEIGHTS)
    assert b"zarr" not in work.run("ls", "r").stdout + work.run("ls", "r/dem").stdout
    assert work.run("ls", "r/dem.zarr/dem").stdout.split() == b".zarray .zattrs 0.0 0.1 1.0 1.1".split()
    for name in "2.0", "0", "0.0.0", "00.0", "-1.0", "0.99999999999999999999", "0.0x":
        assert "no chunk" in work.refuses("cat", f"r/dem.zarr/dem/{name}")


@pytest.mark.parametrize("kind", ["u2", "i8", "f4"])
def test_export_is_the_virtual_file_compressed(work, kind):
    steps = np.array([HEIGHTS, HEIGHTS + 40000.0]).astype(kind)
    work.series("rain", steps, nodata=7)
    work.run("export", "r/rain", "-o", "out.nc")
    exported = xarray.load_dataset(work / "out.nc")
    xarray.testing.assert_equal(exported, opened(work, "r/rain.nc"))
    np.testing.assert_array_equal(exported.rain, np.where(steps == 7, np.nan, steps))
    assert exported.rain.encoding["dtype"] == kind and (work / "out.nc").stat().st_size < steps.nbytes * 0.7
    assert "--force" in work.refuses("calc", "rain+1", "-o", "out.nc")
    work.run("calc", "rain[0]>9", "-o", "out.nc", "--force")
    assert xarray.load_dataset(work / "out.nc").value.sum() == (HEIGHTS > 9).sum()


def test_export_that_runs_out_of_room_leaves_nothing(work):
    work.store("dem", HEIGHTS)
    before = sorted(work.path.iterdir())
    limit = dict(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30000, 30000)))
    assert "File too large" in work.run("export", "r/dem", "-o", "out.nc", status=1, **limit).stderr
    assert sorted(work.path.iterdir()) == before
