"""Workbooks and Parquet files, as lines of text. They are then understood as any table is."""

import datetime
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from gaitclip.errors import GaitclipError
from gaitclip.text.files import without_look_alikes

WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_BATCH_ROWS = 16384
_MIN_SAMPLE_ROWS = 10
_FULL_SHEET_ROWS = 1_048_576
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


class Workbook:
    """Stands for a folder of tables, as apps give each sensor a sheet."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.path = path
        try:
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            self.sheets = [
                Sheet(name, self, book.get_sheet_by_name(name)) for name in book.sheet_names
            ]
        except CalamineError as error:
            raise GaitclipError(
                f"{path} is a workbook that is damaged, cut short or has a password ({error}). "
                "Copy it again, or open it and save the sheet as CSV."
            ) from None

    def tables(self) -> list["Sheet"]:
        """The sheets that hold samples, or else the longest."""
        found = [sheet for sheet in self.sheets if sheet.holds_samples()]
        return found or sorted(self.sheets, key=lambda sheet: sheet.cells.height)[-1:]

    def sheet(self, name: str) -> "Sheet":
        for sheet in self.sheets:
            if sheet.name.strip().casefold() == name.strip().casefold():
                return sheet
        listed = ", ".join(repr(sheet.name) for sheet in self.sheets)
        raise GaitclipError(f"{self.path} has no sheet {name!r}. Its sheets are {listed}.")


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    parent: Workbook
    cells: Any
    encoding = "workbook"

    def __str__(self) -> str:
        return f"{self.parent.path}, sheet {self.name!r}"

    @property
    def notes(self) -> list[str]:
        if self.cells.height < _FULL_SHEET_ROWS:
            return []
        return ["Warning: the sheet is full, so the recording may have been cut short in saving"]

    def holds_samples(self) -> bool:
        lines = map(_line, islice(self._rows(), 2000))
        counts = (sum(cell.lstrip("-")[:1].isdigit() for cell in x.split("\t")) for x in lines)
        return sum(count >= 3 for count in counts) >= _MIN_SAMPLE_ROWS

    def batches(self) -> Generator[list[str], None, None]:
        rows = self._rows()
        while lines := list(map(_line, islice(rows, _BATCH_ROWS))):
            yield lines

    def _rows(self) -> Iterator[list]:
        return iter(self.cells.iter_rows() if self.cells.height else ())


class ParquetTable:
    encoding = "Parquet"

    def __init__(self, path: Path) -> None:
        self._path = path

    def batches(self) -> Generator[list[str], None, None]:
        import pyarrow as pa
        from pyarrow import compute, parquet

        try:
            with parquet.ParquetFile(self._path) as file:
                fields = [field for field in file.schema_arrow if _is_plain(field.type)]
                lines = ["\t".join(map(_heading, fields))]
                names = [field.name for field in fields]
                for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
                    texts = [_as_text(column).fill_null("") for column in batch.columns]
                    yield lines + compute.binary_join_element_wise(*texts, "\t").to_pylist()
                    lines = []
        except (pa.ArrowException, OSError) as error:
            raise GaitclipError(
                f"{self._path} is a Parquet file that is damaged or cut short ({error}). Its index "
                "is at its end, so no part can be read. Copy or write it again."
            ) from None


def _line(row: list) -> str:
    return "\t".join(map(_cell, row)).rstrip("\t")


def _cell(value: object) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from passing for a number with a thousands separator.
        text = repr(value).removesuffix(".0")
        return text + "0" * (text[-4:-3] == ".")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "milliseconds")
    if isinstance(value, datetime.date):
        return f"{value} 00:00:00.000"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} sec"
    return " ".join(without_look_alikes(str(value)).split())


def _is_plain(kind: Any) -> bool:
    from pyarrow import types

    return not (types.is_nested(kind) or types.is_binary(kind) or types.is_large_binary(kind))


def _heading(field: Any) -> str:
    from pyarrow import types

    name = " ".join(field.name.split())
    if types.is_duration(field.type):
        return "time (s)"
    # pandas gives this name to an index that has none.
    if name.startswith("__index_level"):
        return "time" if types.is_timestamp(field.type) or types.is_floating(field.type) else "row"
    return name


def _as_text(column: Any) -> Any:
    import pyarrow as pa
    from pyarrow import compute

    kind = column.type
    if pa.types.is_duration(kind):
        ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        column = compute.divide(ticks, _PER_SECOND[kind.unit])
    elif pa.types.is_timestamp(kind) and kind.tz:
        zone = f" [{kind.tz}]" if "/" in kind.tz else ""
        return compute.binary_join_element_wise(column.cast(pa.string()), zone, "")
    return compute.replace_substring_regex(column.cast(pa.string()), r"[\t\r\n]", " ")
