"""Reads what a rater marked in a video: an ELAN file, or events exported from BORIS."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.labels import seconds_in
from gaitclip.text.tables import Row, read_table, simplified

_BORIS_COLUMNS = {
    "behavior": ("behaviour",),
    "start": ("start (s)",),
    "stop": ("stop (s)",),
    "time": (),
    "status": (),
    "behavior type": ("behaviour type",),
    "subject": (),
    "observation": ("observation id",),
    "total length": (),
    "media duration": ("media duration (s)",),
}


@dataclass(frozen=True)
class Annotation:
    """Times are the video's. `track` is ELAN's tier or BORIS's behaviour, and `text` the
    annotation's value or the behaviour's modifiers."""

    track: str
    text: str
    start_s: float
    end_s: float
    subject: str = ""

    def named(self, name: str) -> bool:
        """`name` is a track, a text, or both as TRACK:TEXT. Case and punctuation do not count."""
        options = (self.track, self.text, self.track + self.text)
        return any(same_name(name, option) for option in options)

    def __str__(self) -> str:
        name = f"{self.track}:{self.text}" if self.text else self.track
        return f"{name!r} from {self.start_s:.2f} to {self.end_s:.2f} s"


@dataclass(frozen=True)
class Annotations:
    """`tracks` includes ELAN's empty tiers. `length_s` is the video's, if the file says."""

    items: list[Annotation]
    tracks: list[str] = field(default_factory=list)
    length_s: float | None = None


def same_name(one: str, other: str) -> bool:
    return (simplified(one) or one) == (simplified(other) or other)


def read_annotations(
    path: Path, subject: str | None = None, observation: str | None = None
) -> Annotations:
    """`subject` and `observation` choose within a BORIS export that holds several."""
    with path.open("rb") as file:
        head = file.read(4096).replace(b"\0", b"")
    if path.suffix.lower() == ".eaf" or b"<ANNOTATION_DOCUMENT" in head:
        return _elan(path)
    if path.suffix.lower() in (".boris", ".xls", ".xlsx", ".ods", ".html"):
        raise GaitclipError(
            f"{path} is not a table of text. In BORIS, export the events, tabular or aggregated, "
            "as TSV or CSV."
        )
    try:
        rows = read_table(path, _BORIS_COLUMNS, ("behavior",))
    except GaitclipError as error:
        raise GaitclipError(f"{error} Give an ELAN .eaf file or a BORIS export.") from None
    rows = _chosen(path, rows, "observation", observation)
    if subject:
        rows = _chosen(path, rows, "subject", subject)
    items = list(_boris(rows))
    return Annotations(items, list(dict.fromkeys(item.track for item in items)), _length_s(rows))


def _elan(path: Path) -> Annotations:
    from pympi.Elan import Eaf

    try:
        document = Eaf(str(path), suppress_version_warning=True)
        tiers = {
            name: document.get_annotation_data_for_tier(name) for name in document.get_tier_names()
        }
    # The library raises a bare Exception for broken XML, and whatever comes for missing parts.
    except Exception as error:
        raise GaitclipError(
            f"{path} cannot be read as an ELAN file ({error}). Open it in ELAN and save it again."
        ) from error
    items = [
        Annotation(name, (text or "").strip(), _seconds(start), _seconds(end))
        for name, annotations in tiers.items()
        for start, end, text, *_ in annotations
    ]
    return Annotations(items, list(tiers))


def _seconds(ms: int | None) -> float:
    """A subdivision may have no times of its own. It is refused only if it is chosen."""
    return math.nan if ms is None else ms / 1000


def _chosen(path: Path, rows: list[Row], column: str, wanted: str | None) -> list[Row]:
    present = list(dict.fromkeys(row.text(column) for row in rows))
    if wanted not in present and (wanted or len(present) > 1):
        raise GaitclipError(
            f"{path} has the {column}s {', '.join(map(repr, present))}. Choose one with --{column}."
        )
    return [row for row in rows if not wanted or row.text(column) == wanted]


def _boris(rows: list[Row]) -> Iterator[Annotation]:
    """An aggregated export has a row for each state. A tabular one has START and STOP rows."""
    started: dict[Annotation, tuple[Row, float]] = {}
    for row in rows:
        modifiers = [
            cell for name, cell in row.extra.items() if name.lower().startswith("modifier")
        ]
        text = " ".join(cell for cell in modifiers if cell not in ("", "None"))
        kind = Annotation(row.text("behavior"), text, 0, 0, row.text("subject"))
        start_s = seconds_in(row, "start" if "start" in row.cells else "time")
        if start_s is None:
            raise row.error("an event needs a 'Start (s)' or a 'Time'.")
        status = (row.text("status") or row.text("behavior type")).upper()
        if "start" in row.cells:
            end_s = start_s if status == "POINT" else seconds_in(row, "stop")
            if end_s is None:
                raise row.error(f"{kind.track!r} starts at {start_s:g} s and has no stop.")
            yield replace(kind, start_s=start_s, end_s=end_s)
        elif status == "POINT":
            yield replace(kind, start_s=start_s, end_s=start_s)
        elif status == "START" and kind not in started:
            started[kind] = (row, start_s)
        elif status == "STOP" and kind in started:
            yield replace(kind, start_s=started.pop(kind)[1], end_s=start_s)
        else:
            raise row.error(
                f"{kind.track!r} has {status or 'no status'} at {start_s:g} s, where START and "
                "STOP must take turns. Sort the rows by time, or fix unpaired events in BORIS."
            )
    for kind, (row, start_s) in started.items():
        raise row.error(f"{kind.track!r} starts at {start_s:g} s and has no STOP.")


def _length_s(rows: list[Row]) -> float | None:
    for row in rows:
        for column in ("total length", "media duration"):
            try:
                if length_s := row.number(column):
                    return length_s
            except GaitclipError:
                continue  # The lengths of several videos, in one cell.
    return None
