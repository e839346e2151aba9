"""Resampled views decode no more than they must."""
import numpy as np
import pytest

from support import terrain


def test_blocks_and_searches_use_what_is_stored(work):
    values = terrain(1024, 512).astype("i2")
    work.store("a", values)
    with work.mounted() as mount:
        for side, name in (256, "mean"), (256, "stddev"), (16, "max"), (64, "min"):
            blocks = values.reshape(512 // side, side, -1, side)
            expected = getattr(blocks, name.removesuffix("dev"))((1, 3))
            assert np.load(mount / f"r/a/coarsen/{side}/{name}.npy") == pytest.approx(expected)
        assert mount.counter("leaves_decoded") == 0
        for method in "nearest", "bilinear", "max":
            before = mount.counter("leaves_decoded")
            assert int((mount / f"r/a/warp/EPSG:5070/{method}/range/2990_/count").read_text()) > 0
            assert mount.counter("leaves_decoded") - before < values.size / 256 / 8


@pytest.mark.parametrize("options", ["threads=4", "threads=1", "threads=4,cache=8M"])
def test_a_large_array_passes_through_the_cache(work, options):
    values = terrain(256, 192).astype("f4")
    work.store("a", values, transform=(0, 16, 0, 0, 0, -16))
    work.store("fine", np.zeros((3072, 4096), "u1"), transform=(0, 1, 0, 0, 0, -1))
    expected = values.repeat(16, 0).repeat(16, 1)
    with work.mounted(options) as mount:
        assert np.array_equal(np.load(mount / "r/a/align/fine/nearest.npy"), expected)
        assert mount.counter("cache_bytes") < expected.nbytes / 2
        with open(mount / "calc/align(a,fine).npy", "rb") as left_early:
            assert left_early.read(5 << 20)[128:] == expected.tobytes()[: (5 << 20) - 128]
        assert np.array_equal(np.load(mount / "calc/align(a,fine).npy"), expected)
        assert mount.log() == ""
