"""Reads small tables that people type or save from a spreadsheet: indexes, labels, rosters."""

import csv
import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.text.files import FALLBACK_ENCODING, TextFile

MAX_CHARACTERS = 50_000_000
SEPARATORS = (",", ";", "\t", "|")

_MAX_TITLE_LINES = 200
NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014", "?"}
_UNITS = {"", "s", "sec", "seconds", "cm", "m", "hz", "bpm"}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def simplified(name: str) -> str:
    """`Height (cm)`, `HEIGHT-CM` and `heightCm` all become `heightcm`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def parse_number(text: str, decimal: str | None) -> float:
    """Read a number as a spreadsheet shows it, or raise ValueError with the reason.

    `decimal` is the file's decimal mark, if known. It settles `1,234`.
    """
    if _EITHER_WAY.fullmatch(text) and decimal != text[-4] and (decimal or text[-4] == ","):
        raise ValueError("may have a decimal mark or a thousands separator")
    if not _PLAIN_NUMBER.fullmatch(text):
        if not (grouped := _GROUPED_NUMBER.fullmatch(text)):
            raise ValueError("is not a number")
        text = text.replace(grouped[1], "")
    if not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError("is too large")
    return value


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell can only be using as a decimal mark."""
    return {
        mark
        for cell in cells
        if _PLAIN_NUMBER.fullmatch(cell) and not _EITHER_WAY.fullmatch(cell)
        for mark in ".,"
        if mark in cell
    }


@dataclass(frozen=True)
class Row:
    """`cells` has the columns that were asked for; `extra` has the others, by their heading."""

    path: Path
    line: int
    cells: dict[str, str]
    extra: dict[str, str]
    decimal: str | None

    def text(self, column: str) -> str:
        """The trimmed cell: empty if it, or the whole column, is missing."""
        return self.cells.get(column, "")

    def number(self, column: str) -> float | None:
        text = self.text(column)
        if text.lower() in NO_VALUE:
            return None
        try:
            return parse_number(text, self.decimal)
        except ValueError as reason:
            raise self.error(f"{column} {text[:40]!r} {reason}. Write it like 1234.5.") from None

    def error(self, message: str) -> GaitclipError:
        return GaitclipError(f"{self.path}, line {self.line}: {message}")


def read_table(
    path: Path | str,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str],
    encoding: str | None = None,
) -> list[Row]:
    """Return the rows below the first line that names every `required` column.

    `columns` maps each name to its aliases; letter case, spaces and punctuation do not count.
    Titles, a row of units, blank rows, `#` comments and repeats of the header are passed over.
    """
    path = Path(path)
    names = {simplified(alias): name for name in columns for alias in (*columns[name], name)}
    file = TextFile(path, MAX_CHARACTERS, encoding)
    lines = [line for batch in file.batches() for line in batch]
    if file.encoding == FALLBACK_ENCODING:
        logging.getLogger(__name__).warning(
            "Warning: %s is not UTF-8, so it was read as %s. If letters look wrong, save it as "
            "'CSV UTF-8'.",
            path,
            file.encoding,
        )
    start, separator = _find_header(path, lines, names, required)
    (_, header), *body = _records(path, lines, start, separator)
    keys = [names.get(simplified(heading)) for heading in header]
    for key in columns:
        if keys.count(key) > 1:
            raise GaitclipError(f"{path}, line {start + 1}: two columns give {key}. Remove one.")
    if body and {simplified(cell) for cell in body[0][1]} <= _UNITS:
        del body[0]
    decimal = _decimal_mark([cell for _, cells in body for cell in cells], separator)
    rows = []
    for line, cells in body:
        if cells == header:
            continue
        filled = list(zip(keys, header, cells, strict=False))
        known = {key: cell for key, _, cell in filled if key}
        extra = {heading: cell for key, heading, cell in filled if heading and not key}
        rows.append(Row(path, line, known, extra, decimal))
        if any(cells[len(header) :]):
            raise rows[-1].error(
                f"{len(cells)} cells under {len(header)} headings. Put quotes around a value "
                f"that contains {separator!r}."
            )
    return rows


def _find_header(
    path: Path, lines: list[str], names: dict[str, str], required: Sequence[str]
) -> tuple[int, str]:
    if not any(line.strip() for line in lines):
        raise GaitclipError(f"{path} is empty. It needs the columns {', '.join(required)}.")
    missing = list(required)
    # A title may hold a column's name too, so the line that names most columns is the header.
    best = (0, 0, ",")
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for separator in SEPARATORS:
            found = {names.get(simplified(cell), "") for cell in line.split(separator)} - {""}
            lacking = [name for name in required if name not in found]
            missing = min(missing, lacking, key=len)
            if not lacking and len(found) > best[0]:
                best = (len(found), index, separator)
    if not best[0]:
        raise GaitclipError(
            f"{path} has no column for {', '.join(missing)}. It needs a header line that names "
            f"{', '.join(required)}, separated by commas, semicolons or tabs."
        )
    return best[1:]


def _records(
    path: Path, lines: list[str], start: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    # A comment is blanked before parsing, as a lone quote in it would swallow the next lines.
    body = ("\n" if _is_comment(line, separator) else line + "\n" for line in lines[start + 1 :])
    reader = csv.reader(
        [lines[start] + "\n", *body], delimiter=separator, skipinitialspace=True, strict=False
    )
    line = start + 1
    try:
        for cells in reader:
            last = start + reader.line_num
            if last > line and sum(text.count('"') for text in lines[line - 1 : last]) % 2:
                raise csv.Error("a quote is never closed")
            cells = [unicodedata.normalize("NFC", cell).strip() for cell in cells]
            if any(cells):
                yield line, cells
            line = last + 1
    except csv.Error as error:
        raise GaitclipError(f"{path}, line {line}: {error}. Check its quotes.") from None


def _is_comment(line: str, separator: str) -> bool:
    """`#12` or `#REF!` may be a row's first cell, and a row must never vanish."""
    return line.startswith("# ") or (line.startswith("#") and separator not in line)


def _decimal_mark(cells: list[str], separator: str) -> str | None:
    marks = decimal_marks(cells)
    if len(marks) == 1:
        return marks.pop()
    if not marks and separator == ";" and any("," in cell for cell in cells):
        return ","
    return None
