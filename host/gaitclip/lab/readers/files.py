"""Finds the files of one recording, for apps that write a file for each sensor."""

import re
import zipfile
from pathlib import Path
from typing import cast

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers.sheets import WORKBOOK_ENDINGS, Sheet, Workbook
from gaitclip.text.files import File

Table = File | Sheet

_TABLE_ENDING = re.compile(
    r"(?i)\.(csv|tsv|txt|dat|log|tab|jsonl|zip|cwa|bin|gt3x|mat|parquet|pq|xls[xmb]?|ods)$"
)
_TEXT_ENDING = re.compile(r"(?i)\.(csv|tsv|txt|dat|log|tab|jsonl|zip)(\.(gz|bz2|xz))?$")
_SIDECAR = re.compile(r"(?i)\.labels\.|_(channels|events|scans)\.(tsv|json)$|_motion\.json$")
_COMPRESSION_ENDING = re.compile(r"(?i)\.(gz|bz2|xz)$")
_ACC = r"(?:total|linear)?[ _]?acc(?:elerometer|eleration|el)?"
_SENSOR = re.compile(
    rf"(?<![a-z])(?:(?P<acc>{_ACC})|(?P<gyro>gyr(?:oscope|o)?)|(?P<gravity>gravity))"
    r"(?P<uncalibrated>[ _]?uncalibrated)?(?![a-z])(?:_[\d.]+hz)?"
)
_NOT_SAMPLES = re.compile(r"(?i)\.labels\.|^(\.|metadata|annotation|index\.|readme)")


def recording_name(path: Path) -> str:
    if path.is_dir():
        return path.resolve().name
    return _stem(path.name) or path.name


def labels_path(path: Path) -> Path:
    """NAME.labels.csv beside the recording, in any letter case, whether or not it exists."""
    folder = path.resolve().parent if path.is_dir() else path.parent
    name = recording_name(path)
    spellings = [
        f"{name}.{ending}"
        for ending in ("labels.csv", "labels.csv.gz", "labels.CSV", "Labels.csv", "LABELS.CSV")
    ]
    return folder / next((each for each in spellings if (folder / each).is_file()), spellings[0])


def is_sidecar(path: Path) -> bool:
    """Whether this file describes a recording, as labels and BIDS metadata do."""
    return bool(_SIDECAR.search(path.name))


def file_stem(file: Table) -> str:
    return _stem(file.name)


def accelerometer_files(path: Path, sheet: str | None = None) -> list[Table]:
    """The file, or the accelerometer's tables in a folder, archive or workbook, best first."""
    folder: File = path
    if path.is_file() and path.suffix.lower() in WORKBOOK_ENDINGS and _is_workbook(path):
        book = Workbook(path)
        return [book.sheet(sheet)] if sheet else _best(path, [*book.tables()], "Give --sheet")
    if path.is_file() and path.suffix.lower() == ".zip":
        try:
            folder = zipfile.Path(path)
        except zipfile.BadZipFile:
            raise GaitclipError(f"{path} is a damaged ZIP archive. Copy it again.") from None
        if (folder / "log.bin").exists() and (folder / "info.txt").exists():
            return [path]
    elif not path.is_dir():
        return [path]
    elif motions := motion_files(path):
        return _best(path, [*motions], "Name the files to read")
    tables = _tables(folder)
    inner = [entry for entry in folder.iterdir() if entry.is_dir() and entry.name != "__MACOSX"]
    if not tables and len(inner) == 1:
        tables = _tables(inner[0])
    # Text comes first, as an app's folder may also hold binary files that are no recordings.
    tables = [file for file in tables if _TEXT_ENDING.search(file.name)] or tables
    if len(tables) == 1 and isinstance(tables[0], Path) and tables[0].suffix in WORKBOOK_ENDINGS:
        return accelerometer_files(tables[0], sheet)
    return _best(path, tables, "Name the files to read")


def motion_files(folder: Path) -> list[Path]:
    """The recordings of a BIDS data set, subject or session. Empty for any other path."""
    patterns = ("", "motion/", "ses-*/motion/", "sub-*/motion/", "sub-*/ses-*/motion/")
    return sorted(file for within in patterns for file in folder.glob(f"{within}sub-*_motion.tsv"))


def _is_workbook(path: Path) -> bool:
    """Some apps give plain text a workbook's name."""
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _best(path: Path, tables: list[Table], advice: str) -> list[Table]:
    named = [file for file in tables if _role(file)[0] == "acc"]
    named = named or [file for file in tables if file.name.lower() == "inertial.csv"] or tables
    files = [file for file in named if not _role(file)[1]] or named
    if len({_role(file)[1] for file in files}) != 1:
        listed = ", ".join(file.name for file in files[:5]) + (", ..." if len(files) > 5 else "")
        held = f"several recordings ({listed})" if files else "no CSV or text file"
        raise GaitclipError(f"{path} holds {held}. {advice}.")
    return sorted(
        files,
        key=lambda file: (
            [word in file.name.lower() for word in ("linear", "uncal")]
            + ["total" not in file.name.lower()]
        ),
    )


def companion(file: Table, role: str) -> Table | None:
    """The file beside this accelerometer file whose name differs only in saying `role`."""
    own_role, rest = _role(file)
    if own_role != "acc":
        return None
    beside = file.parent.tables() if isinstance(file, Sheet) else _tables(cast(File, file.parent))
    found = [other for other in beside if _role(other) == (role, rest)]
    return min(
        found, key=lambda other: (other.name[-3:] != file.name[-3:], len(other.name)), default=None
    )


def _stem(name: str) -> str:
    return _TABLE_ENDING.sub("", _COMPRESSION_ENDING.sub("", name))


def _tables(folder: File) -> list[Table]:
    files: list[Table] = [
        entry
        for entry in folder.iterdir()
        if _TABLE_ENDING.search(_COMPRESSION_ENDING.sub("", entry.name))
        and not (_NOT_SAMPLES.search(entry.name) or _SIDECAR.search(entry.name))
    ]
    return sorted(files, key=lambda file: file.name)


def _role(file: Table) -> tuple[str | None, str]:
    """Which sensor the name mentions, and the rest of the name."""
    name = _stem(file.name).lower()
    if not (match := _SENSOR.search(name)):
        return None, name
    role = next(role for role in ("acc", "gyro", "gravity") if match[role])
    return role, name[: match.start()] + name[match.end() :]
