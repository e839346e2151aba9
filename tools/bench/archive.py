#!/usr/bin/python3
"""Times the Python package against xarray on an archive of NetCDF files, and prints a Markdown table.

Each run opens the data anew, selects, and loads the values. xarray gets the faster of its two usual ways.
"""
import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Callable

import numpy
import xarray

ROOT = Path(__file__).resolve().parents[2]


def selections(rows: int, columns: int) -> dict[str, tuple[Any, Any]]:
    height, width = min(32, rows // 2), min(32, columns // 2)
    window = slice(rows // 3, rows // 3 + height), slice(columns // 3, columns // 3 + width)
    return {f"A window of {width} × {height}, all steps": window, "A cell's history": (rows // 2, columns // 2)}


def by_dask(files: list[Path], name: str, where: tuple[Any, Any]) -> Any:
    with xarray.open_mfdataset(files, data_vars="minimal", coords="minimal", compat="override") as dataset:
        return dataset[name][(..., *where)].values


def file_by_file(files: list[Path], name: str, where: tuple[Any, Any]) -> Any:
    parts = []
    for file in files:
        with xarray.open_dataset(file) as dataset:
            parts.append(dataset[name][(..., *where)].values)
    return numpy.concatenate(parts)


def median_seconds(ways: list[Callable[[], Any]], runs: int) -> list[float]:
    """The ways take turns, after one untimed run in which they must agree."""
    first, *others = (way() for way in ways)
    for other in others:
        numpy.testing.assert_allclose(other, first, rtol=1e-6)
    seconds: list[list[float]] = [[] for _ in ways]
    for _ in range(runs):
        for way, taken in zip(ways, seconds):
            start = time.perf_counter()
            way()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE.nc", help="one variable, north up, in time order")
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    sys.path.append(str(ROOT / "tools/python"))
    import k2r

    with xarray.open_dataset(options.files[0]) as first:
        name = max((variable.size, str(key)) for key, variable in first.data_vars.items())[1]
        shape = first[name].shape
    with tempfile.TemporaryDirectory() as stores:
        program = Path(os.environ.get("K2R_BUILD", ROOT / "build")) / "tools/k2r"
        subprocess.run(
            [program, "import", "--series", *options.files, "--var", name, "-o", f"{stores}/a.k2r"], check=True
        )
        print("| Query | k2r | xarray | Times as fast |\n|---|---|---|---|")
        for label, where in selections(*shape[-2:]).items():
            ways: list[Callable[[], Any]] = [
                lambda: k2r.Directory(stores).array("r/a")[(..., *where)].values,
                lambda: by_dask(options.files, name, where),
                lambda: file_by_file(options.files, name, where),
            ]
            ours, *theirs = median_seconds(ways, options.runs)
            print(f"| {label} | {1000 * ours:.1f} ms | {1000 * min(theirs):.0f} ms | {min(theirs) / ours:.1f} |")


if __name__ == "__main__":
    main()
