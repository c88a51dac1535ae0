"""Builds typed data frames from the rows of the study database."""

import sqlite3
import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gaitclip.errors import GaitclipError
from gaitclip.study.data_dictionary import Column, event_columns, fields_of
from gaitclip.study.store import Assignment
from gaitclip.study.store.assignments import json_object
from gaitclip.study.store.flags import SUSPECT
from gaitclip.study.store.records import LATEST_MS

_STORED = ("start_ms", "end_ms", "boot", "lane", "seq", "fields", "flags")
_LABELS = ("participant", "assignment", "device", "placement", "type", "timezone", "flags")
_CHUNK_ROWS = 50_000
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
) -> pd.DataFrame:
    """The events of these assignments and types that meet an SQL condition."""
    columns = event_columns(kinds)
    query = (
        f"SELECT {', '.join(_STORED)} FROM events WHERE assignment = ? AND type = ? AND {condition}"
    )
    parts = []
    for owner in assignments:
        for kind in kinds:
            cursor = connection.execute(query, (owner.id, kind, *values))
            while rows := cursor.fetchmany(_CHUNK_ROWS):
                parts.append(_events(rows, owner, kind))
    empty = table([], columns).astype({name: "category" for name in _LABELS})
    if not parts:
        return empty
    # Joining categories keeps a million rows small and quick, but only if they agree.
    for name in _LABELS:
        labels = sorted({label for part in parts for label in part[name].cat.categories})
        for part in parts:
            part[name] = part[name].cat.set_categories(labels)
    frame = pd.concat(parts, ignore_index=True)
    for name in columns.keys() - set(frame.columns):
        frame[name] = empty[name].reindex(frame.index)
    return frame[list(columns)].sort_values(["participant", "start_utc"], ignore_index=True)


def _events(rows: list[tuple], owner: Assignment, kind: str) -> pd.DataFrame:
    stored = dict(zip(_STORED, np.array(rows, dtype=object).T, strict=True))
    try:
        start, end = stored["start_ms"].astype(float), stored["end_ms"].astype(float)
        counters = {name: stored[name].astype(np.int64) for name in ("boot", "lane", "seq")}
        if not 0 <= start.min() <= start.max() <= LATEST_MS:
            raise ValueError("the store never writes such a time")
    except ValueError as error:
        raise GaitclipError(
            f"Events of {owner.participant!r} were edited. Run `gaitclip validate`."
        ) from error
    start_utc, end_utc = typed(pd.Series(start), "utc"), typed(pd.Series(end), "utc")
    period = _period_at(owner, start)
    start_local = _local(start_utc, owner, period)
    offset = start_local - start_utc.dt.tz_localize(None)
    flags = pd.Categorical(stored["flags"])
    suspect = np.array([bool(SUSPECT & set(str(names).split(","))) for names in flags.categories])
    first = np.zeros(len(rows), np.int8)
    frame = {
        "participant": _labels([owner.participant], first),
        "assignment": _labels([owner.id], first),
        "device": _labels([owner.device_id], first),
        "placement": _labels([one.placement for one in owner.periods], period),
        "type": _labels([kind], first),
        "start_utc": start_utc,
        "end_utc": end_utc,
        "start_local": start_local,
        "end_local": _local(end_utc, owner, _period_at(owner, end)),
        "day": start_local.dt.normalize(),
        "timezone": _labels([one.timezone for one in owner.periods], period),
        "utc_offset_min": (offset // pd.Timedelta(minutes=1)).astype("Int64"),
        "duration_s": (end - start) / 1000,
        **{name: pd.array(numbers, dtype="Int64") for name, numbers in counters.items()},
        "flags": flags,
        "suspect": suspect[flags.codes],
    }
    # Steps repeat a few hundred lengths, so each distinct text is parsed once.
    codes, texts = pd.factorize(stored["fields"])
    parsed = [json_object(text) for text in texts]
    for name, (key, column) in fields_of(kind).items():
        frame[name] = typed([one.get(key) for one in parsed], column.kind).array.take(codes)
    return pd.DataFrame(frame)


def _labels(labels: list[str], index: np.ndarray) -> pd.Categorical:
    return pd.Categorical(labels).take(index)


def _period_at(owner: Assignment, times_ms: np.ndarray) -> np.ndarray:
    changes = np.maximum.accumulate([period.from_ms for period in owner.periods])[1:]
    return np.searchsorted(changes, times_ms, side="right")


def _local(utc: pd.Series, owner: Assignment, period: np.ndarray) -> pd.Series:
    local = utc.dt.tz_localize(None)
    known = utc.notna().to_numpy()
    for index in np.unique(period[known]):
        name = owner.periods[index].timezone
        try:
            zone = zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError) as error:
            raise GaitclipError(
                f"This computer has no time zone {name!r}. Update tzdata."
            ) from error
        local = local.mask(period == index, utc.dt.tz_convert(zone).dt.tz_localize(None))
    return local
