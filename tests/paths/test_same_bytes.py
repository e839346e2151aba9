"""What other tests check through `k2r cat` has the same bytes through the kernel."""
import os
from itertools import cycle

import numpy as np

from support import terrain

ENCODINGS = ["default", "k2", "k2:4,2,1", "k2h", "2d1d", "3d2d", "smallest"]
EXPRESSIONS = [
    *"a-b {a-b} -a^2 a%7 a÷b a*-2>=-6 a!=b a<=b&&!b a>9||b<2 1.5e-3*a if(a>1500,a,null) (a-b)/(a+b)/2".split(),
    *"focalmean(a,2) hillshade(a,270,30) zonalsum(a,b) align(a,s[0]) s-tmean(s) s[1..] s[2020-01-31T00:00]".split(),
    *"rgb@2 reclass(a,0,900,1,900,2000,2,3)".split(),
    "not a > 5 or b div 2",
    "{Zürich 'v2.1' $&;\\?}+1",
]
STEPS = "t/1 t/2020-02-01T00:00 t/..2020-01 t/1../window/3_4_40_20/range/900_ reduce/stddev clip/l/1".split()
TABLES = """zonal/l.csv zonal/l.csvt zonal/l/center.csv zonal/l/touched.csv zonal/l/area.csv zonal/b.csv zonal/(b/2).csv
    join/l/900_.csv join/l/900_.geojson join/l/900_/cells.csv join/l/9000_.csv top/l/2.csv top/l/2.geojson
    bottom/l/9.csv clip/l/2.tif stats.json histogram.csv cell/5_6.csv point/500055_3999935 any/2000_ info.json"""
PATHS = [
    *(f"calc/({expression}).tif" if "/" in expression else f"calc/{expression}" for expression in EXPRESSIONS),
    *(f"r/({expression})/range/1_.csv" for expression in EXPRESSIONS[::4]),
    *(f"r/s/{step}{suffix}" for step, suffix in zip(STEPS, [".tif", ".npy", ".csv"] * 2)),
    *(f"r/{view}/{table}" for view, table in zip(cycle(["s", "a", "(a/3)"]), TABLES.split())),
    *(f"r/e{i}{end}" for i in range(len(ENCODINGS)) for end in (".tif", "/t/2/range/900_1200.csv")),
    *"r/a.asc r/a.prj r/a.png r/rgb/band/3/base.tif r/s/series.csv v/l/info.json".split(),
]


def test_the_mount_gives_the_bytes_that_cat_gives(work):
    heights = [np.where(terrain(270, 40, 9) > 2500, -1, terrain(270, 40, seed)).astype("i2") for seed in range(3)]
    work.store("a", heights[0], nodata=-1)
    work.store("rgb", heights)
    for seed, name in enumerate(("b", "a-b", "Zürich 'v2.1' $&;\\?")):
        work.store(name, terrain(270, 40, seed, 6).astype("u1"))
    work.series("s", heights, nodata=-1)
    for i, encoding in enumerate(ENCODINGS):
        work.run("export", "r/s", "--encoding", encoding, "-o", f"e{i}.k2r")
    shapes = ["POLYGON((500003 3999990,502690 3999900,500900 3999610,500003 3999990))"]
    shapes += ["LINESTRING(500001 3999999,502650 3999700)", "POINT(500055 3999935)", None]
    work.layer("l", shapes, attributes=dict(name=["=1+1", 'a,"b"\nc', "Zürich", ""]))
    with work.mounted() as m:
        for path in PATHS:
            expected, status = work.run("cat", path).stdout, os.stat(m / path)
            assert (m / path).read_bytes() == expected, path
            assert 512 * status.st_blocks >= status.st_size == len(expected) > 0, path
