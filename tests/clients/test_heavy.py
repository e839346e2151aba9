"""Clients that are large to install or slow to start."""
import os
import socket
import subprocess
from urllib.parse import quote

import numpy as np
import rioxarray
from osgeo import gdal

import views
from support import wait_until
from views import VIEWS, check, each_view, run

mount = views.mount  # the fixture

TERRA = """r <- terra::rast(commandArgs(TRUE)[1])
cat(terra::crs(r, describe=TRUE)$code, terra::xmin(r), terra::xres(r), 0, terra::ymax(r), 0, -terra::yres(r),
    nrow(r), paste(sprintf("%.17g", terra::values(r)), collapse=" "))"""
QGIS = """import os, sys
from qgis.core import *
from qgis.PyQt.QtCore import QSize
app = QgsApplication([], False)
app.initQgis()
layer = QgsRasterLayer(sys.argv[1])
box, width, height = layer.extent(), layer.width(), layer.height()
settings = QgsMapSettings()
settings.setLayers([layer])
settings.setExtent(box)
settings.setOutputSize(QSize(width, height))
job = QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
job.renderedImage().save(sys.argv[2])
block = layer.dataProvider().block(1, box, width, height)
print(layer.crs().postgisSrid(), box.xMinimum(), box.width() / width, 0, box.yMaximum(), 0, -box.height() / height,
      height, *map(block.value, range(width * height)), flush=True)
os._exit(0)  # Qt's objects cannot be freed in the order that Python chooses
"""


def check_printed(view, text):
    """The text holds an EPSG code, a geotransform, the number of rows and then the cells."""
    numbers = np.array(text.split(), float)
    check(view, numbers[8:].reshape(int(numbers[7]), -1), numbers[1:7], numbers[0])


@each_view
def test_rioxarray(mount, view):
    with rioxarray.open_rasterio(mount / f"{view}.tif") as array:
        check(view, array[0], array.rio.transform().to_gdal(), array.rio.crs.to_epsg())


@each_view
def test_terra(mount, view):
    check_printed(view, run("Rscript", "-", mount / f"{view}.tif", input=TERRA))


@each_view
def test_qgis(mount, view, tmp_path):
    picture = tmp_path / "map.png"
    screenless = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    check_printed(view, run("/usr/bin/python3", "-c", QGIS, mount / f"{view}.tif", picture, env=screenless))
    grey = gdal.Open(str(picture)).ReadAsArray()[0]
    assert np.corrcoef(grey.ravel(), VIEWS[view][0].ravel())[0, 1] > 0.98


@each_view
def test_grass(mount, view, tmp_path):
    # r.external refuses a file whose CRS is not the location's.
    script = 'r.external input="$0" output=a && g.region raster=a && r.out.gdal -c input=a output=a.tif'
    command = ["grass", "--tmp-location", "EPSG:32611", "--exec", "sh", "-c", script, mount / f"{view}.tif"]
    run(*command, cwd=tmp_path, env={**os.environ, "HOME": str(tmp_path)})
    check_gdal(view, str(tmp_path / "a.tif"))


def check_gdal(view, path):
    raster = gdal.Open(path)
    check(view, raster.ReadAsArray(), raster.GetGeoTransform(), raster.GetSpatialRef().GetAuthorityCode(None))


def test_nginx(mount, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    spools = "".join(f"{kind}_temp_path spool;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    # One process, so that it stays the user who owns the mount.
    (tmp_path / "conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {spools}"
        f"server {{ listen 127.0.0.1:{port}; root {mount.path}; }} }}"
    )
    with subprocess.Popen(["/usr/sbin/nginx", "-p", tmp_path, "-c", "conf", "-e", "stderr"]) as server:
        try:
            wait_until((tmp_path / "pid").exists)
            for view in VIEWS:
                check_gdal(view, f"/vsicurl/http://127.0.0.1:{port}/{quote(view)}.tif")
        finally:
            server.terminate()
