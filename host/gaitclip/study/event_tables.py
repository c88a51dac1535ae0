"""Reads stored events into Arrow tables, a column at a time. `frames` and the export share it."""

import json
import sqlite3
import zoneinfo
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gaitclip.errors import GaitclipError
from gaitclip.study.data_dictionary import CLIP, IMPORTED, Column, event_columns, fields_of
from gaitclip.study.store import Assignment, Store, event_seals
from gaitclip.study.store.assignments import json_object
from gaitclip.study.store.flags import DAY_MS, SUSPECT
from gaitclip.study.store.records import LATEST_MS

LABELS = ("participant", "assignment", "device", "placement", "type", "timezone", "flags", "source")

_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "boolean": pa.bool_(),
    "utc": pa.timestamp("ms", "UTC"),
    "local": pa.timestamp("ms"),
    "date": pa.timestamp("ms"),
}
_LABEL = pa.dictionary(pa.int32(), pa.string())
_OPTIONAL = ("end_ms", "detail")
_READ = ("start_ms", "end_ms", "boot", "lane", "seq", "fields", "flags")
# Every change of a zone's offset since 1972 falls on a multiple of this.
_OFFSET_STEP_MS = 300_000


def event_schema(columns: Mapping[str, Column]) -> pa.Schema:
    return pa.schema(
        {name: _LABEL if name in LABELS else _TYPES[one.kind] for name, one in columns.items()}
    )


def source_of(owner: Assignment) -> str:
    return IMPORTED if owner.imported else CLIP


def is_suspect(flags: object) -> bool:
    return bool(SUSPECT & set(str(flags).split(",")))


class StoredEvents:
    """Reads each assignment's events of a type once, for all that is made of them.

    Use it within one `database.reading()`.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._texts: dict[tuple[str, str], Texts] = {}
        self._tables: dict[tuple[str, str], pa.Table | None] = {}

    def table(self, owner: Assignment, kind: str) -> pa.Table | None:
        key = (owner.id, kind)
        if key not in self._tables:
            with self._store.database.reading() as connection:
                texts = self._texts.pop(key, None) or _fetch(connection, owner, kind, _READ)
            self._tables[key] = _table(owner, kind, texts)
        return self._tables[key]

    def digests(self, owner: Assignment) -> list[bytes] | None:
        """As `event_seals` made them on arrival. None if an edit has made that impossible."""
        found, kind = [], ""
        query = "SELECT min(type) FROM events WHERE assignment = ? AND type > ?"
        with self._store.database.reading() as connection:
            while kind := connection.execute(query, (owner.id, kind)).fetchone()[0]:
                texts = _fetch(connection, owner, kind, event_seals.COLUMNS)
                self._texts[owner.id, kind] = texts
                if not isinstance(kind, str) or (digests := _digests(kind, texts)) is None:
                    return None
                found += digests
        return found


class Texts(NamedTuple):
    """Each column of `rows` rows as one text, which spares making an object of every value."""

    rows: int
    columns: dict[str, bytes]


def _fetch(
    connection: sqlite3.Connection,
    owner: Assignment,
    kind: str,
    names: Sequence[str],
    condition: str = "TRUE",
    values: Sequence[int] = (),
) -> Texts:
    missing = f"ifnull({{}}, '{event_seals.MISSING}')"
    joined = ", ".join(
        f"CAST(group_concat({missing.format(name) if name in _OPTIONAL else name}, "
        f"'{event_seals.SEPARATOR}') AS BLOB)"
        for name in names
    )
    count, *texts = connection.execute(
        f"SELECT count(*), {joined} FROM events WHERE assignment = ? AND type = ? AND {condition}",
        (owner.id, kind, *values),
    ).fetchone()
    return Texts(count, {name: text or b"" for name, text in zip(names, texts, strict=True)})


def _digests(kind: str, texts: Texts) -> list[bytes] | None:
    """One for each run of rows from the same record."""
    try:
        records = _split(texts.columns["record"], texts.rows).cast(pa.int64()).to_numpy()
    except ValueError:
        return None
    edges = np.concatenate([[0], np.flatnonzero(np.diff(records)) + 1, [texts.rows]])
    runs = []
    for text in texts.columns.values():
        marks = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(event_seals.SEPARATOR))
        if len(marks) != texts.rows - 1:
            return None
        cuts = np.concatenate([[-1], marks, [len(text)]])[edges].tolist()
        runs.append([text[start + 1 : end] for start, end in pairwise(cuts)])
    return [event_seals.digest_of(kind, run) for run in zip(*runs, strict=True)]


def event_table(
    connection: sqlite3.Connection,
    owner: Assignment,
    kind: str,
    condition: str,
    values: Sequence[int],
) -> pa.Table | None:
    """An assignment's events of one type that meet an SQL condition, or None if there are none."""
    return _table(owner, kind, _fetch(connection, owner, kind, _READ, condition, values))


def _table(owner: Assignment, kind: str, texts: Texts) -> pa.Table | None:
    if not (count := texts.rows):
        return None
    try:
        *numbers, fields, flags = (_split(texts.columns[name], count) for name in _READ)
        start, end, *counters = (one.cast(pa.float64()).to_numpy() for one in numbers)
        if not 0 <= start.min() <= start.max() <= LATEST_MS:
            raise ValueError("the store never writes such a time")
    except ValueError as error:
        raise GaitclipError(
            f"Events of {owner.participant!r} were edited. Run `gaitclip validate`."
        ) from error
    end = np.where((end >= 0) & (end <= LATEST_MS), end, np.nan)
    period, first = _period_at(owner, start), np.zeros(count, np.int32)
    offset_ms = _offsets_ms(owner, start)
    flags = flags.dictionary_encode()
    names = [text.decode(errors="replace") for text in flags.dictionary.to_pylist()]
    edges = [edge for one in owner.exclusions for edge in (one.from_ms, one.to_ms)]
    excluded = np.searchsorted(edges, start, side="right") % 2 == 1
    columns = {
        "participant": _labels([owner.participant], first),
        "assignment": _labels([owner.id], first),
        "device": _labels([owner.device_id], first),
        "placement": _labels([one.placement for one in owner.periods], period),
        "type": _labels([kind], first),
        "start_utc": _array(start, "utc"),
        "end_utc": _array(end, "utc"),
        "start_local": _array(start + offset_ms, "local"),
        "end_local": _array(end + _offsets_ms(owner, end), "local"),
        "day": _array((start + offset_ms) // DAY_MS * DAY_MS, "date"),
        "timezone": _labels([one.timezone for one in owner.periods], period),
        "utc_offset_min": _array(offset_ms // 60_000, "integer"),
        "duration_s": _array((end - start) / 1000, "number"),
        "boot": _array(counters[0], "integer"),
        "lane": _array(counters[1], "integer"),
        "seq": _array(counters[2], "integer"),
        "flags": _labels(names, flags.indices.to_numpy()),
        "suspect": np.array([*map(is_suspect, names)])[flags.indices.to_numpy()] | excluded,
        "source": _labels([source_of(owner)], first),
        "excluded": excluded,
    }
    # Steps repeat a few hundred lengths, so each distinct text is parsed once.
    fields = fields.dictionary_encode()
    parsed = _parsed(fields.dictionary.to_pylist())
    for name, (key, column) in fields_of(kind).items():
        columns[name] = _field([one.get(key) for one in parsed], column.kind).take(fields.indices)
    return pa.table(columns, event_schema(event_columns([kind])))


def _parsed(texts: list[bytes]) -> list[dict[str, Any]]:
    """All in one go, unless an edit has broken one."""
    with suppress(ValueError):
        parsed = json.loads(b"[" + b",".join(texts) + b"]")
        if len(parsed) == len(texts) and all(isinstance(one, dict) for one in parsed):
            return parsed
    return [json_object(text) for text in texts]


def _split(text: bytes, count: int) -> pa.Array:
    values = pc.split_pattern(pa.array([text], pa.binary()), event_seals.SEPARATOR).flatten()
    if len(values) != count:
        raise ValueError("the store never writes such a value")
    return values


def _array(numbers: np.ndarray, kind: str) -> pa.Array:
    missing = ~np.isfinite(numbers)
    if kind != "number":
        numbers = np.where(missing, 0, numbers).round().astype(np.int64)
    return pa.array(numbers, _TYPES[kind], mask=missing)


def _field(values: list[Any], kind: str) -> pa.Array:
    if kind == "text":
        return pa.array([value if value is None else str(value) for value in values], pa.string())
    numbers = np.array([one if isinstance(one, int | float) else np.nan for one in values], float)
    if kind == "utc":
        numbers[(numbers < 0) | (numbers > LATEST_MS)] = np.nan
    return _array(numbers, kind)


def _labels(labels: list[str], index: np.ndarray) -> pa.DictionaryArray:
    distinct = sorted(set(labels))
    codes = np.array([distinct.index(label) for label in labels], np.int32)[index]
    return pa.DictionaryArray.from_arrays(codes, pa.array(distinct, pa.string()))


def _period_at(owner: Assignment, times_ms: np.ndarray) -> np.ndarray:
    changes = np.maximum.accumulate([period.from_ms for period in owner.periods])[1:]
    return np.searchsorted(changes, times_ms, side="right")


def _offsets_ms(owner: Assignment, times_ms: np.ndarray) -> np.ndarray:
    """Local time minus UTC, and 0 for a missing time."""
    offsets = np.zeros(len(times_ms))
    zones = [period.timezone for period in owner.periods]
    period = _period_at(owner, times_ms)
    for name in set(zones):
        chosen = np.array([zone == name for zone in zones])[period] & ~np.isnan(times_ms)
        if not chosen.any():
            continue
        try:
            zone = zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError) as error:
            raise GaitclipError(
                f"This computer has no time zone {name!r}. Update tzdata."
            ) from error
        codes, steps = pd.factorize(times_ms[chosen].astype(np.int64) // _OFFSET_STEP_MS)
        utc = pd.DatetimeIndex((steps * _OFFSET_STEP_MS).astype("datetime64[ms]"), tz="UTC")
        offsets[chosen] = (utc.tz_convert(zone).tz_localize(None).asi8 - utc.asi8)[codes]
    return offsets
