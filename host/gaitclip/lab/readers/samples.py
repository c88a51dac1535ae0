"""Reads the chosen columns of a whole file, a batch of lines at a time."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.cells import ClockParser, is_missing, numbers
from gaitclip.lab.readers.layout import Layout
from gaitclip.lab.readers.spool import SAMPLE, Spool
from gaitclip.lab.readers.timing import TimeColumn

_BAD_LINES_ALLOWED = 5
_BAD_SHARE_ALLOWED = 0.02
# Comments and text, but not a row that starts with a spreadsheet error such as #REF!.
_NO_ROW = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%)|\D*$")


@dataclass
class Channel:
    """Columns to read, and once read their `rows`, with times as the file has them.

    Without a time column, a row's time is its number. `first_time` is that of the first row,
    even if its values are missing.
    """

    columns: tuple[int, ...]
    time: TimeColumn | None
    only: tuple[int, str] | None = None
    zero_is_missing: bool = False
    rows: Spool = field(default_factory=lambda: Spool(SAMPLE))
    first_time: float | None = None
    seen: int = 0

    def pack(self, values: NDArray) -> NDArray:
        """Reduce the columns' values to three."""
        return values

    def take(self, times: NDArray | None, values: NDArray, lines: NDArray) -> None:
        if times is None:
            times = self.seen + np.arange(len(values), dtype=float)
        self.seen += len(values)
        timed = np.isfinite(times)
        if self.first_time is None and timed.any():
            self.first_time = float(times[timed][0])
        values = self.pack(values)
        keep = timed & np.isfinite(values).all(axis=1)
        if self.zero_is_missing:
            keep &= values.any(axis=1)
        rows = np.empty(int(keep.sum()), SAMPLE)
        rows["time"], rows["line"] = times[keep], lines[keep]
        rows["xyz"] = values[keep].clip(-1e15, 1e15)
        self.rows.append(rows)


def read_channels(
    batches: Iterable[list[str]], layout: Layout, channels: Sequence[Channel]
) -> list[str]:
    """Fill `channels` from the file's lines. Return notes for the user."""
    reader = _Reader(layout, channels)
    count = 0
    for lines in batches:
        skipped = max(0, layout.start - count)
        if skipped < len(lines):
            reader.read(lines[skipped:], count + skipped + 1)
        count += len(lines)
    if not reader.bad_lines:
        return []
    return [
        f"Warning: {reader.bad_lines:,} unreadable rows left out. The first is {reader.first_fault}"
    ]


class _Reader:
    def __init__(self, layout: Layout, channels: Sequence[Channel]) -> None:
        self.bad_lines = 0
        self.first_fault = ""
        self._layout = layout
        self._channels = channels
        self._rows = 0
        times = [channel.time for channel in channels if channel.time]
        self._clocks = {time.column: (ClockParser(), time) for time in times if time.is_clock}
        used = {column for channel in channels for column in channel.columns}
        used |= {time.column for time in times}
        self._decimals = {column: layout.decimal(column) for column in sorted(used)}
        self._titles = {line.strip() for line in layout.titles}

    def read(self, lines: list[str], first_line: int) -> None:
        width = self._layout.width
        faults: dict[int, str] = {}
        numbered = np.arange(first_line, first_line + len(lines))
        cells = self._layout.splitter.flat(lines, width)
        values = self._values(cells) if cells else {}
        if cells is None or any(np.isnan(column).any() for column in values.values()):
            cells, numbered = self._careful_cells(lines, first_line, faults)
            if not cells:
                return
            values = self._values(cells)
            for column, found in values.items():
                for row in np.flatnonzero(np.isnan(found)):
                    if (cell := cells[row * width + column]) and not is_missing(cell):
                        fault = f"{self._layout.label(column)} holds {cell[:40]!r}"
                        faults.setdefault(numbered[row], fault)
        self._count(faults, len(numbered))
        for channel in self._channels:
            mine: NDArray | slice = slice(None)
            if channel.only:
                mine = np.array(
                    [c.strip() == channel.only[1] for c in cells[channel.only[0] :: width]]
                )
            table = np.stack([values[column][mine] for column in channel.columns], axis=1)
            times = values[channel.time.column][mine] if channel.time else None
            channel.take(times, table, numbered[mine])

    def _values(self, cells: list[str]) -> dict[int, NDArray]:
        width = self._layout.width
        values = {}
        for column, decimal in self._decimals.items():
            texts = cells[column::width]
            if column in self._clocks:
                parser, time = self._clocks[column]
                if time.has_date:
                    dates = cells[column - 1 :: width]
                    texts = [
                        f"{date.strip()} {text}" for date, text in zip(dates, texts, strict=True)
                    ]
                values[column] = parser(texts)
            else:
                values[column] = numbers(texts, decimal)
        return values

    def _careful_cells(
        self, lines: list[str], first_line: int, faults: dict[int, str]
    ) -> tuple[list[str], NDArray]:
        """Pass over what is no row. A row of the wrong length keeps its place, with no values."""
        layout = self._layout
        cells, numbered = [], []
        for number, line in enumerate(lines, first_line):
            row = layout.splitter.cells(line)
            # A row of n/a stands for a sample, whose time passes even if no column tells it.
            vacant = len(row) >= layout.min_width and all(row) and all(map(is_missing, row))
            if not vacant and (
                _NO_ROW.match(line) and "nan" not in line.lower() or line.strip() in self._titles
            ):
                continue
            if len(row) < layout.min_width or any(row[layout.width :]):
                faults[number] = f"it has {len(row)} cells, not {layout.width}"
                row = []
            cells += row[: layout.width] + [""] * (layout.width - len(row))
            numbered.append(number)
        return cells, np.array(numbered)

    def _count(self, faults: dict[int, str], rows: int) -> None:
        self._rows += rows
        self.bad_lines += len(faults)
        if faults and not self.first_fault:
            self.first_fault = f"line {min(faults)}: {faults[min(faults)]}"
        if self.bad_lines > max(_BAD_LINES_ALLOWED, _BAD_SHARE_ALLOWED * self._rows):
            raise GaitclipError(
                f"{self.bad_lines:,} of its first {self._rows:,} rows cannot be read. The first is "
                f"{self.first_fault}. Mend the file, or see --separator and --decimal."
            )
