"""A raster as a plain array, with random steps and expressions on it: the oracle of test_differential.py.

Values start as multiples of 1/4, whose sums and products are exact in any order. Once a result has been rounded it is
no longer `exact`, and nothing that jumps, such as a comparison, is applied to it.
"""
import dataclasses
import warnings

import numpy as np

GRIDS = [
    ("EPSG:32611", lambda w, h: (500000, 30, 0, 4000000, 0, -30)),
    ("EPSG:32611", lambda w, h: (500000, 24, 7, 4000000, 7, -24)),
    ("EPSG:3413", lambda w, h: (-500 * w, 1000, 0, -700 * h, 0, 1000)),
    ("EPSG:4326", lambda w, h: (-20, 0.125, 0, 60, 0, -0.125)),
    ("EPSG:4326", lambda w, h: (0, 360 / w, 0, 80, 0, -160 / h)),
    ("EPSG:4326", lambda w, h: (-180, 360 / w, 0, 80, 0, -160 / h)),
    (None, lambda w, h: (1000, 2, 0, 5000, 0, -2)),
]


@dataclasses.dataclass
class Model:
    path: str
    values: np.ndarray  # physical, by step, band, row and column, with NaN for nodata
    grid: tuple
    crs: str
    days: np.ndarray = None  # None unless it is a series
    exact: bool = True

    def then(self, step, values, **changes):
        return dataclasses.replace(self, path=f"{self.path}/{step}", values=values, **changes)

    @property
    def width(self):
        return self.values.shape[3]

    @property
    def height(self):
        return self.values.shape[2]

    @property
    def is_global(self):
        return self.crs == "EPSG:4326" and abs(self.grid[1] * self.width - 360) < 1e-6

    def place(self, column, row):
        g = self.grid
        return float(g[0] + column * g[1] + row * g[2]), float(g[3] + column * g[4] + row * g[5])

    def grid_from(self, column, row, factor=1):
        (x, y), g = self.place(column, row), self.grid
        return x, g[1] * factor, g[2] * factor, y, g[4] * factor, g[5] * factor


def variety(values, axis):
    ordered = np.sort(values, axis)
    return (np.diff(ordered, axis=axis, prepend=-np.inf) > 0).sum(axis).astype(float)


def percentile(values, axis, share):
    """As np.nanpercentile, which is too slow for many short runs."""
    ordered, place = np.sort(values, axis), share * np.maximum((~np.isnan(values)).sum(axis, keepdims=True) - 1, 0)
    low, high = (np.take_along_axis(ordered, rounded(place).astype(int), axis) for rounded in (np.floor, np.ceil))
    return (low + (high - low) * (place % 1)).squeeze(axis)


# Each with whether exact values give an exact result.
STATISTICS = {
    "count": (lambda v, axis: (~np.isnan(v)).sum(axis).astype(float), True),
    "min": (np.nanmin, True),
    "max": (np.nanmax, True),
    "sum": (lambda v, axis: np.where(np.isnan(v).all(axis), np.nan, np.nansum(v, axis)), True),
    "mean": (np.nanmean, False),
    "stddev": (np.nanstd, False),
    "median": (lambda v, axis: percentile(v, axis, 0.5), True),
    "p90": (lambda v, axis: percentile(v, axis, 0.9), False),
    "variety": (variety, True),
}


def statistic(name, values, axis=0):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return STATISTICS[name][0](values, axis)


def pick(random, choices):
    choices = list(choices)
    return choices[random.integers(len(choices))]


def pick_statistic(random, exact):
    name = pick(random, [name for name in STATISTICS if exact or name != "variety"])
    return name, exact and STATISTICS[name][1]


def pick_span(random, size):
    return sorted(int(end) for end in random.integers(size, size=2))


def pick_range(random, values):
    valid = values[~np.isnan(values)]
    return sorted(float(pick(random, valid[:: 1 + valid.size // 50])) if valid.size else 0.0 for _ in range(2))


def shifted(values, by):
    """Each step has the values of `by` steps earlier."""
    return np.concatenate([np.full_like(values[:by], np.nan), values[: max(len(values) - by, 0)]])


def rolling(name, values, length):
    found = statistic(name, np.array([shifted(values, by) for by in range(length)]))
    found[: length - 1] = np.nan
    return found


# Steps. Each gives None where it does not apply.


def window(random, m):
    (left, right), (top, bottom) = pick_span(random, m.width + 2), pick_span(random, m.height)
    if left < m.width:
        cells = m.values[..., top : bottom + 1, left : right + 1]
        return m.then(f"window/{left}_{top}_{right}_{bottom}", cells, grid=m.grid_from(left, top))


def bbox(random, m):
    if m.grid[2]:
        return None
    (left, right), (top, bottom) = pick_span(random, m.width), pick_span(random, m.height)
    if m.is_global and 0 < left < right - 1:
        left, right = (right, left + m.width) if random.random() < 0.5 else (right - m.width, left)
    (west, y0), (east, y1) = m.place(left + 0.3, top + 0.3), m.place(right + 0.7, bottom + 0.7)
    east -= 360 * (right >= m.width and random.random() < 0.5)
    cells = m.values[..., top : bottom + 1, np.arange(left, right + 1) % m.width]
    return m.then(f"bbox/{west}_{min(y0, y1)}_{east}_{max(y0, y1)}", cells, grid=m.grid_from(left, top))


def band(random, m):
    number = random.integers(m.values.shape[1])
    return m.then(f"band/{number + 1}", m.values[:, number : number + 1])


def some_steps(random, m):
    if m.days is not None:
        first, last = pick_span(random, len(m.days))
        ends = (first, last) if random.random() < 0.5 else (m.days[first], m.days[last])
        if random.random() < 0.3:
            return m.then(f"t/{ends[0]}", m.values[first : first + 1], days=None)
        return m.then(f"t/{ends[0]}..{ends[1]}", m.values[first : last + 1], days=m.days[first : last + 1])


def value_range(random, m):
    if m.exact:
        low, high = pick_range(random, m.values)
        return m.then(f"range/{low}_{high}", np.where((m.values >= low) & (m.values <= high), m.values, np.nan))


def reduce(random, m):
    if m.days is not None:
        name, exact = pick_statistic(random, m.exact)
        return m.then(f"reduce/{name}", statistic(name, m.values)[None], days=None, exact=exact)


def by_month(random, m):
    if m.days is not None:
        name, exact = pick_statistic(random, m.exact)
        months = m.days.astype("M8[M]")
        found = np.array([statistic(name, m.values[months == month]) for month in np.unique(months)])
        return m.then(f"by/month/{name}", found, days=np.unique(months).astype("M8[D]"), exact=exact)


def roll(random, m):
    if m.days is not None:
        (name, exact), length = pick_statistic(random, m.exact), int(random.integers(1, len(m.days) + 1))
        return m.then(f"rolling/{length}/{name}", rolling(name, m.values, length), exact=exact)


def coarsen(random, m):
    (name, exact), n = pick_statistic(random, m.exact), int(random.integers(2, 6))
    padded = np.pad(m.values, [(0, 0), (0, 0), (0, -m.height % n), (0, -m.width % n)], constant_values=np.nan)
    blocks = np.array([padded[..., j::n, i::n] for j in range(n) for i in range(n)])
    if m.crs != "EPSG:4326" or m.grid[1] * padded.shape[3] < 360.001:
        return m.then(f"coarsen/{n}/{name}", statistic(name, blocks), grid=m.grid_from(0, 0, n), exact=exact)


STEPS = [window, bbox, band, some_steps, value_range, reduce, by_month, roll, coarsen]


# Expressions


@dataclasses.dataclass
class Term:
    text: str
    values: np.ndarray
    is_series: bool
    exact: bool = True


def truth(test, *operands):
    return np.where(np.isnan(sum(operands)), np.nan, test)


# The form, the function, whether it jumps, and whether it keeps exact values exact.
LOCAL = [
    ("({}+{})", np.add, False, True),
    ("({}-{})", np.subtract, False, True),
    ("min({},{})", np.minimum, False, True),
    ("nanmax({},{})", np.fmax, False, True),
    ("coalesce({},{})", lambda a, b: np.where(np.isnan(a), b, a), False, True),
    ("abs({})", np.abs, False, True),
    ("({}*-3)", lambda a: a * -3, False, True),
    ("clamp({},-5,20.5)", lambda a: np.clip(a, -5, 20.5), False, True),
    ("isnull({})", lambda a: np.isnan(a) * 1.0, False, True),
    ("({} div {})", np.divide, True, False),
    ("sqrt({})", np.sqrt, True, False),
    ("({}%7)", lambda a: a % 7, True, True),
    ("floor({})", np.floor, True, True),
    ("round({})", lambda a: np.sign(a) * np.floor(abs(a) + 0.5), True, True),
    ("({}>{})", lambda a, b: truth(a > b, a, b), True, True),
    ("({}<=12)", lambda a: truth(a <= 12, a), True, True),
    ("({}=={})", lambda a, b: truth(a == b, a, b), True, True),
    ("if({}>9,{},{})", lambda c, a, b: np.where(np.isnan(c), np.nan, np.where(c > 9, a, b)), True, True),
    ("if({}<15,{},null)", lambda c, a: np.where(c < 15, a, np.nan), True, True),
]


def local(random, draw):
    form, function, jumps, keeps_exact = pick(random, LOCAL)
    operands = [draw() for _ in range(form.count("{}"))]
    exact = all(term.exact for term in operands)
    if jumps and not exact:
        return operands[0]
    with np.errstate(all="ignore"):
        values = function(*np.broadcast_arrays(*(term.values for term in operands)))
    text, is_series = form.format(*(term.text for term in operands)), any(term.is_series for term in operands)
    return Term(text, np.where(np.isfinite(values), values, np.nan), is_series, exact and keeps_exact)


def focal(random, draw):
    term, r = draw(), int(random.integers(1, 3))
    name, exact = pick_statistic(random, term.exact)
    padded = np.pad(term.values, [(0, 0), (0, 0), (r, r), (r, r)], constant_values=np.nan)
    height, width = term.values.shape[2:]
    squares = np.array([padded[..., j : j + height, i : i + width] for j in range(2 * r + 1) for i in range(2 * r + 1)])
    values = np.where(np.isnan(term.values), np.nan, statistic(name, squares))
    return Term(f"focal{name}({term.text},{r})", values, term.is_series, exact)


def temporal(random, draw):
    term, kind = draw(), random.integers(3)
    name, exact = pick_statistic(random, term.exact)
    if not term.is_series:
        return term
    if kind == 0:
        return Term(f"lag({term.text},1)", shifted(term.values, 1), True, term.exact)
    if kind == 1:
        return Term(f"rolling{name}({term.text},2)", rolling(name, term.values, 2), True, exact)
    return Term(f"t{name}({term.text})", statistic(name, term.values)[None], False, exact)


def expression(random, leaves, depth):
    if not depth or random.random() < 0.15:
        return pick(random, leaves)
    return pick(random, [local] * 5 + [focal, temporal])(random, lambda: expression(random, leaves, depth - 1))
