#!/usr/bin/python3
"""Compares k2rfs, through a real mount, with GDAL on a ZSTD GeoTIFF, and prints a Markdown table.

Each run of k2rfs is a first read through a fresh mount, or a whole k2r process. GDAL runs in this process, so it pays
for no start-up. The sides alternate, their answers must agree, and each figure is a median. For example:

    tools/bench/mount.py dem.tif --polygons counties.gpkg --lines rivers.gpkg
"""
import argparse
import contextlib
import csv
import json
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from osgeo_utils.gdal_calc import Calc

gdal.UseExceptions()


def as_it_is(answer: Any) -> Any:
    return answer


@dataclass
class Row:
    name: str
    ours: Callable[[Path], Any]
    theirs: Callable[[], Any]
    comparable: Callable[[Any], Any] = as_it_is  # applied to both answers, after the clock has stopped
    tolerance: float = 0


class Bench:
    def __init__(self, build: Path, directory: Path) -> None:
        self.build, self.directory = build.resolve(), directory

    def k2r(self, *arguments: object) -> Path:
        """Runs a writer, whose last argument is its output."""
        command = [str(self.build / "tools/k2r"), *map(str, arguments[:-1]), "--force", "-o", str(arguments[-1])]
        subprocess.run(command, cwd=self.directory, check=True, stderr=subprocess.DEVNULL)
        return self.directory / str(arguments[-1])

    def zstd_copy(self, source: Path, name: str, bands: str = "-b 1") -> Path:
        options = f"{bands} -a_scale 1 -a_offset 0 -co NUM_THREADS=ALL_CPUS" + "".join(
            f" -co {option}" for option in zstd_options(source)
        )
        gdal.Translate(str(self.directory / name), str(source), options=options)
        return self.directory / name

    def cells(self, path: Path) -> Any:
        if path.suffix == ".k2r":
            path = self.k2r("export", f"r/{path.stem}", "exported.tif")
        return physical(path)

    @contextlib.contextmanager
    def mounted(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as point:
            subprocess.run([self.build / "fs/k2rfs", self.directory, point], check=True)
            try:
                yield Path(point)
            finally:
                subprocess.run(["fusermount3", "-uz", point], check=True)

    def measure(self, row: Row, runs: int) -> str:
        ours, theirs = [], []
        for _ in range(runs):
            with self.mounted() as mount:
                start = time.perf_counter()
                answer = row.ours(mount)
                ours.append(time.perf_counter() - start)
            start = time.perf_counter()
            expected = row.theirs()
            theirs.append(time.perf_counter() - start)
        answer, expected = (np.asarray(row.comparable(side), "f8") for side in (answer, expected))
        if answer.shape != expected.shape or not np.allclose(answer, expected, row.tolerance, 0, equal_nan=True):
            raise SystemExit(f"the two sides disagree on: {row.name}")
        a, b = statistics.median(ours) * 1e3, statistics.median(theirs) * 1e3
        return f"| {row.name} | {a:.1f} | {b:.1f} | {b / a:.1f} |"


def zstd_options(source: Path) -> list[str]:
    dataset = gdal.Open(str(source))
    is_float = "Float" in gdal.GetDataTypeName(dataset.GetRasterBand(1).DataType)
    return ["TILED=YES", "COMPRESS=ZSTD", f"PREDICTOR={3 if is_float else 2}"]


def read(path: Path, *window: int, **options: int) -> Any:
    return gdal.Open(str(path)).ReadAsArray(*window, **options)


def read_each(path: Path, windows: list[tuple[int, ...]]) -> Any:
    dataset = gdal.Open(str(path))
    return [dataset.ReadAsArray(*window) for window in windows]


def physical(path: Path) -> Any:
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    return np.where(band.GetMaskBand().ReadAsArray() > 0, band.ReadAsArray().astype("f8"), np.nan)


def column(path: Path, name: str) -> list[float]:
    with open(path, newline="") as file:
        return [float(row[name] or "nan") for row in csv.DictReader(file)]


def reading_rows(bench: Bench, peer: Path) -> Iterator[Row]:
    height, width = read(peer).shape
    random = np.random.default_rng(1)

    def windows(side: int, count: int) -> list[tuple[int, ...]]:
        corners = random.integers(0, (width - side + 1, height - side + 1), (count, 2))
        return [(int(x), int(y), side, side) for x, y in corners]

    squares, cells = windows(min(512, width, height), 20), windows(1, 200)
    yield Row("Read it all", lambda m: read(m / "r/a.tif"), lambda: read(peer))
    yield Row("Read 20 windows", lambda m: read_each(m / "r/a.tif", squares), lambda: read_each(peer, squares))
    yield Row("Read 200 cells", lambda m: read_each(m / "r/a.tif", cells), lambda: read_each(peer, cells))

    # Overviews may sample different cells, so only the mean is compared.
    cog, screen = bench.directory / "cog.tif", {"buf_xsize": -(-width // 8), "buf_ysize": -(-height // 8)}
    gdal.Translate(str(cog), str(peer), options="-of COG -co COMPRESS=ZSTD -co PREDICTOR=YES -co RESAMPLING=NEAREST")
    yield Row("Draw it at 1:8", lambda m: read(m / "r/a.tif", **screen), lambda: read(cog, **screen), np.mean, 0.05)

    x, y, side, _ = windows(min(2048, width, height), 1)[0]
    cut = bench.directory / "cut.tif"
    yield Row(
        "Cut out a window",
        lambda m: shutil.copyfile(m / f"r/a/window/{x}_{y}_{x + side - 1}_{y + side - 1}.tif", cut.with_stem("ours")),
        lambda: gdal.Translate(str(cut), str(peer), srcWin=(x, y, side, side)) and cut,
        read,
    )


def query_rows(bench: Bench, peer: Path) -> Iterator[Row]:
    values = physical(peer)
    height, width = values.shape
    lo, middle, hi = np.nanquantile(values, [0.9999, 0.5, 1], method="nearest").tolist()
    dataset = gdal.Open(str(peer))
    nodata = dataset.GetRasterBand(1).GetNoDataValue()

    def search() -> Any:
        cells = read(peer)
        return np.nonzero((lo <= cells) & (cells <= hi))[1]

    def mean() -> Any:
        cells = read(peer, 7, 9, width - 20, height - 20)
        return np.nanmean(cells[cells != nodata], dtype="f8")

    yield Row("Find the top 0.01% of cells", lambda m: column(m / f"r/a/range/{lo}_{hi}.csv", "col"), search)
    window = f"r/a/window/7_9_{width - 14}_{height - 12}/stats.json"
    yield Row("Statistics of a large window", lambda m: json_mean(m / window), mean, tolerance=1e-9)

    def calc_row(name: str, ours: str, theirs: str, **options: Any) -> Row:
        def gdal_calc() -> Path:
            out = bench.directory / "calc.tif"
            Calc(theirs, str(out), A=str(peer), creation_options=compression, overwrite=True, quiet=True, **options)
            return out

        compression = zstd_options(peer)[: 2 if "type" in options else 3]  # a mask is smaller without a predictor
        return Row(name, lambda m: bench.k2r("calc", ours, "result.k2r"), gdal_calc, bench.cells)

    shutil.copy(bench.directory / "a.k2r", bench.directory / "b.k2r")
    yield calc_row("Write a threshold", f"a>={middle}", f"A>={middle}", type="Byte", NoDataValue=255)
    yield calc_row("Write a + 100", "a+100", "A+100")
    yield calc_row("Write a + b", "a+b", "A+B", B=str(shutil.copy(peer, peer.with_stem("b"))))
    yield Row(
        "Import", lambda m: bench.k2r("import", peer, "c.k2r"), lambda: bench.zstd_copy(peer, "c.tif"), bench.cells
    )


def json_mean(path: Path) -> Any:
    return json.loads(path.read_text())["mean"]


def feature_cells(raster: Path, layer_path: Path, all_touched: bool) -> Iterator[Any]:
    """For each feature, GDAL's rasterisation of it over its own window. The layer must be in the raster's CRS."""
    dataset, source = gdal.Open(str(raster)), ogr.Open(str(layer_path))
    west, across, _, north, _, down = dataset.GetGeoTransform()
    nodata, scratch = dataset.GetRasterBand(1).GetNoDataValue(), ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = source.GetLayer()
    layer.SetSpatialFilterRect(west, north + down * dataset.RasterYSize, west + across * dataset.RasterXSize, north)
    for feature in layer:
        x1, x2, y1, y2 = feature.GetGeometryRef().GetEnvelope()
        left, right = max(0, int((x1 - west) / across)), min(dataset.RasterXSize, int((x2 - west) / across) + 1)
        top, bottom = max(0, int((y2 - north) / down)), min(dataset.RasterYSize, int((y1 - north) / down) + 1)
        if left >= right or top >= bottom:
            continue
        mask = gdal.GetDriverByName("MEM").Create("", right - left, bottom - top)
        mask.SetGeoTransform((west + left * across, across, 0, north + top * down, 0, down))
        mask.SetSpatialRef(layer.GetSpatialRef())
        alone = scratch.CreateLayer("", layer.GetSpatialRef())
        alone.CreateFeature(feature.Clone())
        gdal.RasterizeLayer(mask, [1], alone, burn_values=[1], options=[f"ALL_TOUCHED={all_touched}"])
        cells = dataset.ReadAsArray(left, top, right - left, bottom - top)[mask.ReadAsArray() > 0]
        if (cells := cells[cells != nodata]).size:
            yield cells


def ndvi_row(bench: Bench, scene: Path, red: int, nir: int) -> Row:
    peer = bench.zstd_copy(scene, "scene.tif", "-co INTERLEAVE=BAND")
    bench.k2r("import", peer, "scene.k2r")

    def ndvi() -> Any:
        dataset = gdal.Open(str(peer))
        nodata = dataset.GetRasterBand(red).GetNoDataValue()
        a, b = (dataset.GetRasterBand(number).ReadAsArray().astype("f4") for number in (nir, red))
        with np.errstate(invalid="ignore"):
            return np.where((a == nodata) | (b == nodata), np.nan, (a - b) / (a + b))

    return Row("Read an NDVI", lambda m: read(m / f"calc/nd(scene@{nir},scene@{red}).tif"), ndvi, tolerance=1e-6)


def other_rows(bench: Bench, peer: Path, options: argparse.Namespace) -> Iterator[Row]:
    if options.polygons:
        bench.k2r("import", options.polygons.resolve(), "polygons.k2r")
        yield Row(
            "Zonal sums of polygons",
            lambda m: column(m / "r/a/zonal/polygons/center.csv", "sum"),
            lambda: [cells.sum(dtype="f8") for cells in feature_cells(peer, options.polygons, False)],
            np.nansum,
            1e-4,
        )
    if options.lines:
        bench.k2r("import", options.lines.resolve(), "lines.k2r")
        yield Row(
            "The ten highest lines",
            lambda m: column(m / "r/a/top/lines/10.csv", "value"),
            lambda: sorted((cells.max() for cells in feature_cells(peer, options.lines, True)), reverse=True)[:10],
            tolerance=1e-2,
        )
    if options.scene:
        yield ndvi_row(bench, options.scene.resolve(), *options.red_nir)
    if options.series:
        bench.k2r("import", options.series.resolve(), "series.k2r")
        x, y = (side // 2 for side in read(options.series).shape[:0:-1])
        yield Row(
            "One cell through time",
            lambda m: np.load(m / f"r/series/window/{x}_{y}_{x}_{y}.npy").ravel(),
            lambda: read(options.series, x, y, 1, 1).ravel(),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("raster", type=Path, help="its first band is used, without scale or offset")
    parser.add_argument("--polygons", type=Path, help="a layer in the raster's CRS")
    parser.add_argument("--lines", type=Path, help="a layer in the raster's CRS")
    parser.add_argument("--scene", type=Path, help="an image with red and near-infrared bands")
    parser.add_argument("--red-nir", type=int, nargs=2, default=(3, 4), metavar="BAND", help="its bands (default: 3 4)")
    parser.add_argument("--series", type=Path, help="a NetCDF file of one variable, which GDAL reads as it is")
    parser.add_argument("--only", default="", help="a regular expression that picks rows")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--build", type=Path, default=Path(__file__).parents[2] / "build")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        bench = Bench(options.build, Path(directory))
        peer = bench.zstd_copy(options.raster, "a.tif")
        size = bench.k2r("import", peer, "a.k2r").stat().st_size
        print(f"The store has {size} bytes, {size / peer.stat().st_size:.2f} of the GeoTIFF's.\n")
        print("| Task | k2rfs, ms | GDAL, ms | Times as fast |\n|---|--:|--:|--:|")
        for rows in (reading_rows(bench, peer), query_rows(bench, peer), other_rows(bench, peer, options)):
            for row in rows:
                if re.search(options.only, row.name):
                    print(bench.measure(row, options.runs), flush=True)


if __name__ == "__main__":
    main()
