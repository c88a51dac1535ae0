"""Builds typed data frames from the rows of the study database."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gaitclip.study.data_dictionary import Column, event_columns
from gaitclip.study.event_tables import LABELS, StoredEvents, event_schema, event_table, is_suspect
from gaitclip.study.store import Assignment
from gaitclip.study.store.flags import SUSPECT
from gaitclip.study.store.records import LATEST_MS

_DTYPES = {pa.int64(): pd.Int64Dtype(), pa.string(): pd.StringDtype()}
NOT_SUSPECT = "(flags = '' OR {})".format(
    " AND ".join(f"instr(flags, '{flag}') = 0" for flag in sorted(SUSPECT))
)


def typed(values: Any, kind: str) -> pd.Series:
    """A column of one of the dictionary's kinds. Times are given as UTC milliseconds."""
    series = values if isinstance(values, pd.Series) else pd.Series(values, dtype=object)
    if kind == "text":
        return series.astype("string")
    if kind == "boolean":
        return series.astype(bool)
    numbers = pd.to_numeric(series, errors="coerce").astype(float)
    if kind == "number":
        return numbers
    if kind == "integer":
        return numbers.round().astype("Int64")
    numbers = numbers.where(numbers.between(0, LATEST_MS))
    times = pd.Series(numbers.to_numpy().astype("datetime64[ms]"), index=series.index)
    return times.dt.tz_localize("UTC") if kind == "utc" else times


def table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, Column]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: typed([row.get(name) for row in rows], column.kind)
            for name, column in columns.items()
        }
    )


def read_events(
    connection: sqlite3.Connection,
    assignments: Iterable[Assignment],
    kinds: Sequence[str],
    condition: str,
    values: Sequence[int],
    excluded: bool = True,
) -> pd.DataFrame:
    """The events of these assignments and types that meet an SQL condition."""
    by_participant: dict[str, list[pa.Table]] = {}
    for owner in assignments:
        found = (event_table(connection, owner, kind, condition, values) for kind in kinds)
        by_participant.setdefault(owner.participant, []).extend(filter(None, found))
    parts = [event_schema(event_columns(kinds)).empty_table()]
    parts += [_by_time(own) for _, own in sorted(by_participant.items()) if own]
    rows = pa.concat_tables(parts, promote_options="default")
    if not excluded:
        rows = rows.filter(pc.invert(rows["excluded"]))
    frame = rows.to_pandas(types_mapper=_DTYPES.get)
    for name in LABELS:
        frame[name] = frame[name].cat.reorder_categories(sorted(frame[name].cat.categories))
    return frame


def timed_events(
    stored: StoredEvents, assignments: Iterable[Assignment], kind: str
) -> pd.DataFrame:
    """The events that validation does not doubt, excluded ones too, with `start_s` and `end_s`."""
    parts = []
    for rows in filter(None, (stored.table(owner, kind) for owner in assignments)):
        flags = rows["flags"].combine_chunks()
        doubted = np.array([*map(is_suspect, flags.dictionary.to_pylist())])
        parts.append(rows.filter(~doubted[flags.indices.to_numpy()]) if doubted.any() else rows)
    return _timed(_by_time(parts)) if parts else _none_timed(kind).copy(deep=False)


@cache
def _none_timed(kind: str) -> pd.DataFrame:
    return _timed(event_schema(event_columns([kind])).empty_table())


def _timed(rows: pa.Table) -> pd.DataFrame:
    start_s, end_s = (
        rows[name].cast(pa.int64()).to_numpy() / 1000 for name in ("start_utc", "end_utc")
    )
    columns = {
        name: _values(name, column.combine_chunks())
        for name, column in zip(rows.column_names, rows.columns, strict=True)
    }
    return pd.DataFrame(columns | {"start_s": start_s, "end_s": np.fmax(end_s, start_s)})


def _values(name: str, column: pa.Array) -> Any:
    """As `Table.to_pandas` would give them, which takes far longer over a small table."""
    if name in LABELS:
        labels = np.array(column.dictionary.to_pylist(), object)
        return pd.Series(labels[column.indices.to_numpy()], dtype=object, copy=False)
    if column.type == pa.string():
        return pd.StringDtype().__from_arrow__(column)
    values = column.to_numpy(zero_copy_only=False)
    if column.type == pa.int64():
        missing = np.isnan(values)
        return pd.arrays.IntegerArray(np.where(missing, 0, values).astype(np.int64), missing)
    return pd.array(values).tz_localize("UTC") if getattr(column.type, "tz", None) else values


def _by_time(parts: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(parts, promote_options="default").sort_by("start_utc")
