"""Writes one participant's share of an export, and turns tables into CSV and Parquet."""

from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from gaitclip.study.api import Outcomes, Study
from gaitclip.study.data_dictionary import EVENT_TYPES, TABLES, Column, event_columns
from gaitclip.study.event_tables import StoredEvents, event_schema
from gaitclip.study.outcomes import DAILY_COLUMNS, WEEKLY_COLUMNS, weekly_outcomes
from gaitclip.study.outcomes.by_visit import FALL_COLUMNS, VISIT_COLUMNS
from gaitclip.text import spreadsheet_text

Columns = Mapping[str, Column]

# The tables whose rows come from one participant's events alone.
OWN_TABLES: dict[str, Columns] = {
    "participants": TABLES["participants"],
    "daily": DAILY_COLUMNS,
    "weekly": WEEKLY_COLUMNS,
    "visits": VISIT_COLUMNS,
    "falls": FALL_COLUMNS,
}

_ARROW_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "boolean": pa.bool_(),
    "utc": pa.timestamp("ms", "UTC"),
    "local": pa.timestamp("ms"),
    "date": pa.date32(),
}
_PARTITIONS = ["participant", "day"]
# Nearly all values of these differ, and a dictionary of them would only cost time and space.
_RISING = ("start_utc", "end_utc", "start_local", "end_local", "seq")


def partition_of(participant: str) -> str:
    # Hive's escaping, which DuckDB, Spark and Arrow undo. Windows drops a final dot.
    return "parquet/events/participant=" + quote(participant, safe="").replace(".", "%2E")


def write_share(
    study: Study, participant: str, stored: StoredEvents, folder: Path, formats: Collection[str]
) -> int:
    """Write an export of one participant's events and OWN_TABLES, and count the events."""
    for name in formats:
        (folder / name).mkdir(parents=True)
    found = Outcomes(study, participant, stored)
    frames = {
        "participants": [study.participants(participant)],
        "daily": found.daily,
        "weekly": [weekly_outcomes(daily) for daily in found.daily],
        "visits": found.visits,
        "falls": found.falls,
    }
    for name, columns in OWN_TABLES.items():
        if parts := [from_frame(frame, columns) for frame in frames[name] if len(frame)]:
            write_table(pa.concat_tables(parts), folder, name, formats)
    tables = []
    owners = study.assignments(participant)
    for kind in study.event_types(participant):
        if own := list(filter(None, (stored.table(owner, kind) for owner in owners))):
            tables.append(pa.concat_tables(own))
            if "csv" in formats:
                rows = tables[-1].sort_by("start_utc").cast(schema(event_columns([kind])))
                write_table(rows, folder, quote(kind, safe=""), ["csv"])
    if "parquet" in formats and tables:
        _write_days(tables, folder / partition_of(participant))
    return sum(map(len, tables))


def _write_days(tables: list[pa.Table], root: Path) -> None:
    # Every file has every column, as readers take the schema from the first that they open.
    every = _every_column()
    rows = pa.concat_tables([every, *tables], promote_options="default")
    days, starts = (rows[name].cast(pa.int64()).to_numpy() for name in ("day", "start_utc"))
    order = np.lexsort((starts, days))
    rows = rows.drop_columns(_PARTITIONS).combine_chunks()
    for chosen in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        day = days[chosen[0]]
        folder = root / f"day={np.datetime64(int(day), 'ms').astype('datetime64[D]')}"
        folder.mkdir(parents=True)
        pyarrow.parquet.write_table(
            rows.take(chosen),
            folder / "events.parquet",
            compression="zstd",
            # Without Arrow's own schema, labels are read back as plain text.
            store_schema=False,
            use_dictionary=[name for name in rows.column_names if name not in _RISING],
            write_statistics=["type", "suspect", *_RISING],
        )


@cache
def _every_column() -> pa.Table:
    return event_schema(event_columns(EVENT_TYPES)).empty_table()


def schema(columns: Columns) -> pa.Schema:
    return pa.schema({name: _ARROW_TYPES[column.kind] for name, column in columns.items()})


def from_frame(frame: pd.DataFrame, columns: Columns) -> pa.Table:
    arrays = {name: pa.array(frame[name], from_pandas=True) for name in columns}
    return pa.table(arrays).cast(schema(columns))


def write_table(rows: pa.Table, folder: Path, name: str, formats: Collection[str]) -> None:
    if "csv" in formats:
        texts = pa.table([_for_csv(column) for column in rows.columns], rows.column_names)
        pyarrow.csv.write_csv(texts, folder / "csv" / f"{name}.csv")
    if "parquet" in formats:
        pyarrow.parquet.write_table(rows, folder / "parquet" / f"{name}.parquet")


def _for_csv(values: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    if values.type == pa.string():
        coded = values.combine_chunks().dictionary_encode()
        escaped = [spreadsheet_text(text) for text in coded.dictionary.to_pylist()]
        return pa.array(escaped, pa.string()).take(coded.indices)
    if pa.types.is_timestamp(values.type):
        text = pc.replace_substring(values.cast(pa.timestamp("ms")).cast(pa.string()), " ", "T")
        return pc.binary_join_element_wise(text, "Z" if values.type.tz else "", "")
    return values
