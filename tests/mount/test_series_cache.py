"""What queries through time need of the daemon: its cache and its log."""
import numpy as np
from support import Workspace, write_raster


def test_a_shared_term_outlasts_the_tiles_that_it_was_made_from(tmp_path):
    """The series is four times the cache. Finding its mean again at each step would decode it 37 times."""
    site, values = Workspace(tmp_path), np.random.default_rng(5).random((36, 100, 600)).astype("f4")
    site.series("a", values)
    with site.mounted("cache=2M") as mount:
        anomaly = np.load(mount / "calc/a-tmean(a).npy")
        assert mount.counter("leaves_decoded") < 12 * values.size / 256
    np.testing.assert_allclose(anomaly, values - values.mean(0, "f8"), atol=1e-6)


def test_indices_that_look_like_years_are_logged(tmp_path):
    site = Workspace(tmp_path)
    (site / "times.txt").write_text("".join(f"{year:04}-01-01\n" for year in range(1, 9)))
    site.run("import", write_raster(site / "a.tif", np.ones((8, 2, 2), "i2")), "--times", "times.txt", "-o", "a.k2r")
    with site.mounted() as mount:
        assert (mount / "r/a/t/2..4/reduce/count/max").read_text() == "3\n"
        assert "warning" in mount.log() and "year/2..4" in mount.log()
