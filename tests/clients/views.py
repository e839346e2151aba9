"""The views that every client opens, each with the NumPy array and geotransform that it must give."""
import subprocess

import numpy as np
import pytest

from support import UTM, Workspace, terrain

DEM = terrain(600, 530).astype("i2")
RAIN = [terrain(90, 70, seed, 40).astype("f4") for seed in range(3)]
VIEWS = {
    "r/dem": (DEM, UTM),
    "r/dem/window/10_20_299_199": (DEM[20:200, 10:300], (500100, 10, 0, 3999800, 0, -10)),
    "r/rain/t/2020-01-31": (RAIN[1], UTM),
    "calc/((dem+1)/2)": ((DEM + 1) / 2, UTM),
}
each_view = pytest.mark.parametrize("view", VIEWS)


@pytest.fixture(scope="module")
def mount(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("stores"))
    work.store("dem", DEM)
    work.series("rain", RAIN)
    with work.mounted() as served:
        yield served


def run(*command, **options):
    return subprocess.check_output(list(map(str, command)), text=True, timeout=120, **options)


def check(view, values, transform, epsg):
    assert np.array_equal(values, VIEWS[view][0])
    assert (tuple(transform), int(epsg)) == (VIEWS[view][1], 32611)
