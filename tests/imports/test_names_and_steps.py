"""Where a series' times and steps come from. The unit tests have the table of names."""
import numpy as np
import pytest
from osgeo import gdal

from support import assert_same_raster, read_physical, terrain, write_raster


def files(work, *names):
    for number, name in enumerate(names):
        (work / name).parent.mkdir(exist_ok=True, parents=True)
        write_raster(work / name, [[float(number)]])
    return sorted(names)


def steps(work, name="s"):
    return [(row["time"], int(row["value"])) for row in work.table(f"r/{name}/cell/0_0.csv")]


def test_what_was_chosen_is_printed(work):
    names = files(
        work,
        *(f"LC08_L2SP_196012_2020{day}_2021010{9 - i}_02_T1.tif" for i, day in enumerate(["0705", "0721", "0822"])),
    )
    said = work.run("import", "--series", *names, "-o", "s.k2r").stderr
    assert said == "k2r: times from the Landsat names: 3 steps, 2020-07-05 to 2020-08-22, 16 to 32 days apart\n"
    names = files(work, "m_2020-01.tif", "m_2020-02.tif", "m_2020-03.tif")
    assert (
        "3 steps, 2020-01-01 to 2020-03-01, 1 month apart"
        in work.run("import", "--series", *names, "-o", "m.k2r").stderr
    )


def test_doubts_name_the_option(work):
    names = files(work, "a_01-02-2020.tif", "a_01-03-2020.tif")
    said = work.run("import", "--series", *names, "-o", "s.k2r").stderr
    assert "2020-02-01 or 2020-01-02" in said and "--time-pattern" in said
    assert steps(work) == [("", 0), ("", 1)]
    said = work.run("import", "--series", *files(work, "p_1.tif", "p_2.tif", "p_10.tif"), "-o", "p.k2r").stderr
    assert "p_10.tif comes before p_2.tif" in said and "--time-pattern" in said


@pytest.mark.parametrize(
    "pattern, names, times",
    [
        (
            "%Y/x_%d.%m.tif",
            ["in/2019/x_03.12.tif", "in/2020/x_2.1.tif"],
            ["2019-12-03T00:00:00", "2020-01-02T00:00:00"],
        ),
        ("%y%j", ["h12_20060.tif", "h12_21060.tif"], ["2020-02-29T00:00:00", "2021-03-01T00:00:00"]),
        (
            "*_valid%Y%m%d%H*",
            ["20300101_valid2020010106_b.tif", "20200101_valid2020010107.tif"],
            ["2020-01-01T06:00:00", "2020-01-01T07:00:00"],
        ),
        ("%b%Y", ["DEC1999.tif", "april2000.tif"], ["1999-12-01T00:00:00", "2000-04-01T00:00:00"]),
    ],
)
def test_a_pattern(work, pattern, names, times):
    work.run("import", "--series", *files(work, *names), "--time-pattern", pattern, "-o", "s.k2r")
    assert steps(work) == [(time, number) for number, time in enumerate(times)]


def test_bad_patterns(work):
    names = files(work, "a_2020.tif", "b.tif")
    assert "b.tif has no time" in work.refuses("import", "--series", *names, "--time-pattern", "%Y", "-o", "s.k2r")
    for pattern, cause in {"%m": "year", "%Y%q": "%q", "%Y%": "'%'", "%Y%M": "month is %m", "%Y" * 200: "255"}.items():
        assert cause in work.run("import", names[0], "--time-pattern", pattern, "-o", "s.k2r", status=2).stderr


@pytest.mark.parametrize("options", [[], ["INTERLEAVE=BAND"], ["NBITS=11"]])
def test_a_list_makes_steps_of_bands(work, options):
    values = np.array([terrain(70, 530, seed, 2000) for seed in range(3)], "u2")
    write_raster(work / "a.tif", values, nodata=0, options=options)
    listed = "time,remarks\n2020-03-01,\n2020-01-01,checked\n2020-02-01,\n"
    work.run("import", "a.tif", "--times", "/dev/stdin", "-o", "s.k2r", input=listed.encode())
    assert np.array_equal(work.array("r/s.npy"), values[[1, 2, 0]])
    assert (
        "1 step and 3 bands"
        in work.run("import", "a.tif", "--times", "/dev/stdin", "-o", "t.k2r", input=b"2020\n2021", status=1).stderr
    )


def test_a_list_loses_nothing_in_other_columns(work):
    write_raster(work / "a.tif", [[1.0]])
    for line in (b"2020-01-31,06:00", b"2020-01-31,b.tif", b"2020-01-31;b.tif;x"):
        assert (
            "line 1" in work.run("import", "a.tif", "--times", "/dev/stdin", "-o", "s.k2r", input=line, status=1).stderr
        )


@pytest.mark.parametrize("bands, is_timed", [(1, True), (2, True), (1, False), (2, False)])
def test_a_series_comes_back_from_its_geotiff(work, bands, is_timed):
    def edit(dataset):
        for number in range(1, bands + 1):
            dataset.GetRasterBand(number).SetDescription(f"wind <{number}> up")
            dataset.GetRasterBand(number).SetUnitType(f"m{number}")
        dataset.SetMetadata({"long_name": "Wind & rain", "license": "CC0", "CLASS_7": "gale"})

    values = np.arange(3 * bands * 6, dtype="i2").reshape(3, bands, 2, 3)
    names = [f"a_2020-02-{28 + i}T06.tif" if is_timed else f"{'abc'[i]}.tif" for i in range(3)]
    for name, step in zip(names, values):
        write_raster(work / name, step, nodata=4, scale=0.5, edit=edit)
    work.run("import", "--series", *names, "-o", "s.k2r")
    work.run("export", "r/s", "-o", "exported.tif")
    expected = work.json("r/s/info.json")
    assert expected["attributes"]["long_name"] == "Wind & rain" and expected["class_names"] == {"7": "gale"}
    for copy in (work.geotiff("r/s.tif"), "exported.tif"):
        work.run("import", copy, "-o", "back/")
        name = str(copy).split("/")[-1][:-4]
        assert work.run("-C", "back", "cat", f"r/{name}/series.csv").stdout.decode() == work.text("r/s/series.csv")
        assert (work / "back" / f"{name}.k2r").read_bytes() == (work / "s.k2r").read_bytes()


def test_a_cycle_comes_back_as_a_cycle(work):
    work.series("s", np.arange(4.0).reshape(4, 1, 1))
    work.run("import", work.geotiff("r/s/by/monthofyear/mean.tif"), "-o", "normal.k2r")
    assert work.text("r/(s-normal)/cell/0_0").split() == ["-0.5", "0.5", "-0.5", "0.5"]


def test_scenes_of_other_extents_cover_their_union(work):
    values = terrain(400, 350, top=250).astype("u1")
    expected = np.full((4, *values.shape), np.nan)
    for step, (x, y, w, h) in enumerate([(30, 40, 300, 290), (0, 60, 200, 290), (100, 0, 300, 20), (5, 5, 9, 9)]):
        expected[step, y : y + h, x : x + w] = part = values[y : y + h, x : x + w]
        write_raster(work / f"s_202{step}.tif", part, transform=(500000 + 10 * x, 10, 0, 4000000 - 10 * y, 0, -10))
    assert (
        "400 by 350" in work.run("import", "--series", "s_2020.tif", "s_2021.tif", "s_2022.tif", "-o", "s.k2r").stderr
    )
    work.run("append", "s.k2r", "s_2023.tif")
    assert np.array_equal(read_physical(work.geotiff("r/s.tif")), expected, equal_nan=True)
    assert work.json("r/s/info.json")["geotransform"] == [500000, 10, 0, 4000000, 0, -10]
    write_raster(work / "s_2024.tif", values, transform=(500010, 10, 0, 4000000, 0, -10))
    assert "grids differ" in work.refuses("append", "s.k2r", "s_2024.tif")


def test_scale_offset_and_units_replace_the_files_own(work):
    work.store("a", np.array([[3000, 0]], "u2"), "--offset", "-0.1", "--units", "m/s", scale=0.0001, offset=5, nodata=0)
    work.run("import", "a.k2r", "--scale", "2", "-o", "b.k2r")
    assert [work.text(f"r/{name}/max") for name in "ab"] == ["0.2\n", "5999.9\n"]
    assert work.json("r/b/info.json")["units"] == ["m/s"] and work.array("r/b.npy").tolist() == [[3000, 0]]
    for option, value in (
        ("--scale", "0"),
        ("--scale", "nan"),
        ("--offset", "x"),
        ("--units", "m" * 256),
        ("--charset", "none"),
    ):
        assert option in work.run("import", "a.tif", option, value, "-o", "c.k2r", status=2).stderr


@pytest.mark.parametrize(
    "kind, tag, cell",
    [("f4", -3.4e38, "f4"), ("f4", -3.40282e38, "f4"), ("f8", -3.40282e38, "f4"), ("f8", -1.79769e308, "f8")],
)
def test_a_nodata_tag_near_the_end_of_the_floats(work, kind, tag, cell):
    work.store("a", np.array([[np.finfo(cell).min, tag, -1e30, 1]], kind), nodata=tag)
    assert work.text("r/a/count") == "2\n"
    assert np.isnan(read_physical(work.geotiff("r/a.tif"))).tolist() == [[True, True, False, False]]


def test_what_lies_beside_a_raster(work):
    write_raster(work / "Dem.tif", [[1.0]], transform=None, crs=None)
    (work / "DEM.Tfw").write_text("10\n0\n0\n-10\n5\n95\n")
    write_raster(
        work / "cover.tif",
        np.array([[1, 2]], "u1"),
        edit=lambda d: d.GetRasterBand(1).SetCategoryNames(["", "Água", "Wood"]),
    )
    write_raster(work / "a.tif", np.arange(12.0).reshape(3, 4), transform=(40, 1, 0, 15, 0, -1), crs="EPSG:4326")
    gdal.Translate(str(work / "usual.vrt"), str(work / "a.tif"))
    (work / "swapped.vrt").write_text((work / "usual.vrt").read_text().replace('Mapping="2,1"', 'Mapping="1,2"'))
    assert "runs north" in work.run("import", "Dem.tif", "cover.tif", "usual.vrt", "swapped.vrt", "-o", ".").stderr
    assert work.json("r/Dem/info.json")["geotransform"] == [0, 10, 0, 100, 0, -10]
    assert work.json("r/cover/info.json")["class_names"] == {"1": "Água", "2": "Wood"}
    assert work.text("r/swapped/lonlat/13.5_42.5") == "6\n"
    assert_same_raster(work / "a.tif", work.geotiff("r/usual.tif"))
