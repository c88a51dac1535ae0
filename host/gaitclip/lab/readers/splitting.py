"""Finds out how a file's lines divide into cells, and divides them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from gaitclip.lab.readers.cells import DATE, is_clock, is_number

SPACES = "spaces"
PAIRS = "name=value pairs"

_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_SPELLINGS = {
    "tab": "\t",
    "\\t": "\t",
    "space": SPACES,
    " ": SPACES,
    "comma": ",",
    "semicolon": ";",
}
# The Arduino serial monitor puts "12:00:01.123 -> " before each line.
_ARROW = " -> "
_PAIR = re.compile(
    r"""(?<!\w)([A-Za-z][\w ()/^°]{0,30}?)["']?\s*[:=]\s*"""
    r"""([+-]?\d+\.?\d*(?:[eE][+-]?\d+)?)(?![:\d])"""
)
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[]\S*[)\]])?)')


@dataclass(frozen=True)
class Splitter:
    separator: str

    def __str__(self) -> str:
        return _NAMES.get(self.separator, self.separator)

    def cells(self, line: str) -> list[str]:
        if self.separator == PAIRS:
            clock, _, rest = line.rpartition(_ARROW)
            return [clock] * bool(clock) + [value for _, value in _PAIR.findall(rest)]
        if self.separator == SPACES:
            return _words(line.replace(_ARROW, " "))
        line = line.replace(_ARROW, self.separator)
        if self.separator == ",":
            line = line.removesuffix(";")
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            return [line]
        # A spreadsheet that took the whole line for one cell has quoted it.
        if len(cells) == 1 and cells[0].count(self.separator) > 1:
            cells = [cell.strip('"') for cell in cells[0].split(self.separator)]
        return [cell.strip().removeprefix('="').removesuffix('"') for cell in cells]

    def names(self, line: str) -> list[str]:
        """The names in a line of pairs."""
        clock, _, rest = line.rpartition(_ARROW)
        return ["time"] * bool(clock) + [name.strip() for name, _ in _PAIR.findall(rest)]

    def flat(self, lines: Sequence[str], width: int) -> list[str] | None:
        """All the cells in one list, quickly, if every line plainly has `width` of them."""
        if self.separator == PAIRS:
            return None
        separator = " " if self.separator == SPACES else self.separator
        text = separator.join(lines)
        if (
            '"' in text
            or _ARROW in text
            or {line.count(separator) for line in lines} != {width - 1}
        ):
            return None
        cells = text.split(separator)
        return None if self.separator == SPACES and ("" in cells or ":" in text) else cells


def choose_splitter(lines: Sequence[str], stated: str | None) -> Splitter:
    """The way of splitting that leaves most numbers whole and fewest in pieces."""
    if stated:
        return Splitter(_SPELLINGS.get(stated.lower(), stated))

    def merit(splitter: Splitter) -> int:
        cells = [cell for line in lines for cell in splitter.cells(line)]
        return sum(
            1 if is_number(cell) or is_clock(cell) else -bool(re.search(r"\d[,;|\s]+[-\d]", cell))
            for cell in cells
        )

    return max(map(Splitter, (*_NAMES, PAIRS, SPACES)), key=merit)


def _words(line: str) -> list[str]:
    words: list[str] = []
    for quoted, bare in _WORD.findall(line):
        if words and ":" in bare and DATE.fullmatch(words[-1]) and is_clock(bare):
            words[-1] += " " + bare
        else:
            words.append(quoted or bare)
    return words
