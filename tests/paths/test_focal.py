"""Statistics of the square round each cell, and the overviews of functions of neighbours."""
import re

import numpy as np
import pytest
from osgeo import gdal
from support import Workspace, terrain

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def distinct(values):
    return np.unique(values, return_counts=True)


STATISTICS = {
    "count": len,
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "mean": np.mean,
    "stddev": np.std,
    "median": np.median,
    "p90": lambda values: np.percentile(values, 90),
    "mode": lambda values: distinct(values)[0][distinct(values)[1].argmax()],
    "variety": lambda values: len(distinct(values)[0]),
}
RANDOM = np.random.default_rng(1)
GAPS = RANDOM.random((70, 280)) < 0.1
GAPS[20:, 150:] = False
RASTERS = {
    "classes": np.where(GAPS, np.nan, RANDOM.integers(0, 40, GAPS.shape)),
    "heights": np.where(GAPS, np.nan, 1e8 + np.round(terrain(280, 70, top=900) + RANDOM.random(GAPS.shape), 1)),
}
PLACES = [(0, 0), (69, 279), (0, 279), (45, 200), (35, 255), (35, 256), *RANDOM.integers(0, GAPS.shape, (40, 2))]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Workspace(tmp_path_factory.mktemp("focal"))
    site.store("classes", np.nan_to_num(RASTERS["classes"], nan=255).astype("u1"), nodata=255)
    site.store("heights", RASTERS["heights"])
    site.store("dem", (terrain(4200, 150) + RANDOM.normal(0, 9, (150, 4200))).astype("i2"))
    return site


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("raster, radius", [("classes", 0), ("classes", 6), ("heights", 2), ("heights", 11)])
def test_every_statistic_of_a_square(site, name, raster, radius):
    values, view = RASTERS[raster], f"r/(float64(focal{name}({raster},{radius})))"
    whole = site.array(f"{view}.npy")
    assert np.array_equal(np.isnan(whole), GAPS)
    for y, x in PLACES:
        square = values[max(0, y - radius) : y + radius + 1, max(0, x - radius) : x + radius + 1]  # noqa: E203
        if not GAPS[y, x]:
            expected = STATISTICS[name](square[~np.isnan(square)])
            assert whole[y, x] == pytest.approx(expected, rel=1e-13, abs=1e-7)
    # Bit for bit, whatever the reader asks for.
    assert float(site.text(f"{view}/cell/200_45")) == whole[45, 200]
    assert np.array_equal(site.array(f"{view}/window/131_9_270_33.npy"), whole[9:34, 131:271], equal_nan=True)


def test_a_square_larger_than_the_raster(site):
    valid = RASTERS["classes"][:, :257][~GAPS[:, :257]]
    for name in ("sum", "stddev", "median"):
        column = site.array(f"r/(float64(focal{name}(classes,256))).npy")[:, 0]
        np.testing.assert_allclose(column[~GAPS[:, 0]], STATISTICS[name](valid), rtol=1e-12)


def test_a_wide_margin_is_not_read_again_for_each_strip(site):
    def leaves(path):
        return int(re.search(r"leaves decoded: (\d+)", site.run("explain", path).stdout.decode())[1])

    assert leaves("r/(focalmean(dem,100))/range/2990_.csv") <= 4 * leaves("r/dem.npy")


@pytest.mark.parametrize("expression", ["slope(dem)>60", "aspect(dem)", "focalmean(dem,7)", "focalmax(slope(dem),1)"])
def test_an_overview_is_a_sample_of_the_full_result(site, expression):
    dataset = gdal.Open(str(site.geotiff(f"calc/{expression}.tif")))
    band = dataset.GetRasterBand(1)
    whole = band.ReadAsArray()
    assert band.GetOverviewCount() >= 5
    for level in range(band.GetOverviewCount()):
        expected = whole[:: 2 << level, :: 2 << level]  # noqa: E203
        assert np.array_equal(band.GetOverview(level).ReadAsArray(), expected, equal_nan=True)
