"""Writes a corpus's small files, each whole or not at all."""

import csv
import io
import json
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import index_rows
from gaitclip.lab.readers import recording_name
from gaitclip.study.events import Event

FORMAT = 1

_INDEX_COLUMNS = (
    *("file", "dataset", "person", "placement", "rate_hz", "duration_s", "height_cm"),
    *("sensor_height_cm", "medication", "task"),
)
_Span = tuple[float, float]


class Mark(NamedTuple):
    """A row of a labels file."""

    label: str
    start_s: float
    end_s: float
    value: float | None = None
    text: str = ""


def replace_file(path: Path, parts: Iterable[str]) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def keep_copy(path: Path) -> Path:
    """Copy a file that is about to be rewritten to a name that is not taken."""
    number = 1
    while (copy := path.with_name(f"{path.name}.{number}.bak")).exists():
        number += 1
    return Path(shutil.copy2(path, copy))


def list_in_index(folder: Path, entry: Mapping[str, Any]) -> None:
    """Add the row of `entry["file"]` to the index, or bring it up to date."""
    path = folder / "index.csv"
    rows: list[dict[str, Any]] = []
    if path.exists():
        rows = [row.cells | row.extra for row in index_rows(path)]
        if path.read_bytes() != _index_text(rows).encode():
            # Somebody has edited it, and their comments and separators are not carried over.
            keep_copy(path)
    own = next((row for row in rows if row.get("file") == entry["file"]), None)
    if own is None:
        rows.append(own := {})
    own |= entry
    replace_file(path, [_index_text(rows)])


def write_labels(path: Path, marks: Iterable[Mark]) -> None:
    rows = [
        (mark.label, f"{mark.start_s:.3f}", f"{mark.end_s:.3f}", mark.value, mark.text)
        for mark in sorted(marks, key=lambda mark: (mark.start_s, mark.label))
    ]
    replace_file(path, [_csv([Mark._fields, *rows])])


def about_path(recording: Path) -> Path:
    return recording.with_name(f"{recording_name(recording)}.recording.json")


def read_about(recording: Path) -> dict[str, Any]:
    """What `gaitclip record` wrote down about a recording. Empty for one from elsewhere."""
    path = about_path(recording)
    if not path.exists():
        return {}
    try:
        about = json.loads(path.read_bytes())
        newer = about["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise GaitclipError(f"{path} is damaged. Restore it, or remove it.") from None
    if newer:
        raise GaitclipError(f"{path} has format {about['format']}: update gaitclip.")
    return about


def logged_path(recording: Path) -> Path:
    return recording.with_name(f"{recording_name(recording)}.logged.ndjson")


def read_logged(recording: Path) -> list[Event]:
    """The events that the clip logged while it made this recording."""
    path = logged_path(recording)
    try:
        # Whatever follows the last line break was cut short.
        return list(map(json.loads, path.read_bytes().split(b"\n")[:-1])) if path.exists() else []
    except ValueError:
        raise GaitclipError(f"{path} is damaged. Restore it, or remove it.") from None


def without(span: _Span, holes: Iterable[_Span]) -> list[_Span]:
    """The parts of `span` outside `holes`."""
    parts = []
    start, end = span
    for hole_start, hole_end in sorted(holes):
        parts.append((start, min(end, hole_start)))
        start = max(start, hole_end)
    return [part for part in [*parts, (start, end)] if part[1] > part[0]]


def _index_text(rows: Sequence[Mapping[str, Any]]) -> str:
    columns = list(dict.fromkeys([*_INDEX_COLUMNS, *(name for row in rows for name in row)]))
    return _csv([columns, *([row.get(name) for name in columns] for row in rows)])


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
