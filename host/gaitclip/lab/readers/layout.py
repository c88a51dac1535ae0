"""Finds the table in the first lines of a file: its titles, headings, units and first row."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import headings as meaning
from gaitclip.lab.readers.cells import DATE, ClockParser, is_clock, is_missing, is_number, numbers
from gaitclip.lab.readers.options import ReadOptions
from gaitclip.lab.readers.splitting import PAIRS, SPACES, Splitter, choose_splitter
from gaitclip.text.tables import decimal_marks, simplified

MAX_COLUMNS = 5000
PREVIEW_LINES = 2000

_HEADER_LINES = 6
_DETAIL_LINES = 30
_SAMPLED_LINES = 40
_COMMENT = re.compile(r"\s*(#|//|%)+(?!\s*[,;\t])\s*")


@dataclass
class Layout:
    """`rows` previews the table, which starts at line index `start`. Headings may be empty."""

    splitter: Splitter
    titles: list[str]
    headings: list[str]
    start: int
    rows: list[list[str]]
    width: int
    min_width: int
    stated_decimal: str | None
    _values: dict[int, NDArray[np.float64]] = field(default_factory=dict)

    def cells(self, column: int) -> Sequence[str]:
        return self._columns[column] if column < len(self._columns) else [""] * len(self.rows)

    def values(self, column: int) -> NDArray[np.float64]:
        if column not in self._values:
            cells = self.cells(column)
            clock = self.holds_clock(column)
            self._values[column] = (
                ClockParser()(cells) if clock else numbers(cells, self.decimal(column))
            )
        return self._values[column]

    def holds_only(self, column: int, allowed: tuple[int, ...]) -> bool:
        values = self.values(column)
        return bool(np.isin(values, allowed).mean() > 0.95)

    def holds_clock(self, column: int) -> bool:
        return _mostly(self.cells(column), is_clock)

    def holds_date(self, column: int) -> bool:
        return _mostly(
            self.cells(column), lambda cell: DATE.fullmatch(cell) and not is_number(cell)
        )

    def holds_numbers(self, column: int) -> bool:
        return _mostly(self.cells(column), is_number)

    def decimal(self, column: int) -> str:
        marks = decimal_marks(self.cells(column)[:100])
        return self.stated_decimal or (marks.pop() if len(marks) == 1 else self._usual_decimal)

    def label(self, column: int) -> str:
        return repr(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def example(self, column: int) -> str:
        cell = next(filter(None, self.cells(column)), "")
        return f"{self.label(column)} holds {repr(cell[:40]) if cell else 'nothing'}"

    def find(self, wanted: str) -> int:
        """The column that a user means by a heading or a number from 1."""
        wanted = wanted.strip()
        if wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        names = [simplified(heading) for heading in self.headings]
        key = simplified(wanted)
        found = [column for column, name in enumerate(names) if name == key]
        found = found or [column for column, name in enumerate(names) if name.startswith(key)]
        if len(found) != 1 or not key:
            raise GaitclipError(f"{wanted!r} does not name one column. {self.listing()}")
        return found[0]

    def listing(self) -> str:
        if not any(self.headings):
            return f"It has {self.width} columns and no header."
        listed = [f"{number} {name!r}" for number, name in enumerate(self.headings[:30], 1)]
        return f"Its columns are {', '.join(listed)}{', ...' if self.width > 30 else ''}."

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip_longest(*(row[: self.width] for row in self.rows), fillvalue=""))

    @cached_property
    def _usual_decimal(self) -> str:
        marks = decimal_marks([cell for row in self.rows[:100] for cell in row[:100]])
        if marks:
            return "," if marks == {","} else "."
        # What is left is like 1,023. Beside 998 in the same column, that mark groups thousands.
        for cells in self._columns[:100]:
            marks = {mark for cell in cells if is_number(cell) for mark in ".," if mark in cell}
            if len(marks) == 1:
                grouping = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
                return "." if (marks == {","}) == grouping else ","
        return "," if self.splitter.separator == ";" else "."


def find_layout(lines: Sequence[str], options: ReadOptions) -> Layout:
    filled = [
        index
        for index in range(options.skip_lines, len(lines))
        if re.search(r"\d", lines[index]) and not _COMMENT.match(lines[index])
    ]
    if not any(line.strip() for line in lines):
        raise GaitclipError("the file is empty.")
    # Titles are at the top, so the later lines show what a row looks like.
    later = filled[len(filled) // 2 :]
    sampled = [lines[index] for index in later[:: max(1, len(later) // _SAMPLED_LINES)]]
    if any(
        len(line) > 2 * MAX_COLUMNS < 2 * len(re.findall(r"[,;\t|]|\s+", line)) for line in sampled
    ):
        raise GaitclipError(
            f"its lines are over the limit of {MAX_COLUMNS:,} columns. It needs one sample a row."
        )
    splitter = choose_splitter(sampled, options.separator)
    shapes = Counter(_shape(splitter.cells(line)) for line in sampled)
    shape = max(shapes, key=lambda shape: (shape.count("n") >= 3, shapes[shape]), default="")
    if shape.count("n") < 3:
        last = max(index for index, line in enumerate(lines) if line.strip())
        raise GaitclipError(
            f"it holds no table of samples: line {last + 1} reads {lines[last][:60]!r}. It needs "
            "rows with three plain numbers for acceleration. See --separator and --skip-lines."
        )
    start = _first_row(lines, filled, splitter, shape)
    while start > options.skip_lines and _is_damaged_row(splitter.cells(lines[start - 1]), shape):
        start -= 1
    above = [line for line in lines[options.skip_lines : start] if any(map(str.isalnum, line))]
    rows = [splitter.cells(lines[index]) for index in filled if index >= start]
    preview = [row for row in rows if len(row) > shape.rindex("n") or " " in shape]
    width = Counter(map(len, preview)).most_common(1)[0][0]
    if splitter.separator == PAIRS:
        headings = splitter.names(lines[start])
    else:
        headings = _headings(above[-_HEADER_LINES:], splitter, preview, len(shape), options)
    width = max(width, len(headings))
    headings += [""] * (width - len(headings))
    least = min(
        each.rindex("n") + 1
        for each in shapes
        if _fits(each, shape) and shapes[each] > shapes[shape] / 4
    )
    return Layout(splitter, above, headings, start, preview, width, least, options.decimal)


def _mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    filled = list(islice((cell for cell in cells if not is_missing(cell)), 30))
    return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)


def _shape(cells: list[str]) -> str:
    """A letter for each cell: n for a number or time, a space for none, t for text."""
    return "".join(
        "n" if is_number(cell) or is_clock(cell) else " " if is_missing(cell) else "t"
        for cell in cells
    ).rstrip()


def _fits(shape: str, usual: str) -> bool:
    clashes = any(pair == ("t", "n") for pair in zip(shape, usual, strict=False))
    return (
        shape.count("n") >= 3 and not clashes and (len(shape) > usual.rindex("n") or " " in usual)
    )


def _first_row(lines: Sequence[str], filled: list[int], splitter: Splitter, shape: str) -> int:
    """The first line like a row, unless it is in a small table of details above the header."""
    fitting = (index for index in filled if _fits(_shape(splitter.cells(lines[index])), shape))
    start = next(fitting)
    if not any(_names_axes(splitter.cells(line)) for line in lines[:start][-_HEADER_LINES:]):
        for index in range(start + 1, min(start + _DETAIL_LINES, len(lines))):
            if _names_axes(splitter.cells(lines[index])):
                return next((later for later in fitting if later > index), start)
    return start


def _is_damaged_row(cells: list[str], usual: str) -> bool:
    """A first row with one bad cell must not pass for a title, or every time would shift."""
    shape = _shape(cells).ljust(min(len(cells), len(usual)))
    return len(shape) == len(usual) and sum(map(str.__ne__, shape, usual)) <= 1


def _headings(
    lines: list[str], splitter: Splitter, rows: list[list[str]], width: int, options: ReadOptions
) -> list[str]:
    """Join the row of names with any row of sensors above it and rows of units below it."""
    table = [_heading_cells(line, splitter, width) for line in lines]
    named = [index for index, cells in enumerate(table) if _names_axes(cells)]
    wide = [
        index for index, cells in enumerate(table) if sum(map(bool, cells)) >= max(3, width - 1)
    ]
    if not named and not (wide and wide[-1] == len(table) - 1):
        return []
    at = named[-1] if named else wide[-2:][0]
    names = table[at]
    repeats = len({name for name in names if name}) < sum(map(bool, names))
    if at and len(table[at - 1]) > 1 and (repeats or at - 1 in wide and _axes_only(names)):
        above = table[at - 1] + [""] * len(names)
        groups: list[str] = list(accumulate(above, _fill_forward))
        names = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=False)]
    for cells in table[at + 1 :]:
        if sum(map(bool, cells)) >= 3:
            pairs = zip_longest(names, (cell.strip("()[]") for cell in cells), fillvalue="")
            names = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    if len(names) < width and not options.acc_columns:
        # R leaves the column of row numbers without a heading.
        first = [row[0] for row in rows[:3]]
        if len(names) == width - 1 and first in (["1", "2", "3"], ["0", "1", "2"]):
            return ["", *names]
        if _shape(rows[0])[len(names) :].count("n"):
            raise GaitclipError(
                f"its rows have {width} cells under {len(names)} headings. If commas are both "
                "its separator and its decimal mark, export it again with semicolons. Otherwise "
                "give --acc-columns and --time-column as numbers."
            )
    return names


def _fill_forward(last: str, cell: str) -> str:
    return cell or last


def _names_axes(cells: list[str]) -> bool:
    if sum(map(is_number, cells)) >= 3:
        return False
    return any(len({cells[c] for c in columns}) == 3 for _, columns in meaning.triples(cells))


def _axes_only(names: list[str]) -> bool:
    return {"x", "y", "z"} <= {name.lower() for name in names}


def _heading_cells(line: str, splitter: Splitter, width: int) -> list[str]:
    if comment := _COMMENT.match(line):
        line = line[comment.end() :]
    cells = splitter.cells(line)
    if splitter.separator == SPACES and len(cells) != width:
        # Headings may hold spaces, or be separated in another way than the rows.
        joined = re.sub(r"(?i)\bdate\s+time", "date_time", line)
        ways = (re.split(r"\s{2,}|\t|[,;]", line.strip()), splitter.cells(joined))
        return next(([cell.strip() for cell in way] for way in ways if len(way) == width), cells)
    return cells
