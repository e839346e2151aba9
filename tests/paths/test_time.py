"""Statistics through time, against NumPy on plain arrays and cftime's calendars."""
import collections
import re
import shutil
import subprocess

import cftime
import netCDF4
import numpy as np
import pytest
from support import Workspace, read_physical, terrain

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SEASON_START = lambda d: (d.year - (d.month < 3), d.month // 3 * 3 or 12)  # noqa: E731
GROUPS = {
    "hour": lambda d: (d.year, d.month, d.day, d.hour),
    "day": lambda d: (d.year, d.month, d.day, 0),
    "month": lambda d: (d.year, d.month, 1, 0),
    "season": lambda d: (*SEASON_START(d), 1, 0),
    "year": lambda d: (d.year, 1, 1, 0),
    "hourofday": lambda d: (2000, 1, 1, d.hour),
    "dayofyear": lambda d: (2000, d.month, d.day, 0),
    "monthofyear": lambda d: (2000, d.month, 1, 0),
    "seasonofyear": lambda d: (2000 - (SEASON_START(d)[1] == 12), SEASON_START(d)[1], 1, 0),
}
YEAR_DAYS = {"standard": 365.2425, "noleap": 365, "360_day": 360}
STATISTICS = "count min max sum mean stddev median p90 p2.5 mode variety first last argmin argmax trend streak".split()


def of_cell(name, values, indices, years):
    valid = ~np.isnan(values)
    v = values[valid]
    if name == "streak":
        return max(map(len, "".join("x" if c else " " for c in valid & (values != 0)).split()), default=0)
    if name in ("count", "variety"):
        return len(v if name == "count" else set(v))
    if len(v) < 1 + (name == "trend"):
        return np.nan
    if name == "trend":
        centred = years[valid] - years[valid].mean()
        return centred @ (v - v.mean()) / (centred @ centred)
    if name == "mode":
        counts = collections.Counter(v)
        return min(counts, key=lambda value: (-counts[value], value))
    if name.startswith("arg"):
        return indices[valid][getattr(np, name)(v)]
    if name in ("first", "last"):
        return v[0 if name == "first" else -1]
    return np.percentile(v, float(name[1:])) if name[0] == "p" else getattr(np, name.replace("stddev", "std"))(v)


class Series:
    """A store made from a NetCDF file, and what went into it."""

    def __init__(self, site, name, stored, hours, calendar="standard", scale=None, offset=None):
        units = "hours since 2019-11-20"
        self.name, self.dates = name, cftime.num2date(hours, units, calendar)
        self.years = np.asarray(hours) / 24 / YEAR_DAYS[calendar]
        self.values = np.where(stored == -99, np.nan, stored.astype("f8") * (scale or 1) + (offset or 0))
        with netCDF4.Dataset(site / f"{name}.nc", "w") as file:
            for axis, size in zip(("time", "lat", "lon"), stored.shape):
                file.createDimension(axis, size)
                file.createVariable(axis, "f8", axis)[:] = (np.arange(size) * 0.25)[:: -1 if axis == "lat" else 1]
            file["time"][:] = hours
            file["time"].setncatts(dict(units=units, calendar=calendar))
            file["lat"].units, file["lon"].units = "degrees_north", "degrees_east"
            variable = file.createVariable("v", stored.dtype, ("time", "lat", "lon"), fill_value=-99)
            variable[:] = stored
            variable.setncatts(dict(units="mm", **(dict(scale_factor=scale, add_offset=offset) if scale else {})))
        site.run("import", f"{name}.nc", "-o", f"{name}.k2r", "--force")

    def over(self, name, steps):
        steps = np.asarray(steps)
        return np.apply_along_axis(
            lambda cell: float(of_cell(name, cell, steps, self.years[steps])), 0, self.values[steps]
        )

    def groups(self, by):
        found = collections.defaultdict(list)
        for step, date in enumerate(self.dates):
            found[GROUPS[by](date)].append(step)
        return dict(sorted(found.items()))

    def by(self, by, name):
        return np.array([self.over(name, steps) for steps in self.groups(by).values()])


def ragged(steps, height, width, seed=1):
    """Small whole numbers with ties, zeros and nodata; one cell has no value and one a single value."""
    random = np.random.default_rng(seed)
    values = random.integers(-3, 9, (steps, height, width)).astype("i2")
    values[random.random(values.shape) < 0.2] = -99
    values[:, 0, :2] = -99
    values[steps // 2, 0, 1] = 4
    return values


def uneven_hours(steps, seed=1):
    return np.cumsum(np.random.default_rng(seed).choice([0.5, 3, 17, 200, 600], steps))


def physical(site, path):
    info, stored = site.json(f"{path}/info.json"), site.array(f"{path}/data.npy").astype("f8")
    return np.where(stored == float(info["nodata"] if info["nodata"] is not None else "nan"), np.nan, stored)


def assert_close(actual, expected, tolerance=2e-6):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=1e-9)


def times_of(site, path):
    return [row["time"] for row in site.table(f"{path}/cell/0_0.csv")]


def leaves(site, path):
    return int(re.search(r"leaves decoded: (\d+)", site.run("explain", path).stdout.decode())[1])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Workspace(tmp_path_factory.mktemp("time"))


@pytest.fixture(scope="module")
def a(site):
    return Series(site, "a", ragged(130, 2, 5), uneven_hours(130))


@pytest.mark.parametrize("name", STATISTICS)
def test_every_statistic_over_all_steps_periods_cycles_and_windows(site, a, name):
    assert_close(physical(site, f"r/a/reduce/{name}"), a.over(name, range(130)))
    for by in ("season", "monthofyear"):
        assert_close(physical(site, f"r/a/by/{by}/{name}"), a.by(by, name))
    rolled = [a.over(name, range(i - 6, i + 1)) if i >= 6 else np.full((2, 5), np.nan) for i in range(130)]
    assert_close(physical(site, f"r/a/rolling/7/{name}"), rolled)
    assert_close(np.loadtxt(site.text(f"r/a/rolling/7/{name}/cell/3_1").split()), np.array(rolled)[:, 1, 3])


@pytest.mark.parametrize("calendar", YEAR_DAYS)
def test_groups_stamps_and_dates_follow_the_calendar(site, calendar):
    hours = np.unique([*uneven_hours(60, seed=2), *np.arange(99, 104) * 24.0])
    s = Series(site, "c", ragged(len(hours), 1, 3), hours, calendar)
    for by in GROUPS:
        assert_close(physical(site, f"r/c/by/{by}/sum"), s.by(by, "sum"))
        assert times_of(site, f"r/c/by/{by}/sum") == ["%d-%02d-%02dT%02d:00:00" % key for key in s.groups(by)]
    assert_close(physical(site, "r/(ttrend(c))"), s.over("trend", range(len(hours))))
    for name in ("year", "month", "day", "hour", "dayofyear"):
        expected = [getattr(date, name.replace("ofyear", "ofyr")) for date in s.dates]
        assert site.array(f"calc/{name}(c).npy")[:, 0, 0].tolist() == expected
    for text, moved in (("-1h", -1), ("330min", 5.5), ("+100d", 2400), ("-900s", -0.25)):
        dates = cftime.num2date(hours + moved, "hours since 2019-11-20", calendar)
        assert times_of(site, f"r/c/shift/{text}") == [date.isoformat() for date in dates]
    assert site.text("r/c/shift/1d/data.csv").count("\n") == site.text("r/c/data.csv").count("\n")


@pytest.mark.parametrize("scale, offset", [(0.05, 0.0), (-0.37, 250.123456789012)])
def test_packed_values_are_reduced_as_physical_ones_and_keep_their_units(site, scale, offset):
    s = Series(site, "p", ragged(40, 2, 5), uneven_hours(40), scale=scale, offset=offset)
    for name in ("min", "max", "sum", "mean", "stddev", "median", "argmax"):
        assert_close(physical(site, f"r/p/by/year/{name}"), s.by("year", name))
    for path in ("p/reduce/mean", "p/by/month/max", "p/rolling/3/sum", "(cumsum(p))", "(lag(p,1))", "(tp90(p))"):
        assert 'units = "mm"' in netcdf_header(site, path)
    for path in ("p/reduce/count", "p/reduce/argmax", "p/reduce/trend", "(month(p))"):
        assert 'units = "mm"' not in netcdf_header(site, path)


def netcdf_header(site, path):
    with netCDF4.Dataset("memory", memory=site.run("cat", f"r/{path}/data.nc").stdout) as file:
        return "".join(f'units = "{getattr(v, "units", "")}"' for v in file.variables.values())


def test_functions_are_the_paths_by_another_name(site, a):
    for function, path in [
        ("tmedian(a)", "reduce/median"),
        ("tp90(a,month)", "by/month/p90"),
        ("tquantile(a,0.025,dayofyear)", "by/dayofyear/p2.5"),
        ("rollingstreak(a,9)", "rolling/9/streak"),
        ("rollingquantile(a,4,0.9)", "rolling/4/p90"),
        ("a[last]", "t/129"),
    ]:
        assert site.run("cat", f"calc/{function}.npy").stdout == site.run("cat", f"r/a/{path}.npy").stdout
    shutil.copy(site / "a.k2r", site / "month.k2r")
    assert_close(physical(site, "r/(tmax(month,month))"), a.by("month", "max"))


def test_lag_and_cumsum(site, a):
    gap = np.full((3, 2, 5), np.nan)
    assert_close(physical(site, "r/(lag(a,3))"), np.concatenate([gap, a.values[:-3]]))
    assert_close(physical(site, "r/(a-lag(a,-3))"), a.values - np.concatenate([a.values[3:], gap]))
    assert np.isnan(physical(site, "r/(lag(a,500))")).all()
    totals = np.where(np.cumsum(~np.isnan(a.values), 0), np.nancumsum(a.values, 0), np.nan)
    assert_close(physical(site, "r/(cumsum(a))"), totals)
    assert_close(physical(site, "r/(cumsum(a))/t/77"), totals[77])
    assert_close(np.loadtxt(site.text("r/(cumsum(a))/cell/4_1").split()), totals[:, 1, 4])


@pytest.mark.parametrize("by", GROUPS)
def test_a_series_takes_its_own_group_from_a_period_series_or_cycle(site, a, by):
    expected = np.full_like(a.values, np.nan)
    for steps in a.groups(by).values():
        base = [step for step in steps if step <= 70]
        if base:
            expected[steps] = a.values[steps] - a.over("mean", base)
    assert_close(physical(site, f"r/(a-tmean(a[0..70],{by}))"), expected)
    site.run("calc", f"float64(tmean(a[0..70],{by}))", "-o", "saved.k2r", "--force")
    assert_close(physical(site, "r/(-saved+a)"), expected)


def test_periods_combine_with_coarser_periods_and_cycles(site, a):
    monthly, usual = a.by("month", "sum"), dict(zip(a.groups("monthofyear"), a.by("monthofyear", "max")))
    expected = [total - usual[2000, key[1], 1, 0] for key, total in zip(a.groups("month"), monthly)]
    assert_close(physical(site, "r/(tsum(a,month)-tmax(a,monthofyear))"), expected)
    assert "same times" in site.refuses("cat", "r/(tsum(a,season)-tsum(a,year))/max")
    assert "no group in common" in site.refuses("cat", "r/(a[0..5]-tsum(a[100..],month))/max")


def test_years_and_the_warning_about_indices(site):
    s = Series(site, "y", np.ones((2200, 1, 2), "i2"), np.arange(2200) * 24.0)
    for years, first, last in (("2020", 2020, 2020), ("2021..2023", 2021, 2023), ("..2019", 0, 2019)):
        assert times_of(site, f"r/y/year/{years}") == [d.isoformat() for d in s.dates if first <= d.year <= last]
    done = site.run("cat", "r/y/t/2020..2024/reduce/count/max")
    assert done.stdout == b"5\n" and "year/2020..2024" in done.stderr
    assert b"year/2020..2024" in site.run("explain", "calc/tsum(y[2020..2024])").stdout
    assert not site.run("cat", "r/y/t/2000..2024/reduce/count/max").stderr
    assert "year/2020" in site.refuses("cat", "r/y/t/0..99/t/2020/max")


@pytest.mark.parametrize(
    "path, reason",
    [
        ("a/t/2020-03/reduce/mean", "2020-03..2020-03"),
        ("a/t/3/reduce/mean", "needs a series"),
        ("a/by/monthly/sum", "did you mean 'month'"),
        ("a/by/month/avg", "no statistic 'avg'"),
        ("(tmean(a,week))", "not by 'week'"),
        ("(tmean(a,3))", "plain name"),
        ("(tmean(a,month@1))", "plain name"),
        ("a/rolling/0/sum", "from 1"),
        ("a/rolling/100001/sum", "limit of 100000"),
        ("(rollingsum(a,2.5))", "whole number"),
        ("(lag(a,0.5))", "whole number"),
        ("a/shift/3", "s, min, h or d"),
        ("a/shift/99999999999d", "limit"),
        ("a/by/hourofday/max/shift/1h", "cycle"),
        ("a/by/monthofyear/max/by/year/max", "cycle"),
        ("a/by/monthofyear/max/year/2000", "cycle"),
        ("a/year/1850", "no step matches"),
        ("a/year/2021..2020", "ends before"),
        ("a/year/2020-01", "1991..2020"),
        ("(month(tmean(a)))", "needs times"),
    ],
)
def test_refusals_name_their_cause(site, a, path, reason):
    assert reason in site.refuses("cat", f"r/{path}/max")


@pytest.fixture(scope="module")
def wide(site):
    """Three tiles across, and 36 steps a month apart."""
    noise = np.random.default_rng(3).normal(0, 30, (36, 40, 530))
    return Series(site, "w", (terrain(530, 40) + noise).astype("f4"), np.arange(36) * 720.0, "360_day")


def test_large_grids_give_the_same_bytes_however_they_are_read(site, wide):
    windows = np.lib.stride_tricks.sliding_window_view(wide.values, 5, 0)
    early = np.full((4, 40, 530), np.nan)
    for expression, expected in [
        ("tmedian(w)", np.median(wide.values, 0)),
        ("w-tmean(w,monthofyear)", wide.values - np.tile(wide.values.reshape(3, 12, 40, 530).mean(0), (3, 1, 1))),
        ("w>tmean(w)+tstddev(w)", wide.values > wide.values.mean(0) + wide.values.std(0)),
        ("rollingmean(w,5)", np.concatenate([early, windows.mean(-1)])),
        ("rollingstddev(w,5)", np.concatenate([early, windows.std(-1)])),
        ("cumsum(w)", wide.values.cumsum(0)),
    ]:
        view = f"r/(float64({expression}))"
        whole = site.array(f"{view}.npy")
        assert_close(whole, expected, 1e-12)
        assert np.array_equal(read_physical(site.geotiff(f"{view}.tif")), whole, equal_nan=True)
        assert np.array_equal(site.array(f"{view}/window/250_7_300_20.npy"), whole[..., 7:21, 250:301], equal_nan=True)
        if whole.ndim == 3:
            assert np.array_equal(site.array(f"{view}/t/23.npy"), whole[23])


def test_work_is_linear_in_the_steps_that_a_result_depends_on(site, wide):
    one_step, one_cell = leaves(site, "r/w/t/20.npy"), leaves(site, "r/w/cell/300_20")
    every_step = leaves(site, "r/w.npy")
    assert leaves(site, "r/w/by/season/mean/t/3/cell/300_20") <= one_cell / 4
    assert leaves(site, "r/w/rolling/3/mean/t/20.npy") <= 6 * one_step
    for expression in ("w-tmean(w)", "w-sqrt(tmedian(w))", "w-tmax(w,year)", "cumsum(w)", "rollingsum(w,12)"):
        assert leaves(site, f"r/({expression})/cell/300_20") <= 3 * one_cell
        assert leaves(site, f"r/({expression}).npy") <= 3 * every_step
    assert leaves(site, "r/(tsum(w>2900)).npy") < every_step / 2


def test_a_long_series_on_a_small_grid(site):
    values = np.random.default_rng(4).normal(280, 9, (24 * 250, 3, 3)).astype("f4")
    s = Series(site, "h", values, np.arange(len(values), dtype="f8"))
    days = s.values.reshape(-1, 24, 3, 3)
    assert_close(site.array("r/h/by/day/max.npy"), days.max(1))
    assert_close(site.array("r/h/by/hourofday/stddev.npy"), days.std(0))
    assert_close(site.array("r/h/reduce/p99.npy"), np.percentile(s.values, 99, 0))
    assert_close(site.array("r/(tsum(h<270)).npy"), (s.values < 270).sum(0))
    assert_close(site.array("r/(h-tmean(h,day)).npy"), (days - days.mean(1, keepdims=True)).reshape(-1, 3, 3))
    totals = s.values.cumsum(0)
    assert_close(site.array("r/h/rolling/1000/sum.npy")[1000:], totals[1000:] - totals[:-1000])


@pytest.mark.skipif(not shutil.which("cdo"), reason="needs cdo")
@pytest.mark.parametrize("operator, path", [("seasmean", "season/mean"), ("ymonstd", "monthofyear/stddev")])
def test_cdo_agrees(site, a, operator, path):
    subprocess.run(["cdo", "-s", "-O", "-b", "F64", operator, site / "a.nc", site / "cdo.nc"], check=True)
    with netCDF4.Dataset(site / "cdo.nc") as file:
        assert_close(physical(site, f"r/a/by/{path}"), file["v"][:].filled(np.nan))
