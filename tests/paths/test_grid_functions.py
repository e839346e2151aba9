"""Layers as rasters, clips, stacks, coordinates and bits, against GDAL's rasteriser and NumPy."""
import numpy as np
import pytest
from osgeo import gdal, ogr

from support import UTM, read_physical, terrain


def scattered_shapes(count, width, height):
    """Overlapping triangles, with some lines and points, over a grid at UTM."""
    random = np.random.default_rng(3)
    shapes = []
    for i in range(count):
        corners = random.uniform(0, 1, 2) * (width, height) + random.uniform(-90, 90, (3, 2))
        a, b, c = (f"{500000 + 10 * x:.3f} {4000000 - 10 * y:.3f}" for x, y in corners)
        shapes.append({3: f"LINESTRING({a},{b})", 4: f"POINT({a})"}.get(i % 5, f"POLYGON(({a},{b},{c},{a}))"))
    return shapes


def burnt(shape, like, all_touched):
    """Whether GDAL burns each cell for the shape."""
    out = gdal.GetDriverByName("MEM").Create("", *like.shape[::-1])
    out.SetGeoTransform(UTM)
    source = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = source.CreateLayer("shape")
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkt(shape))
    layer.CreateFeature(feature)
    gdal.RasterizeLayer(out, [1], layer, burn_values=[1], options=["ALL_TOUCHED=TRUE"] * all_touched)
    return out.ReadAsArray() > 0


def same(ours, theirs, **tolerance):
    np.testing.assert_allclose(ours, theirs, equal_nan=True, **{"rtol": 0, **tolerance})


@pytest.fixture
def mapped(work):
    values = terrain(1100, 150).astype("i2")
    shapes = scattered_shapes(40, 1100, 150)
    work.store("a", values)
    attributes = {"kind": ["wood", "St. Ives", "lake", "wood"] * 10, "code": [i % 3 for i in range(40)]}
    work.layer("l", shapes, attributes={**attributes, "rate of use": [0.1, None, 7.25, -3.5] * 10})
    return work, values, shapes


def test_rasterize_is_gdals(mapped):
    work, values, shapes = mapped
    ids = np.zeros(values.shape, int)
    for fid, shape in enumerate(shapes, 1):
        ids[burnt(shape, values, shape.startswith("LINE"))] = fid
    expected = np.where(ids, ids, np.nan)
    same(work.calc("rasterize(l,a)"), expected)
    overview = gdal.Open(str(work / "fetched.tif"))
    assert overview.GetRasterBand(1).DataType == gdal.GDT_Int16
    same(overview.GetRasterBand(1).GetOverview(1).ReadAsArray().clip(0), ids[::4, ::4])
    same(work.calc("rasterize(l@code,a)"), (expected - 1) % 3)
    same(work.calc("rasterize(l@{rate of use},a)"), np.array([np.nan] + [0.1, np.nan, 7.25, -3.5] * 10)[ids])
    same(work.calc("if(rasterize(l,a)>20,a,null)"), np.where(ids > 20, values, np.nan))
    assert "holds text" in work.refuses("cat", "calc/rasterize(l@kind,a)")
    assert "did you mean 'code'" in work.refuses("cat", "calc/rasterize(l@cod,a)")
    assert "plain name" in work.refuses("cat", "calc/rasterize(2,a)")


def test_rasterize_follows_its_layer_to_another_crs(work):
    work.store("a", np.zeros((60, 60), "u1"), transform=(-1.5e6, 5e4, 0, 1.5e6, 0, -5e4), crs="EPSG:3413")
    work.layer("cap", ["POLYGON((-180 80,180 80,180 90,-180 90,-180 80))"], crs="EPSG:4326")
    radius = work.calc("sqrt(xcoord(a)^2+ycoord(a)^2)")
    same(work.calc("rasterize(cap,a)"), np.where(radius < 1085920, 1, np.nan))


def test_clip_by_attribute_or_by_all(mapped):
    work, values, shapes = mapped
    touched = np.array([burnt(shape, values, not shape.startswith("POINT")) for shape in shapes])
    for text, chosen in [
        ("all", np.s_[:]),
        ("kind=St. Ives", np.s_[1::4]),
        ("code=2.0", np.s_[2::3]),
        ("rate of use=0.10", np.s_[::4]),
        ("rate of use=", np.s_[1::4]),
    ]:
        mask = touched[chosen].any(0)
        rows, columns = np.nonzero(mask)
        expected = np.where(mask, values, np.nan)[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        same(read_physical(work.geotiff(f"r/a/clip/l/{text}.tif")), expected)
    assert "no feature with kind=sea" in work.refuses("cat", "r/a/clip/l/kind=sea.tif")
    assert "no field 'sort'" in work.refuses("cat", "r/a/clip/l/sort=wood.tif")
    assert "holds numbers" in work.refuses("cat", "r/a/clip/l/code=two.tif")


def test_band_lists(work):
    def name(dataset):
        for number, text in enumerate(["blue", "green", "red", "nir", "a,b"], 1):
            dataset.GetRasterBand(number).SetDescription(text)
            dataset.GetRasterBand(number).SetScale(number)

    values = np.random.default_rng(1).integers(0, 9000, (5, 20, 30)).astype("u2")
    work.store("s", values, nodata=0, edit=name)
    ours = gdal.Open(str(work.geotiff("r/s/band/nir,3,2.tif")))
    assert ours.ReadAsArray().tobytes() == values[[3, 2, 1]].tobytes()
    bands = [ours.GetRasterBand(i) for i in (1, 2, 3)]
    assert [(b.GetDescription(), b.GetScale()) for b in bands] == [("nir", 4), ("red", 3), ("green", 2)]
    assert [b.GetColorInterpretation() for b in bands] == [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]
    same(work.array("r/s/band/1,1.npy"), values[[0, 0]])
    same(work.array("r/s/band/a,b.npy"), values[4])
    same(work.calc("coalesce(s@{2,1},0)"), [values[1] * 2, values[0]])
    assert "no band '9'" in work.refuses("cat", "r/s/band/1,9.tif")


@pytest.mark.parametrize("order", [[3, 2, 1, 4], [4, 1], [2, 1]])
def test_band_lists_keep_the_gaps_of_an_alpha_band(work, order):
    values = np.random.default_rng(1).integers(0, 256, (4, 40, 50)).astype("u1")
    values[3] = 255 * (values[3] > 80)
    whole = read_physical(work.store("s", values, options=["PHOTOMETRIC=RGB", "ALPHA=YES"]))
    same(read_physical(work.geotiff(f"r/s/band/{','.join(map(str, order))}.tif")), whole[np.array(order) - 1])


def test_stack(work):
    a, b = terrain(40, 30).astype("i2"), np.random.default_rng(1).random((2, 30, 40)).astype("f4")
    work.store("a", a)
    work.store("b", b, transform=(500050, 10, 0, 4000000, 0, -10))
    work.series("s", [a, a + 1])
    same(work.calc("stack(a,b,a>900)"), [a[:, 5:], *b[:, :, :35], a[:, 5:] > 900])
    dataset = gdal.Open(str(work / "fetched.tif"))
    assert dataset.GetRasterBand(1).GetDescription() == "a"
    same(work.calc("stack(a,a,a,a*2)-stack(a,a,a,a*3)"), [0 * a, 0 * a, 0 * a, -a])
    same(work.array("calc/stack(s,a*2).npy"), [[a, 2 * a], [a + 1, 2 * a]])
    assert (
        work.array("calc/stack(a>1,a>2).npy").dtype == work.array("calc/stack(uint8(a%7),uint8(a%9)).npy").dtype == "u1"
    )


def test_coordinates_and_areas(work):
    work.store("tilted", np.zeros((2, 20, 30), "u1"), transform=(500000.125, 13, 5, 3999800, 4, -12), nodata=0)
    y, x = np.mgrid[:20, :30] + 0.5
    same(work.calc("xcoord(tilted)"), 500000.125 + 13 * x + 5 * y)
    same(work.calc("ycoord(tilted)>3999700"), 3999800 + 4 * x - 12 * y > 3999700)
    same(work.calc("cellarea(tilted)"), np.full((20, 30), 176 / 0.9996**2), rtol=1e-6)
    work.store("globe", np.zeros((90, 180), "u1"), transform=(0, 2, 0, 90, 0, -2), crs="EPSG:4326")
    assert work.calc("cellarea(globe)").sum() == pytest.approx(5.10065621724e14, rel=1e-9)


def test_bits(work):
    values = np.random.default_rng(1).integers(-32767, 32768, (40, 50)).astype("i2")
    values[:16, :32], values[20:, :9] = 21824, -32768
    work.store("q", values, nodata=-32768)
    q = values.astype(int)
    for expression, expected in [
        ("bit(q,0)", q & 1),
        ("bit(q,15)", q >> 15 & 1),
        ("bits(q,6,9)", q >> 6 & 15),
        ("bitand(q,24)", q & 24),
        ("bitand(q,-8,q+1)", q & -8 & q + 1),
        ("bitor(q,2^40)", q | 2**40),
        ("bitxor(q,-1)", ~q),
        ("bitand(q/2,1)", np.where(q % 2, np.nan, q // 2 & 1)),
        ("isin(q%5,1,3)", np.isin(q % 5, [1, 3])),
    ]:
        same(work.calc(expression), np.where(values == -32768, np.nan, expected))
    assert "from 0, the lowest, to 52" in work.refuses("cat", "calc/bit(q,53)")
    assert "lowest bit first" in work.refuses("cat", "calc/bits(q,3,2)")
    assert "bitand(" in work.refuses("cat", "calc/q&8")


def test_align_takes_a_method(work):
    values = terrain(40, 30)
    work.store("fine", values)
    work.store("coarse", np.zeros((6, 8), "u1"), transform=(500000, 50, 0, 4000000, 0, -50))
    blocks = values.reshape(6, 5, 8, 5)
    same(
        work.calc("align(fine,coarse,mean)-align(fine,coarse,min)"), blocks.mean((1, 3)) - blocks.min((1, 3)), atol=1e-9
    )
    same(work.calc("align(fine,coarse,bilinear)"), values[2::5, 2::5])
    same(work.calc("align(fine,coarse,p2.5)"), blocks.min((1, 3)))
    same(work.calc("align(coarse+1,fine,sum)"), np.full((30, 40), 0.04), rtol=1e-6)
    same(work.calc("align(coarse,fine,count)"), np.full((30, 40), 0.04), rtol=1e-6)
    assert "nearest, bilinear, cubic" in work.refuses("cat", "calc/align(fine,coarse,fine)")


def test_the_refusal_of_two_grids_shows_an_align_that_works(work):
    work.store("fine", [terrain(40, 30)] * 2)
    work.store("my coarse", np.ones((6, 8), "u1"), transform=(500000, 50, 0, 4000000, 0, -50))
    work.store("degrees", np.ones((9, 9), "u1"), transform=(-117.01, 0.002, 0, 36.15, 0, -0.002), crs="EPSG:4326")
    for expression, advice in [
        ("fine@1+{my coarse}", "align({my coarse},fine@1)"),
        ("degrees*2+fine@2", "align(fine@2,degrees,mean)"),
        ("degrees>slope( fine@1*2 )", "align(slope( fine@1*2 ),degrees,mean)"),
        ("stack(fine,degrees)", "align(degrees,fine)"),
        ("zonalmean(fine@1,degrees)", "align(degrees,fine@1)"),
    ]:
        assert f"with {advice}" in work.refuses("cat", f"calc/{expression}"), expression
        assert np.isfinite(work.calc(advice)).any()
    assert "align/degrees/mean/" in work.refuses("cat", "r/fine/zonal/degrees.csv")
    assert work.table("r/fine/align/degrees/mean/zonal/degrees.csv")


def test_weights_reach_into_blocks(work):
    values, weights = terrain(300, 260), terrain(300, 260, seed=2).astype("f4") + 1
    work.store("a", values)
    work.store("w", weights)
    for side in 20, 256:
        block = np.s_[:side, :side]
        ours = work.array(f"r/a/weight/w/coarsen/{side}/mean.npy")
        assert ours[0, 0] == pytest.approx(np.average(values[block], weights=weights[block].astype("f8")))
    assert work.array("r/a/area/warp/EPSG:4326@0.01/count.npy").sum() == pytest.approx(300 * 260 * 100 / 0.9996**2)
