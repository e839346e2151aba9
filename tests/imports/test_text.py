"""Tables and ASCII grids as people save them: right, or refused by their cause."""
import numpy as np
import pytest
from osgeo import gdal, ogr

from support import write_layer


def load(work, texts, *options, status=0):
    """Imports them in one run, each as the store of its stem; returns what was said of each."""
    for name, text in texts.items():
        (work / name).write_bytes(text.encode() if isinstance(text, str) else text)
    lines = work.run("import", *texts, *options, "-o", ".", "--force", status=status).stderr.splitlines()
    return {name: "\n".join(line for line in lines if f" {name}" in line) for name in texts}


def rows(work, name, *columns):
    if not (work / "ground.k2r").exists():
        work.store("ground", np.ones((20, 20), "u1"), transform=(0, 1, 0, 20, 0, -1), crs="EPSG:4326")
    return [tuple(row[column] for column in columns) for row in work.table(f"r/ground/zonal/{name}.csv")]


PLAIN = "name,lon,lat,people\nZürich,-11.5,48.25,1300\nb,12,-3.5,12\n"
FORMS = [
    "name;lon;lat;people\nZürich;-11,5;48,25;1.300\nb;12;-3,5;12\n",
    "sep=;\nname;lon;lat;people;\nZürich;-11,500;48,25;1\u00a0300;\nb;12;-3,5;12;\n;;;;\n",
    'name,lon,lat,people\nZürich,"-11,5","48,25",1300\nb,12,"-3,5",12\n',
    'name,lon,lat,people\nZürich,−11.5,４８.２５,"1,300"\nb,12,(3.5),12\n',
    "name\tlon\tlat\tpeople\nZürich\t11°30'W\t48° 15′ 00″ N\t1300\nb\tE 12\t3d30m0sS\t12\n",
    "name|lon|lat|people\nZürich|-11:30:00|48 15|1300\nb|12°|3,5°s|12\n",
    "Huts\nLatitude,47,Longitude,8\n\nname,lon,lat,people\n,deg,deg,persons\n"
    "Zürich,-11.5,48.25,1300\nb,12,-3.5,12\nTotal,0.5,44.75,1312\n",
    "```csv\n# name,lon,lat,people\n,-,-,-\nZürich,-11.5,48.25,1300\n# checked\nb\0\0,12,-3.5,12\nSum,,,1312\n```\n",
    PLAIN.replace("\nb", "\n\ufeffname,lon,lat,people\nb").replace("\n", "\r"),
    PLAIN.encode("utf-16"),
    PLAIN.encode("utf-16-be"),
    PLAIN.encode("utf-32"),
    "name,lon,lat,people\nZürich,11°30'W,48.25°,1300\nb,12,-3.5,12\n".encode("cp1252"),
]


def test_saved_forms_of_one_table(work):
    said = load(work, {"plain.csv": PLAIN, "plain2.txt": PLAIN, **{f"f{i}.csv": form for i, form in enumerate(FORMS)}})
    expected = [("1", "Zürich", "-11.5", "48.25", "1300"), ("2", "b", "12", "-3.5", "12")]
    for name in said:
        assert rows(work, name[:-4], "fid", "name", "lon", "lat", "people") == expected, name
        info = work.json(f"v/{name[:-4]}/info.json")
        assert (info["extent"], info["crs"]) == ([-11.5, -3.5, 12, 48.25], "EPSG:4326")
    assert not said["plain.csv"] and "'1.300' is read as 1300" in said["f0.csv"]
    assert (
        "line 5 is taken for a row of units" in said["f6.csv"]
        and "line 8 is taken for a row of totals" in said["f6.csv"]
    )


def test_attributes_keep_their_meaning(work):
    columns = {
        "id": ["12345678901234567890123", "1"],
        "near": ["9007199254740993", "0.5"],
        "list": ["1,2", "3"],
        "country": ["NO", "NO"],
        "day": ["01/02/2020", "03/04/2020"],
        "name": ["a", "Total"],
    }
    lines = [",".join(["lon", "lat", *columns])] + [
        f"{i},1," + ",".join(f'"{v[i]}"' for v in columns.values()) for i in (0, 1)
    ]
    typed = "lon,lat,on,at\n1,1,Yes,2020/01/31 06:00\n1,1,no,\n"
    load(work, {"a.csv": "\n".join(lines), "b.csv": typed})
    assert rows(work, "a", *columns) == list(zip(*columns.values()))
    assert rows(work, "b", "on", "at") == [("1", "2020-01-31T06:00:00"), ("0", "")]


def test_code_pages(work):
    said = load(work, {"a.csv": "name,lon,lat\nZürich,1,1\n".encode() + b"b\xe9,1,1\n"})
    assert (
        rows(work, "a", "name") == [("Zürich",), ("bé",)] and "line 3" in said["a.csv"] and "--charset" in said["a.csv"]
    )
    long = "name,lon,lat\n" + "表示,1,1\n" * 9000  # some characters straddle the reader's chunks
    load(work, {"a.csv": long.encode("shift_jis")}, "--charset", "shift_jis")
    assert rows(work, "a", "name") == [("表示",)] * 9000
    source = write_layer(work / "l.gpkg", ["POINT (1 1)"], crs="EPSG:4326", attributes=dict(name=["Мост"]))
    gdal.VectorTranslate(str(work / "l.shp"), str(source), layerCreationOptions=["ENCODING=CP1251"])
    (work / "l.cpg").write_text("ISO-8859-1")
    work.run("import", "l.shp", "--charset", "cp1251", "-o", "l.k2r")
    assert rows(work, "l", "name") == [("Мост",)]


def test_a_row_without_geometry_shows_its_value_and_the_reason(work):
    said = load(
        work,
        {
            "a.csv": "lon,lat\n1,1\nca. 5,1\n5N,1E\n1,1°75'\n-9999,-9999\n,1\n",
            "b.csv": 'WKT,n\nPOINT (1 1),1\n"POLYGON ((0 0,1",2\n',
            "c.csv": "lon,lat,n\n1,1,1\n2,2",
        },
    )
    for words in (
        "line 3",
        "'ca. 5', is not a number",
        "swapped",
        "59 minutes",
        "'-9999'",
        "lon is empty",
        "5 features have no",
    ):
        assert words in said["a.csv"]
    assert "line 3 has no geometry: its WKT, 'POLYGON ((0 0,1'" in said["b.csv"] and "cut short" in said["c.csv"]


def test_tables_that_cannot_be_read(work):
    causes = {
        "line 2 has 5 fields": "name,lon,lat\na,11,5,48,5\n",
        "line 3 has '50' and '120'": "lon,lat\n1,1\n50,120\n",
        "no row has a place": "lon,lat\nx1,y1\n",
        "no header": "a,b\n1,2\n",
    }
    said = load(work, {f"t{i}.csv": text for i, text in enumerate(causes.values())}, status=1)
    for cause, message in zip(causes, said.values()):
        assert cause in message


def test_shapes_in_a_table(work):
    square, crossed = "POLYGON((0 0,10.5 0,10.5 10,0 10,0 0))", "POLYGON((0 0,10 10,10 0,0 10,0 0))"
    binary = ogr.CreateGeometryFromWkt(square).ExportToWkb(ogr.wkbNDR)
    areas = {
        f"GEOMETRYCOLLECTION({crossed})": 50,
        f"GEOMETRYCOLLECTION({square},GEOMETRYCOLLECTION({square}))": 105,
        "TIN(((0 0,4 0,0 4,0 0)),((0 0,4 0,0 4,0 0)))": 8,
        f"SRID=4326;{square}": 105,
        (binary[:4] + b"\x20" + (4326).to_bytes(4, "little") + binary[5:]).hex(): 105,
        ogr.CreateGeometryFromWkt(square).ExportToJson().replace('"', '""'): 105,
    }
    said = load(work, {"a.csv": "geom\n" + "".join(f'"{shape}"\n' for shape in areas)})
    assert [float(count) for count, in rows(work, "a", "count")] == pytest.approx(list(areas.values()))
    assert "3 polygons were not valid" in said["a.csv"] and work.json("v/a/info.json")["crs"] == "EPSG:4326"


HEADER = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"


def test_ascii_grids_keep_their_values(work):
    grids = {
        HEADER + "3000000000 5 6\n1 2 -3000000000": ("f8", [3e9, 5, 6, 1, 2, -3e9]),
        HEADER + "NODATA_value -9.0\n16777217 5 6\n1 2 3": ("f8", [16777217, 5, 6, 1, 2, 3]),
        HEADER + "1e300 1e-60 6\n1 2 3": ("f8", [1e300, 1e-60, 6, 1, 2, 3]),
        HEADER + "nan 5 6\n1 2 3": ("f4", [np.nan, 5, 6, 1, 2, 3]),
        HEADER + "16777217 5 6 1\n2 3\n": ("i4", [16777217, 5, 6, 1, 2, 3]),
        "Heights\n\n" + HEADER.replace(" ", ";") + "−0,5;5;6\n\n1;2;3\n": ("f4", [-0.5, 5, 6, 1, 2, 3]),
    }
    load(work, {f"g{i}.asc": text for i, text in enumerate(grids)})
    for i, (kind, values) in enumerate(grids.values()):
        found = work.array(f"r/g{i}.npy")
        assert found.dtype == kind and np.array_equal(found.ravel(), values, equal_nan=True), i


def test_ascii_grids_that_cannot_be_read(work):
    causes = {
        "line 7: 'n/a'": "1 2 3\n4 n/a 6",
        "cut short": "1 2 3\n4 5",
        "has 7 values": "1 2 3\n4 5 6 7",
        "swapped": "1 2\n3 4\n5 6",
        "some a comma": "1,234 2.5 3\n4 5 6",
        "too many digits": "9007199254740993 2 3\n4 5 6",
    }
    said = load(work, {f"g{i}.asc": HEADER + text for i, text in enumerate(causes.values())}, status=1)
    for cause, message in zip(causes, said.values()):
        assert cause in message
