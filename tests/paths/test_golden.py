"""Stores of every released format still open, and give what went into them."""
import json
import os
import shutil

import numpy as np
import pytest
from osgeo import ogr

from golden import reader
from golden.generate import HERE, PLACE, SHAPES, blocks, parcels, record_of
from support import Workspace, write_raster

GOLDEN = Workspace(HERE)
RECORDS = json.loads((HERE / "values.json").read_text())


def test_every_store_is_recorded_and_whole():
    assert {path.stem for path in HERE.glob("*.k2r")} == {*RECORDS, "layer", "coded_layer"}
    GOLDEN.run("verify", *HERE.glob("*.k2r"))


@pytest.mark.parametrize("name", RECORDS)
def test_raster(name):
    for kernels in ({}, {"K2R_KERNELS": "portable"}):
        record = record_of(GOLDEN.array(f"r/{name}.npy", env={**os.environ, **kernels}))
        assert json.loads(json.dumps(record)) == RECORDS[name]
    info = GOLDEN.json(f"r/{name}/info.json")
    assert (info["crs"], tuple(info["geotransform"])) == (PLACE["crs"], PLACE["transform"])


def test_the_documented_format_reads_them_and_they_use_all_of_it():
    for name in RECORDS.keys() - {"overviews"}:
        assert record_of(reader.read(HERE / f"{name}.k2r")[1])["sha256"] == RECORDS[name]["sha256"], name
    shift, overview = reader.read(HERE / "overviews.k2r", level=1)
    assert np.array_equal(overview[0], blocks()[:: 2**shift, :: 2**shift])
    assert reader.read_layer(HERE / "layer.k2r")[3][0] == [(0, [(3.1, -4.2)])]
    features = reader.read_layer(HERE / "coded_layer.k2r")
    assert features.pop(73) == ([], b"")
    for fid, ring in enumerate(parcels(), 1):
        np.testing.assert_allclose(features[fid][0][0][1], ring, rtol=1e-14)
    assert reader.parts_seen == {
        *("runs", "repeat", "folded", "packed", "packed in spans", "packed with fractions"),
        *("decimals", "singles", "doubles", "repeat 1", "repeat -1"),
        *(f"mode {mode}" for mode in range(7)),
        *(f"encoding {encoding}" for encoding in (0, 1, 2, 3, 4, "0 log", "1 log", "2 log")),
        *(f"flag {flag}" for flag in (1, 2, 4, 8, 16)),
        *(f"knee {knee}" for knee in (None, 1, 3, 6)),
        *(f"lane {lane}" for lane in (16, 32, 64)),
        *("full", "partial", "sparse", "uniform", "copy", "relative", "shared mask"),
    }


def test_descriptions():
    masked = GOLDEN.json("r/masked/info.json")
    assert (masked["nodata"], masked["scale"], masked["offset"]) == (-1, 0.05, 3)
    assert GOLDEN.json("r/bands/info.json")["band_names"] == ["first", "second"]
    times = [row["time"][:10] for row in GOLDEN.table("r/appended/series.csv")]
    assert times == ["2020-01-30", "2020-01-31", "2020-02-01", "2020-02-02", "2020-02-03"]


def test_layer():
    features = sorted(GOLDEN.json("r/int16/top/layer/9.geojson")["features"], key=lambda f: f["properties"]["fid"])
    found = [[feature["properties"][key] for key in ("name", "rank", "share")] for feature in features]
    assert found == [["café", 1, 0.5], ["b", -2, 1.5], ["c", 2**40, 2.5]]
    for feature, shape in zip(features, SHAPES):
        assert (
            ogr.CreateGeometryFromJson(json.dumps(feature["geometry"]))
            .SymDifference(ogr.CreateGeometryFromWkt(shape))
            .IsEmpty()
        )
    assert GOLDEN.table("r/int16/zonal/layer.csv")[3]["name"] == "d"


def test_version_1_takes_appends_and_merges(work):
    """Until it needs more, it also stays a version 1 store."""
    shutil.copy(HERE / "series.k2r", work / "s.k2r")
    steps = GOLDEN.array("r/series.npy")
    more = np.tile(steps, (4, 1, 1))
    for day, step in zip(np.datetime64("2021-01-01") + np.arange(len(more)), more):
        work.run("append", "s.k2r", write_raster(work / f"{day}.tif", step, nodata=-1, **PLACE))
    assert np.array_equal(work.array("r/s.npy"), [*steps, *more])
    assert (work / "s.k2r").read_bytes()[8] == 1
    assert np.array_equal(reader.read(work / "s.k2r")[1], [*steps, *more])
    work.run("export", "r/s/window/0_0_19_31", "-o", "west.k2r")
    work.run("export", "r/s/window/20_0_47_31", "-o", "east.k2r", "--snapshot-every", "3")
    work.run("merge", "west.k2r", "east.k2r", "-o", "whole.k2r")
    assert np.array_equal(work.array("r/whole.npy"), [*steps, *more])


@pytest.mark.parametrize("name", [*RECORDS, "layer", "coded_layer"])
def test_only_new_parts_shut_out_version_1(name):
    version, _, features = np.frombuffer((HERE / f"{name}.k2r").read_bytes(), "<u4", 3, 8)
    new = dict(runs=1, folded=1, fractions=3, across_256=2, packed=2, packed_runs=3, coded_layer=4, compact=8)
    assert (version, features) == ((2, new[name]) if name in new else (1, 0))
