#!/usr/bin/python3
"""Writes made-up GIS files on one longitude/latitude grid: a terrain, daily rain, a satellite scene and rivers."""
import argparse
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from osgeo import gdal, ogr, osr

Grid = NDArray[np.float64]
SIDE, DAYS = 1200, 60
RANDOM = np.random.default_rng(4)
WGS84 = osr.SpatialReference(osr.SRS_WKT_WGS84_LAT_LONG)


def fractal(smoothness: float) -> Grid:
    """Noise from 0 to 1 whose amplitude falls with frequency, as that of real land does."""
    frequency = np.hypot(np.fft.fftfreq(SIDE, 1)[:, None], np.fft.rfftfreq(SIDE, 1)) + 2 / SIDE
    noise = np.fft.irfft2(np.exp(2j * np.pi * RANDOM.random(frequency.shape)) / frequency**smoothness)
    return np.asarray((noise - noise.min()) / np.ptp(noise))


def write_raster(path: Path, kind: int, **bands: Grid) -> None:
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), SIDE, SIDE, len(bands), kind)
    dataset.SetGeoTransform((10, 1 / SIDE, 0, 47, 0, -1 / SIDE))
    dataset.SetSpatialRef(WGS84)
    for number, (name, values) in enumerate(bands.items(), 1):
        dataset.GetRasterBand(number).SetDescription(name)
        dataset.GetRasterBand(number).WriteArray(values)


def write_rivers(path: Path, dem: Grid) -> None:
    """Each reach runs downhill from a spring, in strides long enough to cross small pits."""
    path.unlink(missing_ok=True)
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = source.CreateLayer("rivers", WGS84, ogr.wkbLineString)
    layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    layer.StartTransaction()
    for number, (row, col) in enumerate(RANDOM.integers(200, SIDE - 200, (40, 2)), 1):
        line = ogr.Geometry(ogr.wkbLineString)
        for _ in range(20):
            line.AddPoint_2D(10 + (col + 0.5) / SIDE, 47 - (row + 0.5) / SIDE)
            down, across = divmod(int(dem[row - 9 : row + 10, col - 9 : col + 10].argmin()), 19)
            row, col = row + down - 9, col + across - 9
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(line)
        feature.SetField("name", f"Reach {number}")
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--k2r", metavar="PROGRAM", help="also import the files, as stores in the same directory")
    arguments = parser.parse_args()
    out = arguments.directory
    out.mkdir(parents=True, exist_ok=True)
    gdal.UseExceptions()
    valleys = abs(2 * fractal(2.1) - 1)  # folding the noise cuts sharp valley floors
    dem = np.asarray(200 + 3600 * valleys**0.8 * (0.4 + 0.6 * fractal(1.9)), np.float64)
    write_raster(out / "dem.tif", gdal.GDT_Int16, elevation=dem)
    green = np.clip((2600 - dem) / 2000, 0, 1) * fractal(1.6)
    write_raster(out / "scene.tif", gdal.GDT_UInt16, red=1800 - 1500 * green, nir=2000 + 3000 * green)
    write_rivers(out / "rivers.gpkg", dem)
    storms = np.maximum(fractal(3) - 0.5, 0) * 60
    days = [out / f"rain_{np.datetime64('2020-01-01') + day}.tif" for day in range(DAYS)]
    for day, path in enumerate(days):
        write_raster(path, gdal.GDT_Byte, rain=np.roll(storms, (37 * day, 110 * day), (0, 1)))
    if arguments.k2r:
        command = [arguments.k2r, "import", "--force"]
        subprocess.run([*command, out / "dem.tif", out / "scene.tif", out / "rivers.gpkg", "-o", f"{out}/"], check=True)
        subprocess.run([*command, "--series", *days, "-o", out / "rain.k2r"], check=True)


if __name__ == "__main__":
    main()
