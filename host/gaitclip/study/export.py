"""Writes a study as CSV and Parquet, with a data dictionary."""

import json
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

from gaitclip import __version__
from gaitclip.errors import GaitclipError
from gaitclip.study.api import Study, findings_table
from gaitclip.study.data_dictionary import EVENT_TYPES, TABLES, Column, event_columns, unit_of
from gaitclip.study.outcomes import DAILY_COLUMNS, WEEKLY_COLUMNS
from gaitclip.study.validation import Validation
from gaitclip.text import spreadsheet_text

FORMATS = ("csv", "parquet")
LAYOUT_VERSION = 1
MANIFEST = "export.json"
DICTIONARY = "dictionary.csv"

Columns = Mapping[str, Column]

_ARROW_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "boolean": pa.bool_(),
    "utc": pa.timestamp("ms", "UTC"),
    "local": pa.timestamp("ms"),
    "date": pa.date32(),
}
_PARTITIONS = ("participant", "day")


@dataclass(frozen=True)
class Exported:
    events: int
    files: int
    validation: Validation


def export(
    study: Study,
    out: Path,
    formats: Collection[str] = FORMATS,
    participants: Iterable[str] | None = None,
) -> Exported:
    """Write the study into `out`. An earlier export there is replaced once the new one is whole."""
    _check_replaceable(out)
    with study.snapshot():
        names = list(study.fleet(participants)["participant"].unique())
        validation = study.validate(names)
        out.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=out, prefix=".new") as scratch:
            draft = Path(scratch)
            for name in formats:
                (draft / name).mkdir()
            tables = _write_tables(study, names, validation, draft, formats)
            events = _write_events(study, names, draft, formats)
            _write_dictionary(draft / DICTIONARY, tables)
            manifest = {
                "gaitclip_export": LAYOUT_VERSION,
                "gaitclip": __version__,
                "study": study.code,
                "sound": validation.sound,
                "events": events,
                "files": _files(draft),
            }
            (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n")
            for name in FORMATS:
                if (out / name).exists():
                    shutil.rmtree(out / name)
            for name in (MANIFEST, DICTIONARY, *formats):
                (draft / name).replace(out / name)
    return Exported(events, len(_files(out)), validation)


def _files(folder: Path) -> list[str]:
    """The files in the places that an export uses, but for a file manager's hidden ones."""
    paths = [folder / name for name in (DICTIONARY, *FORMATS)]
    paths += [path for name in FORMATS for path in (folder / name).rglob("[!.]*")]
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


def _check_replaceable(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise GaitclipError(f"{out} is a file. An export is a folder: name one with --out.")
    ours = set()
    if (out / MANIFEST).exists():
        try:
            manifest = json.loads((out / MANIFEST).read_bytes())
            if manifest["gaitclip_export"] > LAYOUT_VERSION:
                raise GaitclipError(f"A newer gaitclip wrote {out}. Export to another folder.")
            ours = set(manifest["files"])
        except (ValueError, KeyError, TypeError) as error:
            raise GaitclipError(
                f"{out / MANIFEST} is not gaitclip's. Export to another folder."
            ) from error
    if foreign := [name for name in _files(out) if name not in ours]:
        raise GaitclipError(
            f"{out / foreign[0]} is not from an earlier export, and would be lost. "
            "Move it, or export to another folder."
        )


def _write_tables(
    study: Study, names: list[str], validation: Validation, draft: Path, formats: Collection[str]
) -> dict[str, Columns]:
    """Write the small tables whole, and return their columns."""
    frames = {
        "participants": study.participants(names),
        "fleet": study.fleet(names),
        "flags": findings_table(validation.findings),
        "audit": study.audit(names),
        "daily": study.daily(names),
        "weekly": study.weekly(names),
    }
    tables: dict[str, Columns] = {**TABLES, "daily": DAILY_COLUMNS, "weekly": WEEKLY_COLUMNS}
    for name, frame in frames.items():
        if "csv" in formats:
            pyarrow.csv.write_csv(_for_csv(frame, tables[name]), draft / "csv" / f"{name}.csv")
        if "parquet" in formats:
            path = draft / "parquet" / f"{name}.parquet"
            pyarrow.parquet.write_table(_for_parquet(frame, tables[name]), path)
    return tables


def _write_events(study: Study, names: list[str], draft: Path, formats: Collection[str]) -> int:
    """One participant and type at a time, so that memory does not grow with the study."""
    written = 0
    with ExitStack() as stack:
        files = {}
        for name in names:
            days: dict[pd.Timestamp, list[pa.Table]] = defaultdict(list)
            for kind in study.event_types(name):
                frame, columns = study.events(name, kind), event_columns([kind])
                written += len(frame)
                if "csv" in formats:
                    rows = _for_csv(frame, columns)
                    if kind not in files:
                        path = draft / "csv" / f"{quote(kind, safe='')}.csv"
                        files[kind] = stack.enter_context(pyarrow.csv.CSVWriter(path, rows.schema))
                    files[kind].write_table(rows)
                if "parquet" in formats:
                    rows = _for_parquet(frame, columns).drop_columns(list(_PARTITIONS))
                    for day, indices in frame.groupby("day").indices.items():
                        days[day].append(rows.take(indices))
            for day, parts in days.items():
                _write_partition(draft / "parquet" / "events", name, day, parts)
    return written


def _write_partition(root: Path, participant: str, day: pd.Timestamp, parts: list) -> None:
    # Hive's escaping, which DuckDB, Spark and Arrow undo. Windows drops a final dot.
    value = quote(participant, safe="").replace(".", "%2E")
    folder = root / f"participant={value}" / f"day={day:%Y-%m-%d}"
    folder.mkdir(parents=True)
    # Every file has every column, as readers take the schema from the first that they open.
    every = _schema(event_columns(EVENT_TYPES)).empty_table().drop_columns(list(_PARTITIONS))
    rows = pa.concat_tables([every, *parts], promote_options="default").sort_by("start_utc")
    pyarrow.parquet.write_table(rows, folder / "events.parquet", compression="zstd")


def _schema(columns: Columns) -> pa.Schema:
    return pa.schema({name: _ARROW_TYPES[column.kind] for name, column in columns.items()})


def _for_parquet(frame: pd.DataFrame, columns: Columns) -> pa.Table:
    arrays = {name: pa.array(frame[name], from_pandas=True) for name in columns}
    return pa.table(arrays).cast(_schema(columns))


def _for_csv(frame: pd.DataFrame, columns: Columns) -> pa.Table:
    arrays = {}
    for name, column in columns.items():
        values = frame[name]
        if column.kind == "text":
            codes, texts = pd.factorize(values)
            escaped = pa.array([spreadsheet_text(str(text)) for text in texts], pa.string())
            arrays[name] = escaped.take(pa.array(codes, mask=codes < 0))
        elif column.kind in ("utc", "local"):
            arrays[name] = _iso_times(values, "Z" if column.kind == "utc" else "")
        else:
            arrays[name] = pa.array(values, from_pandas=True).cast(_ARROW_TYPES[column.kind])
    return pa.table(arrays)


def _iso_times(times: pd.Series, suffix: str) -> pa.Array:
    naive = pa.array(times.dt.tz_localize(None), pa.timestamp("ms"), from_pandas=True)
    text = pyarrow.compute.replace_substring(naive.cast(pa.string()), " ", "T")
    return pyarrow.compute.binary_join_element_wise(text, suffix, "")


def _write_dictionary(path: Path, tables: dict[str, Columns]) -> None:
    every = {kind: event_columns([kind]) for kind in EVENT_TYPES} | tables
    rows = [
        (table, name, column.kind, unit_of(name), column.meaning)
        for table, columns in every.items()
        for name, column in columns.items()
    ]
    frame = pd.DataFrame(rows, columns=["table", "column", "type", "unit", "meaning"])
    frame.to_csv(path, index=False)
