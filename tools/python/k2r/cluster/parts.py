"""How a raster is cut into parts."""
from dataclasses import dataclass
from typing import Any, Iterable

TILE = 256
# Parts along time are encoded again when they are joined, which only a small grid can afford.
MOST_CELLS_OF_SMALL_GRID = 512 * 512
MOST_STEPS_IN_PART = 8192


@dataclass(frozen=True)
class Part:
    columns: range
    rows: range
    steps: range

    def window(self) -> str:
        return f"{self.columns[0]}_{self.rows[0]}_{self.columns[-1]}_{self.rows[-1]}"

    def interval(self) -> str:
        return f"{self.steps[0]}..{self.steps[-1]}"

    def meets(self, other: "Part") -> bool:
        pairs = (self.columns, other.columns), (self.rows, other.rows), (self.steps, other.steps)
        return all(ours.start < theirs.stop and theirs.start < ours.stop for ours, theirs in pairs)

    def moved(self, columns: int, rows: int, steps: int) -> "Part":
        axes = zip((self.columns, self.rows, self.steps), (columns, rows, steps))
        return Part(*(range(axis.start + shift, axis.stop + shift) for axis, shift in axes))


@dataclass(frozen=True)
class Cut:
    """The parts are tile-aligned windows through all steps, or the whole grid for some steps each."""

    parts: list[Part]
    is_along_time: bool

    def label(self, part: Part) -> str:
        return part.interval() if self.is_along_time else part.window()

    def path(self, view: str, part: Part) -> str:
        """The part is cut from the result, not its operands, so focal and rolling functions see across the seams."""
        return f"r/{view}/{'t' if self.is_along_time else 'window'}/{self.label(part)}"

    def only(self, parts: Iterable[Part]) -> "Cut":
        return Cut(list(parts), self.is_along_time)


def runs(length: int, most: int) -> list[range]:
    return [range(start, min(start + most, length)) for start in range(0, length, most)]


def cut(shape: Any, size: tuple[int, int], may_cut_time: bool = True) -> Cut:
    """`shape` has a width, a height and steps, and `size` is the width and height of a part."""
    across, down, steps = runs(shape["width"], size[0]), runs(shape["height"], size[1]), shape["steps"]
    cells = shape["width"] * shape["height"]
    if may_cut_time and len(across) == len(down) == 1 and cells <= MOST_CELLS_OF_SMALL_GRID:
        intervals = runs(steps, min(size[0] * size[1] // cells, MOST_STEPS_IN_PART))
        return Cut([Part(across[0], down[0], interval) for interval in intervals], len(intervals) > 1)
    return Cut([Part(columns, rows, range(steps)) for rows in down for columns in across], False)
