"""Drives the built programs as a user would, and makes inputs with GDAL."""
import contextlib
import csv
import io
import json
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

gdal.UseExceptions()
ogr.UseExceptions()

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("K2R_BUILD", ROOT / "build")).resolve()
K2R, K2RFS = BUILD / "tools/k2r", BUILD / "fs/k2rfs"
DATA = Path(os.environ.get("K2R_DATA", ROOT.parent / "shared/data"))  # real rasters, where there are any
IS_SANITISED = any(name in K2R.read_bytes() for name in (b"__asan_init", b"__tsan_init"))
UTM = (500000, 10, 0, 4000000, 0, -10)


def terrain(width, height, seed=1, top=3000):
    """Smooth hills from 0 to `top`."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width]
    total = sum(
        np.sin(x / side * random.uniform(0.5, 1) + np.cos(y / side + random.uniform(0, 6)) * 2) * side
        for side in (90, 37, 11, 3)
    )
    return (total - total.min()) / max(np.ptp(total), 1e-9) * top


def crs_of(text):
    crs = osr.SpatialReference()
    crs.SetFromUserInput(text)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def write_raster(
    path,
    values,
    nodata=None,
    transform=UTM,
    crs="EPSG:32611",
    options=(),
    scale=None,
    offset=None,
    edit=None,
    driver="GTiff",
):
    values = np.asarray(values)
    values = values.reshape(-1, *np.atleast_2d(values).shape[-2:])
    if values.dtype == np.int8 and not hasattr(gdal, "GDT_Int8"):
        values, options = values.view("u1"), [*options, "PIXELTYPE=SIGNEDBYTE"]
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype)
    dataset = gdal.GetDriverByName(driver).Create(str(path), *values.shape[:0:-1], len(values), kind, list(options))
    if transform:
        dataset.SetGeoTransform(transform)
    if crs:
        dataset.SetSpatialRef(crs_of(crs))
    for number, plane in enumerate(values, 1):
        band = dataset.GetRasterBand(number)
        if nodata is not None:
            band.SetNoDataValue(nodata)
        if scale is not None:
            band.SetScale(scale)
            band.SetOffset(offset or 0)
        band.WriteArray(plane)
    if edit:
        edit(dataset)
    dataset.FlushCache()
    return path


def write_layer(path, shapes, crs="EPSG:32611", attributes=None, name="layer"):
    """`shapes` are WKT or None, with ids from 1."""
    source = ogr.Open(str(path), 1) if path.exists() else ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = source.CreateLayer(name, crs and crs_of(crs), options=["FID=row_id"])
    for key, values in (attributes or {}).items():
        kind = {str: ogr.OFTString, int: ogr.OFTInteger64, float: ogr.OFTReal}[type(values[0])]
        layer.CreateField(ogr.FieldDefn(key, kind))
    layer.StartTransaction()
    for index, shape in enumerate(shapes):
        feature = ogr.Feature(layer.GetLayerDefn())
        if shape:
            feature.SetGeometry(ogr.CreateGeometryFromWkt(shape))
        for key, values in (attributes or {}).items():
            feature.SetField(key, values[index])
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def read_physical(path):
    """As GDAL reads it, with NaN for nodata."""
    dataset = gdal.Open(str(path))
    planes = []
    for number in range(1, dataset.RasterCount + 1):
        band = dataset.GetRasterBand(number)
        values = band.ReadAsArray().astype("f8") * (band.GetScale() or 1) + (band.GetOffset() or 0)
        planes.append(np.where(band.GetMaskBand().ReadAsArray() > 0, values, np.nan))
    return planes[0] if len(planes) == 1 else np.array(planes)


def assert_same_raster(expected, actual, bands=None):
    """Cells to the bit, validity and georeferencing. `bands` are the expected one's, in the actual one's order."""
    expected, actual = gdal.Open(str(expected)), gdal.Open(str(actual))
    assert actual.RasterCount == expected.RasterCount
    assert actual.GetGeoTransform() == expected.GetGeoTransform()
    theirs, ours = expected.GetSpatialRef(), actual.GetSpatialRef()
    assert bool(theirs) == bool(ours)
    assert not theirs or theirs.IsLocal() or theirs.IsSame(ours) or theirs.ExportToProj4() == ours.ExportToProj4()
    for number, wanted in enumerate(bands or range(1, expected.RasterCount + 1), 1):
        a, b = expected.GetRasterBand(wanted), actual.GetRasterBand(number)
        assert b.DataType == a.DataType
        assert b.ReadAsArray().shape == a.ReadAsArray().shape
        # A TIFF has one mask for all bands, so masks of single bands become a nodata value.
        kept = a.GetMaskBand().ReadAsArray() > 0 if a.GetMaskFlags() == 0 else ...
        assert b.ReadAsArray()[kept].tobytes() == a.ReadAsArray()[kept].tobytes()
        assert np.array_equal(b.GetMaskBand().ReadAsArray() > 0, a.GetMaskBand().ReadAsArray() > 0)
        assert (b.GetScale() or 1, b.GetOffset() or 0) == (a.GetScale() or 1, a.GetOffset() or 0)
        assert b.GetUnitType() == a.GetUnitType()
        assert (b.GetNoDataValue() is None) == (a.GetNoDataValue() is None) or a.GetMaskFlags() == 0
        for i in range(a.GetColorTable().GetCount() if a.GetColorTable() else 0):
            assert b.GetColorTable().GetColorEntry(i)[:3] == a.GetColorTable().GetColorEntry(i)[:3]


def fetch(work, path, target, depth=2):
    """Copies a file, or a .zarr by what it lists."""
    if path.endswith(".zarr") or (depth == 1 and not path.rpartition("/")[2].startswith((".", "pam."))):
        target.mkdir()
        for name in work.run("ls", path).stdout.decode().splitlines():
            fetch(work, f"{path}/{name}", target / name, depth - 1)
    else:
        target.write_bytes(work.run("cat", path).stdout)
    return target


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def memory_cap(mebibytes):
    """Options for a child process that limit its address space, except with a sanitiser, which reserves terabytes."""
    if IS_SANITISED:
        return {}
    return dict(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (mebibytes << 20,) * 2))


class Mount:
    def __init__(self, path, daemon):
        self.path, self.daemon = path, daemon

    def __truediv__(self, name):
        return self.path / name

    def counter(self, name):
        return json.loads((self / "status.json").read_text())[name]

    def errno(self, name):
        try:
            os.stat(self / name)
        except OSError as error:
            return error.errno
        return 0

    def log(self):
        return (self / "errors.log").read_text()

    def process_figure(self, name):
        """From /proc/PID/status: threads, or memory in KiB."""
        lines = Path(f"/proc/{self.daemon.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(name + ":"))

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.daemon.pid}/fd"))


@contextlib.contextmanager
def mounted(stores, options=None, **popen):
    """A daemon in the foreground, so that a crash or a sanitiser's report fails the test."""
    with tempfile.TemporaryDirectory(prefix="k2r-mount-") as point, tempfile.TemporaryFile() as log:
        daemon = subprocess.Popen(
            [K2RFS, "-f", stores, point, *(["-o", options] if options else [])], stderr=log, **popen
        )
        try:
            wait_until(lambda: daemon.poll() is not None or os.path.ismount(point))
            yield Mount(Path(point), daemon)
        finally:
            daemon.terminate()
            try:
                status = daemon.wait(60)
            finally:
                daemon.kill()
                subprocess.run(["fusermount3", "-uzq", point])
            log.seek(0)
            assert status == 0, log.read()[-6000:].decode(errors="replace")


class Workspace:
    """A directory of inputs and stores."""

    def __init__(self, path):
        self.path = path

    def __truediv__(self, name):
        return self.path / name

    def run(self, *arguments, status=0, **options):
        done = subprocess.run([K2R, *map(str, arguments)], cwd=self.path, capture_output=True, timeout=300, **options)
        done.stderr = done.stderr.decode()
        assert done.returncode == status and "Sanitizer" not in done.stderr, done.stderr
        return done

    def refuses(self, *arguments):
        return self.run(*arguments, status=1).stderr

    def text(self, path):
        return self.run("cat", path).stdout.decode()

    def json(self, path):
        return json.loads(self.text(path))

    def table(self, path):
        return rows_of(self.text(path))

    def array(self, path, **options):
        return np.load(io.BytesIO(self.run("cat", path, **options).stdout))

    def geotiff(self, path, **options):
        (self / "fetched.tif").write_bytes(self.run("cat", path, **options).stdout)
        return self / "fetched.tif"

    def calc(self, expression, **options):
        return read_physical(self.geotiff(f"calc/({expression}).tif", **options))

    def store(self, name, values, *arguments, **options):
        source = write_raster(self / f"{name}.tif", values, **options)
        self.run("import", source, "-o", f"{name}.k2r", "--force", *arguments)
        return source

    def series(self, name, steps, *arguments, **options):
        """Daily from 30 January 2020."""
        days = np.datetime64("2020-01-30") + np.arange(len(steps))
        files = [write_raster(self / f"{name}_{day}.tif", step, **options) for day, step in zip(days, steps)]
        self.run("import", "--series", *files[::-1], "-o", f"{name}.k2r", "--force", *arguments)
        return files

    def layer(self, name, shapes, **options):
        return self.run("import", write_layer(self / f"{name}.gpkg", shapes, **options), "-o", f"{name}.k2r")

    def mounted(self, options=None, **popen):
        return mounted(self.path, options, **popen)
