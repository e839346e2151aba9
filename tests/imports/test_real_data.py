"""Real files, where K2R_DATA has them: bench/ and formats/. GDAL's reading of each is the right answer."""
import pytest
from osgeo import gdal, ogr

from support import DATA, IS_SANITISED, assert_same_raster

SIDECARS = {".tfw", ".xml", ".ovr", ".msk", ".prj", ".hdr", ".clr", ".dbf", ".shx", ".tsv", ".md", ".cpg"}
ELSEWHERE = {"reports", "archives"}  # GDAL misreads these, and NetCDF, so other tests have them
FILES = sorted(
    path
    for path in DATA.glob("**/*.*")
    if path.suffix.lower() not in SIDECARS | {".nc"} and not ELSEWHERE & set(path.parts) and not IS_SANITISED
)
LAYERS = [path for path in FILES if path.suffix in (".gpkg", ".shp", ".geojson", ".csv")]


def with_units(work, path):
    """GDAL has GRIB's units only among the metadata."""
    copy = gdal.Translate(str(work / "units.vrt"), str(path))
    for number in range(1, copy.RasterCount + 1):
        units = copy.GetRasterBand(number).GetMetadataItem("GRIB_UNIT").strip("[]")
        copy.GetRasterBand(number).SetUnitType({"C": "degC", "-": ""}.get(units, units))
    copy.FlushCache()
    return work / "units.vrt"


@pytest.mark.parametrize("path", [path for path in FILES if path not in LAYERS], ids=lambda path: path.name)
def test_raster(work, path):
    dataset = gdal.Open(str(path))
    variables = [
        (name, ["--var", name.split(":")[-1]]) for name, _ in dataset.GetSubDatasets() if not dataset.RasterCount
    ]
    for name, options in variables or [(path, [])]:
        if not options and gdal.DataTypeIsComplex(dataset.GetRasterBand(1).DataType):
            assert "complex" in work.refuses("import", path, "-o", "a.k2r")
            continue
        work.run("import", path, *options, "-o", "a.k2r", "--force")
        with work.mounted() as m:
            assert_same_raster(
                name if dataset.GetDriver().ShortName != "GRIB" else with_units(work, name), m / "r/a.tif"
            )


@pytest.mark.parametrize("path", LAYERS, ids=lambda path: path.name)
def test_layer(work, path):
    source = gdal.OpenEx(
        str(path),
        gdal.OF_VECTOR,
        open_options=["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y"] if path.suffix == ".csv" else [],
    )
    layer = source.GetLayer()
    work.run("import", path, "-o", "l.k2r")
    work.run("verify", "l.k2r")
    west, east, south, north = layer.GetExtent()
    side = max(east - west, north - south) / 298
    crs = layer.GetSpatialRef()
    work.store(
        "ones",
        [[1.0] * 300] * 300,
        transform=(west - side, side, 0, north + side, 0, -side),
        crs=crs and crs.ExportToWkt(["FORMAT=WKT2"]),
    )
    counts = {int(row["fid"]): float(row["count"]) for row in work.table("r/ones/zonal/l.csv")}
    assert sorted(counts) == sorted(feature.GetFID() for feature in layer)
    for feature in layer if east - west < 357 else []:
        shape = feature.GetGeometryRef()
        if ogr.GT_Flatten(shape.GetGeometryType()) not in (ogr.wkbPolygon, ogr.wkbMultiPolygon):
            assert counts[feature.GetFID()] >= 1
        elif shape.IsValid():
            assert counts[feature.GetFID()] == pytest.approx(shape.Area() / side**2, rel=1e-6)
