"""Colours, previews, map tiles and plots, against NumPy and GDAL."""
import io
import re
import xml.etree.ElementTree as xml

import numpy as np
import pytest
from osgeo import gdal
from PIL import Image

from support import Workspace, terrain, write_raster

DEM = terrain(1500, 1100).astype("i2")
DEM[100:300, 200:500] = -9999
HALF_TURN = np.pi * 6378137
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("pictures"))
    work.store("dem", DEM, nodata=-9999)
    return work


def picture(work, path):
    image = Image.open(io.BytesIO(work.run("cat", path).stdout))
    assert image.mode == "RGBA"
    return np.asarray(image).astype(int)


def gray(values, lo, hi):
    return np.floor(np.clip((values - lo) / (hi - lo), 0, 1) * 255 + 0.5)


def test_a_preview_fills_its_pixels(site):
    shown = picture(site, "r/dem/preview.png")
    assert shown.shape == (751, 1024, 4)
    under = DEM[np.ix_(*(((np.arange(n) + 0.5) * (size / n)).astype(int) for n, size in zip(shown.shape, DEM.shape)))]
    lit = shown[..., 3] > 0
    assert np.array_equal(lit, under != -9999)
    assert np.corrcoef(shown[..., :3].sum(2)[lit], under[lit])[0, 1] > 0.9
    assert picture(site, "r/dem/window/0_0_9_4/preview.png").shape == (512, 1024, 4)
    assert picture(site, "r/dem/window/0_0_9_4.png").shape == (5, 10, 4)


def test_a_ramp_is_an_rgba_view(site):
    dataset = gdal.Open(str(site.geotiff("r/dem/colors/gray@500_2500.tif")))
    bands = dataset.ReadAsArray()
    assert dataset.GetRasterBand(4).GetColorInterpretation() == gdal.GCI_AlphaBand
    assert np.array_equal(bands[3], np.where(DEM == -9999, 0, 255))
    assert all(np.abs(band - gray(DEM, 500, 2500)).max() <= 1 for band in bands[:3])
    reverse = picture(site, "r/dem/window/0_0_99_99/colors/gray@2500_500.png")[..., 0]
    assert np.abs(reverse - gray(DEM[:100, :100], 2500, 500)).max() <= 1
    assert np.array_equal(
        picture(site, "r/dem/colors/gray@500_2500/window/0_0_99_99.png")[..., 0], bands[0, :100, :100]
    )


def test_the_default_stretch_leaves_out_extremes(site):
    shown = site.array("r/dem/colors/gray.npy")[0][DEM != -9999]
    assert 0.01 < (shown == 0).mean() < 0.035 and 0.01 < (shown == 255).mean() < 0.035


@pytest.mark.parametrize(
    "path, reason",
    [
        ("colors/rainbow.png", "viridis"),
        ("colors/gray@5_5.png", "two different numbers"),
        ("colors/gray@low_high.png", "two different numbers"),
        ("tiles/31/0/0.png", "zoom 30"),
        ("tiles/2/4/0.png", "below 4"),
        ("tiles/2/0/99999999999999999999999.png", "below 4"),
        ("tiles/2/0/0.jpg", "Z/X/Y.png"),
        ("series.svg", "series"),
    ],
)
def test_refusals(site, path, reason):
    assert reason in site.refuses("cat", f"r/dem/{path}")


def test_default_colours(site):
    shade = picture(site, "calc/hillshade(dem).png")
    assert np.array_equal(shade[..., 0], shade[..., 1]) and np.array_equal(shade[..., 0], shade[..., 2])
    assert len(np.unique(shade[..., 0])) > 20
    assert len(np.unique(picture(site, "calc/dem>1500.png").reshape(-1, 4), axis=0)) == 3
    signed, heights = picture(site, "r/(dem-1200)/window/600_0_1399_999.png")[..., :3], DEM[:1000, 600:1400]
    assert signed[heights == 1200].min() > 240
    assert (signed[heights > 1400] @ [1, 0, -1]).min() > 0 > (signed[heights < 1000] @ [1, 0, -1]).max()


def test_a_palette_and_true_colour(work):
    def add_palette(dataset):
        colours = gdal.ColorTable()
        for value, colour in {1: (10, 20, 30), 2: (200, 100, 0)}.items():
            colours.SetColorEntry(value, colour)
        dataset.GetRasterBand(1).SetColorTable(colours)

    work.store("cover", np.uint8([[1, 2, 0]]), nodata=0, edit=add_palette)
    assert picture(work, "r/cover.png").tolist() == [[[10, 20, 30, 255], [200, 100, 0, 255], [0, 0, 0, 0]]]
    photo = np.random.default_rng(1).integers(0, 256, (3, 20, 30), "u1")
    work.store("photo", photo, options=["PHOTOMETRIC=RGB"])
    assert np.array_equal(picture(work, "r/photo.png")[..., :3], photo.transpose(1, 2, 0))
    names = ("blue", "green", "red")
    work.store(
        "scene",
        3000 * np.eye(3, dtype="u2").reshape(3, 1, 3),
        edit=lambda d: [d.GetRasterBand(i + 1).SetDescription(name) for i, name in enumerate(names)],
    )
    assert picture(work, "r/scene.png")[0, :, :3].tolist() == [[0, 0, 255], [0, 255, 0], [255, 0, 0]]


def tile_at(lon, lat, zoom):
    return int((lon + 180) / 360 * 2**zoom), int((1 - np.arcsinh(np.tan(np.radians(lat))) / np.pi) / 2 * 2**zoom)


def warped_tile(source, zoom, x, y):
    side = 2 * HALF_TURN / 2**zoom
    bounds = (x * side - HALF_TURN, HALF_TURN - (y + 1) * side, (x + 1) * side - HALF_TURN, HALF_TURN - y * side)
    options = dict(dstSRS="EPSG:3857", outputBounds=bounds, width=256, height=256, errorThreshold=0, dstNodata=-9999)
    return gdal.Warp("", str(source), format="MEM", **options).ReadAsArray()


@pytest.mark.parametrize("zoom, tolerance", [(10, 40), (12, 12), (15, 1)])
def test_tiles_are_gdalwarps(site, zoom, tolerance):
    x, y = tile_at(-116.98, 36.13, zoom)
    shown, expected = picture(site, f"r/dem/colors/gray@0_3000/tiles/{zoom}/{x}/{y}.png"), warped_tile(
        site / "dem.tif", zoom, x, y
    )
    lit = (shown[..., 3] > 0) & (expected != -9999)
    assert ((shown[..., 3] > 0) != (expected != -9999)).mean() < 0.02 < lit.mean()
    assert np.percentile(np.abs(shown[..., 0] - gray(expected, 0, 3000))[lit], 85) <= tolerance
    assert not picture(site, f"r/dem/tiles/{zoom}/0/0.png").any()


def test_tiles_of_a_globe_from_0_to_360(work):
    work.store(
        "lon",
        np.tile((np.arange(360) + 180) % 360, (180, 1)).astype("f4"),
        transform=(0, 1, 0, 90, 0, -1),
        crs="EPSG:4326",
    )
    shown = picture(work, "r/lon/colors/gray@0_360/tiles/0/0/0.png")
    assert shown[..., 3].all() and np.abs(shown[..., 0] - np.arange(256)).max() <= 2


@pytest.mark.parametrize("transform, rows", [(None, slice(None)), ((0, 1, 0, 5000, 0, 1), slice(None, None, -1))])
def test_a_raster_with_no_crs_has_tiles_of_its_own_cells(work, transform, rows):
    values = np.random.default_rng(2).integers(0, 256, (300, 600), "u1")
    work.store("a", values, transform=transform, crs=None)
    tiles = "r/a/colors/gray@0_255/tiles"
    corner = picture(work, f"{tiles}/2/2/1.png")
    assert np.array_equal(corner[:44, :88, 0], values[rows][256:, 512:]) and corner[..., 3].sum() == 255 * 44 * 88
    assert np.array_equal(picture(work, f"{tiles}/4/1/0.png")[::4, ::4, 0], values[rows][:64, 64:128])
    assert picture(work, f"{tiles}/0/0/0.png")[..., 3].sum() == 255 * 75 * 150


def test_all_steps_share_a_stretch(work):
    ramp = np.tile(np.arange(200, dtype="f4"), (10, 1))
    work.series("s", [ramp, ramp + 100], transform=None, crs=None)
    for path in (
        "t/{}/tiles/0/0/0.png",
        "t/{}/colors/blues/tiles/0/0/0.png",
        "colors/blues/t/{}/tiles/0/0/0.png",
        "t/{}.png",
    ):
        first, second = (picture(work, f"r/s/{path.format(step)}")[0] for step in (0, 1))
        assert np.array_equal(first[100:200], second[:100]) and not np.array_equal(first[:100], second[:100])
    assert "t/0/tiles" in work.refuses("cat", "r/s/tiles/0/0/0.png")


class Plot:
    def __init__(self, work, path):
        self.source = work.run("cat", path).stdout
        self.root = xml.fromstring(self.source)
        self.texts = [text.text for text in self.root.iter(SVG + "text")]

    def path(self, name):
        return next(path.get("d") for path in self.root.iter(SVG + "path") if path.get("class") == name)

    def values(self, heights):
        """Read off the vertical axis, as a person would."""
        ticks = [
            (float(text.get("y")) - 4, float(text.text))
            for text in self.root.iter(SVG + "text")
            if text.get("text-anchor") == "end"
        ]
        return np.polyval(np.polyfit(*zip(*ticks), 1), np.array(heights, float))

    def line(self):
        return self.values(re.findall(r"[ML][-\d.]+ ([-\d.]+)", self.path("line")))


def test_a_cells_plot_has_dates_units_and_gaps(work):
    values = np.float32([3, 8, -1, 5, 6, 2])
    work.series("s", [np.full((2, 2), value) for value in values], "--units", "<mm> & more", nodata=-1)
    plot = Plot(work, "r/s/cell/1_0.svg")
    assert np.allclose(plot.line(), values[values >= 0], atol=0.05) and plot.path("line").count("M") == 2
    assert {"<mm> & more", "2020-02-01", "3", "8"} <= set(plot.texts)
    assert Plot(work, "r/s/point/500015_3999995.svg").path("line") == plot.path("line")


def test_a_series_plot_shows_each_steps_mean(work):
    steps = np.random.default_rng(3).random((5, 4, 4)) * 0.3
    work.series("s", steps)
    plot = Plot(work, "r/s/series.svg")
    assert np.allclose(plot.line(), steps.mean((1, 2)), atol=0.002) and "0.3" in plot.texts


def test_a_long_plot_stays_small_and_keeps_its_peak(work):
    values = np.random.default_rng(4).random((20000, 1, 1), "f4")
    values[12345] = 9
    (work / "times.txt").write_text("\n".join(map(str, np.datetime64("1970-01-01") + np.arange(len(values)))))
    work.run("import", write_raster(work / "s.tif", values), "--times", "times.txt", "-o", "s.k2r")
    plot = Plot(work, "r/s/cell/0_0.svg")
    assert len(plot.source) < 30000 and {"1980", "2020"} <= set(plot.texts)
    assert plot.values(re.findall(r"V([-\d.]+)", plot.path("line"))).max() == pytest.approx(9, abs=0.05)


def test_a_histograms_bars(work):
    work.store("a", np.uint8([[1] * 10 + [2] * 40 + [4] * 25]))
    plot = Plot(work, "r/a/histogram.svg")
    assert np.allclose(plot.values(re.findall(r"V([\d.]+)H", plot.path("bars"))), [10, 40, 25], atol=0.3)
    assert "no valid cells" in Plot(work, "r/a/range/7_8/histogram.svg").texts


@pytest.mark.parametrize(
    "values", [[5.0, 5.0], [0.0, 0.0], [-1.7e308, 1.7e308], [1e-320, 2e-320], [np.inf, 1.0], [np.nan, np.nan]]
)
def test_awkward_values_still_draw(work, values):
    work.series("s", np.reshape(values, (2, 1, 1)))
    for path in ("cell/0_0.svg", "series.svg", "histogram.svg"):
        assert not re.search(rb"\b(nan|inf)\b", Plot(work, f"r/s/{path}").source)
    assert picture(work, "r/s/t/1.png").shape == (1, 1, 4)
