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
