""".calc files that name each other, and outputs that replace others."""
import json

import numpy as np
from osgeo import gdal


def chain(work, count):
    work.store("c0", [[1.0]])
    work.store("c1", [[1.0]])
    for number in range(2, count):
        (work / f"c{number}.calc").write_text(f"c{number - 1}+c{number - 2}")


def test_a_raster_named_many_times_is_opened_once(work):
    chain(work, 16)
    assert work.text("r/c15/max") == "987\n"
    with work.mounted() as m:
        with open(m / "r/c15.tif", "rb"):
            assert json.loads((m / "status.json").read_text())["open_stores"] == 2


def test_a_long_chain_is_listed_as_far_as_it_opens(work):
    chain(work, 60)
    listed = {int(name[1:]) for name in work.run("ls", "r").stdout.decode().split() if name[1:].isdigit()}
    last = max(listed)
    assert listed == set(range(last + 1)) and "50000 operations" in work.refuses("cat", f"r/c{last + 1}/max")


def test_the_outermost_expression_counts_towards_the_limit_on_operations(work):
    work.store("a", [[1.0]])
    (work / "part.calc").write_text("sin(a)" + "*a+a" * 400)
    names = []
    while "50000 operations" not in work.run("ls", "r").stderr:
        names.append(f"p{len(names)}")
        (work / f"{names[-1]}.calc").write_text("part")
        (work / "sum.calc").write_text("+".join(names))
    (work / "sum.calc").write_text("+".join(names[:-1]) + "*a+a" * 450)
    assert "50000 operations" in work.refuses("cat", "r/sum/info.json")


def test_force_removes_the_old_outputs_sidecars(work):
    work.store("a", np.ones((600, 600), "u1"))
    work.run("calc", "a", "-o", "out.tif")
    old = gdal.Open(str(work / "out.tif"))
    old.GetRasterBand(1).ComputeStatistics(False)
    del old
    for suffix in (".ovr", ".msk"):
        (work / f"out.tif{suffix}").write_bytes((work / "a.tif").read_bytes())
    assert len(list(work.path.glob("out.tif*"))) == 4
    work.refuses("calc", "a*2", "-o", "out.tif")
    assert len(list(work.path.glob("out.tif*"))) == 4
    work.run("calc", "a*2", "-o", "out.tif", "--force")
    assert [path.name for path in work.path.glob("out.tif*")] == ["out.tif"]
