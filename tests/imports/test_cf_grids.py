"""NetCDF's places: axes, grid mappings and --regrid. PROJ's own reading of CF, through pyproj, is the oracle."""
import numpy as np
import pyproj
import pytest
from osgeo import gdal
from scipy.spatial import cKDTree

from cf_files import EAST, GRID, NORTH, PLACE, counting, days, load, physical, write_netcdf
from support import write_raster

X, Y = {"standard_name": "projection_x_coordinate"}, {"standard_name": "projection_y_coordinate"}
LATS, LONS = GRID["lat"][0], GRID["lon"][0]


def place(work):
    info = work.json("r/a/info.json")
    return info["geotransform"], info["crs"]


@pytest.mark.parametrize(
    "axes, others, crs",
    [
        ({"a": (LONS, {"standard_name": "longitude"}), "b": (LATS, {"standard_name": "latitude"})}, {}, "EPSG:4326"),
        ({"a": (LONS, {"axis": "X"}), "b": (LATS, {"axis": "Y"})}, {}, None),
        ({"Longitude": (LONS, {}), "Latitude": (LATS, {})}, {}, "EPSG:4326"),
        ({"x": (LONS, {}), "y": (LATS, {})}, {}, None),
        ({"i": 4, "j": 3}, {"p": (("i",), LONS, EAST), "q": (("j",), LATS, NORTH)}, "EPSG:4326"),
    ],
)
def test_axes_are_known_by_attributes_or_names(work, axes, others, crs):
    cells = write_netcdf(work / "a.nc", axes, others=others)
    load(work)
    assert place(work) == (PLACE, crs)
    assert np.array_equal(work.array("r/a.npy"), cells.T)


@pytest.mark.parametrize("lons, west", [([358.5, 359.5, 0.5, 1.5], -2), ([178.5, 179.5, -179.5, -178.5], 178)])
def test_longitudes_that_wrap(work, lons, west):
    write_netcdf(work / "a.nc", {"lat": GRID["lat"], "lon": (lons, EAST)})
    assert load(work) == ""
    assert place(work)[0] == [west, *PLACE[1:]]


def test_gaussian_rows_keep_their_latitudes(work):
    lats = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))
    write_netcdf(work / "a.nc", {"lat": (lats, NORTH), "lon": GRID["lon"]}, np.repeat(lats[:, None], 4, 1))
    assert load(work) == ""
    _, _, _, north, _, down = place(work)[0]
    assert np.abs(north + down * (np.arange(64) + 0.5) - work.array("r/a.npy")[:, 0]).max() < -0.02 * down


def test_a_single_row_takes_its_bounds(work):
    axes = {"lat": ([49.0], {**NORTH, "bounds": "ends"}), "lon": GRID["lon"]}
    write_netcdf(work / "a.nc", axes, others={"ends": (("lat", "two"), [[48.0, 50]], {})})
    assert load(work) == ""
    assert place(work)[0] == [10, 1, 0, 50, 0, -2]


CENTRE = {"longitude_of_projection_origin": 10.0, "latitude_of_projection_origin": 50.0}
CONE = {"longitude_of_central_meridian": 10.0, "latitude_of_projection_origin": 50.0}
POLE = {"straight_vertical_longitude_from_pole": -45.0, "latitude_of_projection_origin": -90.0}
MAPPINGS = [
    ("albers_conical_equal_area", {**CONE, "standard_parallel": [40.0, 60.0]}),
    ("azimuthal_equidistant", CENTRE),
    ("lambert_azimuthal_equal_area", CENTRE),
    ("lambert_conformal_conic", {**CONE, "standard_parallel": 50.0}),
    ("lambert_cylindrical_equal_area", {"longitude_of_central_meridian": 10.0, "standard_parallel": 30.0}),
    ("mercator", {"longitude_of_projection_origin": 10.0, "standard_parallel": 20.0}),
    ("orthographic", CENTRE),
    ("polar_stereographic", {**POLE, "standard_parallel": -71.0}),
    ("polar_stereographic", {**POLE, "scale_factor_at_projection_origin": 0.99}),
    ("sinusoidal", {"longitude_of_projection_origin": 10.0}),
    ("stereographic", {**CENTRE, "scale_factor_at_projection_origin": 0.99}),
    ("transverse_mercator", {**CONE, "scale_factor_at_central_meridian": 0.99}),
]


def assert_placed(work, crs, x, y):
    """The first cell's centre is where that CRS has x and y."""
    (west, across, _, north, _, down), ours = place(work)
    to_degrees = [pyproj.Transformer.from_crs(each, 4326, always_xy=True).transform for each in (ours, crs)]
    np.testing.assert_allclose(
        to_degrees[0](west + across / 2, north + down / 2), to_degrees[1](x, y), rtol=0, atol=1e-7
    )


def write_mapped(work, mapping, unit, size, names=("y", "x")):
    axes = {
        names[0]: (size * np.array([9.0, 8, 7]), {**Y, "units": unit}),
        names[1]: (size * np.array([5.0, 6]), {**X, "units": unit}),
    }
    write_netcdf(work / "a.nc", axes, None, {"grid_mapping": "crs"}, {"crs": ((), 0, mapping)})


@pytest.mark.parametrize("number", range(len(MAPPINGS)), ids=[name for name, _ in MAPPINGS])
def test_grid_mappings(work, number):
    name, parameters = MAPPINGS[number]
    mapping = {"grid_mapping_name": name, "semi_major_axis": 6378000.0, "inverse_flattening": 300.0, **parameters}
    unit, metres = [("m", 1), ("km", 1000)][number % 2]
    write_mapped(work, {**mapping, "false_easting": 2000 / metres}, unit, 1e5 / metres)
    assert "grid mapping" not in load(work)
    assert_placed(work, pyproj.CRS.from_cf({**mapping, "false_easting": 2000.0}), 5e5, 9e5)


def test_a_satellite_s_angles(work):
    mapping = {"grid_mapping_name": "geostationary", "perspective_point_height": 35786023.0, "sweep_angle_axis": "x"}
    write_mapped(work, {**mapping, "longitude_of_projection_origin": -75.0}, "rad", 0.01)
    assert "no earth radius" in load(work)
    assert_placed(work, "+proj=geos +h=35786023 +sweep=x +lon_0=-75 +datum=WGS84", 0.05 * 35786023, 0.09 * 35786023)


def test_kilometres_beside_a_crs_in_metres(work):
    write_mapped(work, {"crs_wkt": pyproj.CRS(3035).to_wkt()}, "km", 500)
    load(work)
    assert place(work) == ([2250000, 500000, 0, 4750000, 0, -500000], "EPSG:3035")


def test_a_rotated_pole(work):
    pole = {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 39.25}
    write_mapped(work, {**pole, "grid_north_pole_longitude": -162.0}, "degrees", 1, ("rlat", "rlon"))
    load(work)
    crs = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371229"
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(6, 7)
    assert work.text(f"r/a/lonlat/{lon}_{lat}") == "5\n"
    write_mapped(work, pole, "degrees", 1, ("rlat", "rlon"))
    assert "incomplete" in load(work)
    assert place(work) == (None, None)


def test_a_mapping_left_behind_by_regridding(work):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    others = {"pole": ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})}
    write_netcdf(work / "a.nc", {"lat": GRID["lat"], "lon": (LONS, {"standard_name": "longitude"})}, others=others)
    assert "left out" in load(work)
    assert place(work) == (PLACE, "EPSG:4326")


def test_indices_are_no_places(work):
    write_netcdf(work / "a.nc", {"y": (range(3), {}), "x": (range(4), {})})
    assert "only count" in load(work)
    assert place(work) == (None, None)


def test_an_attribute_that_names_a_file_is_not_opened(work):
    (work / "b.prj").write_text(pyproj.CRS(3035).to_wkt())
    write_mapped(work, {"spatial_ref": "b.prj"}, "m", 1)
    assert "--crs" in load(work)
    assert place(work)[1] is None


def centres(work):
    west, across, _, north, _, down = place(work)[0]
    height, width = work.array("r/a.npy").shape[-2:]
    return np.meshgrid(west + across * (np.arange(width) + 0.5), north + down * (np.arange(height) + 0.5))


def test_an_uneven_axis(work):
    lats = np.array([0, 1, 2.1, 3.7, 6.1, 9.3, 13.9])
    cells = write_netcdf(work / "a.nc", {"time": days(0, 1), "lat": (lats, NORTH), "lon": GRID["lon"]})
    assert "--regrid" in load(work)
    assert place(work) == (None, None)
    load(work, "--regrid")
    x, y = centres(work)
    assert np.array_equal(x[0], LONS)
    assert np.array_equal(work.array("r/a.npy"), cells[:, np.abs(y[:, :1] - lats).argmin(1)])
    assert set(work.array("r/a.npy").flat) == set(cells.flat)


def test_a_gap_in_an_axis_stays_empty(work):
    cells = counting(3, 6, dtype="u1")
    write_netcdf(work / "a.nc", {"lat": GRID["lat"], "lon": ([0, 1, 2, 10, 11, 12], EAST)}, cells)
    load(work, "--regrid")
    assert np.array_equal(physical(work), np.insert(cells.astype("f8"), [3] * 7, np.nan, 1), equal_nan=True)


def on_sphere(lons, lats):
    lons, lats = np.radians(lons).ravel(), np.radians(lats).ravel()
    return np.column_stack([np.cos(lats) * np.cos(lons), np.cos(lats) * np.sin(lons), np.sin(lats)])


@pytest.mark.parametrize("centre", ["+lon_0=10 +lat_0=50", "+lon_0=180 +lat_0=-20", "+lon_0=0 +lat_0=90"])
def test_a_curvilinear_grid(work, centre):
    projection = pyproj.Proj(f"+proj=laea {centre} +R=6371000")
    x, y = np.meshgrid((np.arange(30) - 14.3) * 1e5, (np.arange(20) - 9.4) * 1e5)
    lons, lats = projection(x, y, inverse=True)
    others = {"lon": (("j", "i"), lons, EAST), "lat": (("i", "j"), lats.T, NORTH)}
    cells = write_netcdf(work / "a.nc", {"time": days(0, 1), "j": (range(20), {}), "i": (range(30), {})}, others=others)
    assert "--regrid" in load(work)
    assert place(work) == (None, None)
    load(work, "--regrid")
    assert place(work)[1] == "EPSG:4326"
    ours, wanted = physical(work)[1], centres(work)
    nearest = cells[1].ravel()[cKDTree(on_sphere(lons, lats)).query(on_sphere(*wanted))[1]].reshape(ours.shape)
    across, up = projection(*wanted)
    beyond = np.max([x.min() - across, across - x.max(), y.min() - up, up - y.max()], 0) / 1e5
    assert np.array_equal(ours[beyond < 0.45], nearest[beyond < 0.45])
    assert (beyond > 0.55).any() and np.isnan(ours[beyond > 0.55]).all()
    assert len(np.unique(ours)) > 0.9 * lons.size


def test_coordinates_of_cells_that_make_a_plain_grid(work):
    lons, lats = np.meshgrid(LONS, LATS[::-1])
    others = {"XLONG": (("Time", "j", "i"), [lons], EAST), "XLAT": (("Time", "j", "i"), [lats], NORTH)}
    cells = write_netcdf(work / "a.nc", {"Time": 1, "j": 3, "i": 4}, others=others)
    assert load(work) == ""
    assert place(work) == (PLACE, "EPSG:4326")
    assert np.array_equal(work.array("r/a.npy"), cells[:, ::-1])


def test_a_series_with_no_crs_takes_a_file_in_degrees(work):
    """As 1.0 stored such files."""
    load(work, "--series", write_raster(work / "a_2019-12-31.tif", counting(3, 4), transform=PLACE, crs=None))
    cells = write_netcdf(work / "a.nc", {"time": days(0), **GRID})
    work.run("append", "a.k2r", "a.nc")
    assert np.array_equal(work.array("r/a/t/2020-01-01.npy"), cells[0])


def test_a_series_with_no_places_keeps_one_order_of_rows(work):
    """1.0 gave such a store for the second file too."""
    cells = write_netcdf(work / "a.nc", {"time": days(0), "y": 3, "x": 4})
    write_netcdf(work / "b.nc", {"time": days(1), "y": (LATS, {}), "x": (LONS, {})})
    load(work)
    work.run("append", "a.k2r", "b.nc")
    assert np.array_equal(work.array("r/a.npy"), [cells[0, ::-1]] * 2)


def test_gdal_s_reading_of_a_mapping_is_the_same_crs(work):
    satellite = {"perspective_point_height": 35786023.0, "sweep_angle_axis": "x", "longitude_of_projection_origin": 9.0}
    for name, parameters in ("geostationary", satellite), MAPPINGS[3]:
        write_mapped(work, {"grid_mapping_name": name, "earth_radius": 6371000.0, **parameters}, "m", 1000)
        load(work)
        crs = gdal.Open(str(work / "a.nc")).GetSpatialRef().ExportToWkt(["FORMAT=WKT2"])
        work.run("import", "a.nc", "--crs", crs, "-o", "b.k2r", "--force")
        assert work.text("r/(a-b)/max") == "0\n"
