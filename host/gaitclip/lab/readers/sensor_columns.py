"""Chooses the columns that hold the accelerometer and the gyro."""

import difflib
import re
from dataclasses import dataclass, replace

import numpy as np

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import headings as meaning
from gaitclip.lab.readers.headings import Kind
from gaitclip.lab.readers.layout import Layout
from gaitclip.lab.readers.options import NONE, ReadOptions
from gaitclip.lab.readers.timing import time_candidates
from gaitclip.lab.readers.units import NoGravityError, gravity_unit
from gaitclip.text.tables import simplified

# Second copies of one accelerometer: uncalibrated, filtered, or with a range that does not suit.
_LESSER = (r"uncal|(?<![a-z])raw", r"filt", r"high[ _-]?g", r"(?<![a-z])ln(?![a-z])|low[ _]?noise")
_SOURCE = re.compile(r"device|sensor|node|address|imu|mac$|^id$|type|tag")
_MAX_SOURCES = 16
# Headings too short to trust, such as A0 or bx. Those of a compass or a quaternion are let be.
_TERSE = re.compile(r"(?![mq])[a-z]{1,2}[ _.]?[xyz\d]{0,2}( ?[(\[].*)?")
_MAX_RIVAL_COLUMNS = 200


@dataclass(frozen=True)
class Sensor:
    """Three columns. If sensors take turns in the rows, `only` is a column and this one's value."""

    kind: Kind
    columns: tuple[int, ...]
    name: str
    only: tuple[int, str] | None = None
    by_position: bool = False

    def describe(self, layout: Layout) -> str:
        text = ", ".join(map(layout.label, self.columns))
        if self.by_position:
            text = f"columns {', '.join(str(column + 1) for column in self.columns)} (by position)"
        return f"{text} in the rows of {self.only[1]!r}" if self.only else text


@dataclass(frozen=True)
class Choice:
    """If `acc` lacks gravity, `gravity` is what the file has to add to it."""

    acc: Sensor
    gyro: Sensor | None
    gravity: Sensor | None
    notes: list[str]


def choose_sensors(
    layout: Layout, file_name: str, placement: str | None, options: ReadOptions
) -> Choice:
    notes: list[str] = []
    sensors = list_sensors(layout, file_name)
    if not options.acc_columns and all(sensor.kind is Kind.GYRO for sensor in sensors):
        _refuse_text(layout)
    if not sensors and not options.acc_columns:
        sensors = _by_position(layout, notes)
    accs = [s for s in sensors if s.kind in (Kind.ACC, Kind.LINEAR)]
    accs = accs or [s for s in sensors if s.kind is Kind.UNKNOWN]
    gyros = [s for s in sensors if s.kind is Kind.GYRO]
    if options.acc_columns:
        accs = _by_rows(layout, [_stated(layout, Kind.ACC, options.acc_columns)])
    if not accs:
        held = " and ".join(sorted({sensor.kind.value for sensor in sensors}))
        raise GaitclipError(
            f"it holds {held}, but no accelerometer. Give the accelerometer's file, or name the "
            f"columns with --acc-columns. {layout.listing()}"
        )
    acc, shared = _pick_acc(layout, accs, placement, options, notes)
    notes += meaning.misplacement(acc.name, placement)
    gyros = [s for s in gyros if s.columns != acc.columns or s.only != acc.only]
    gyro = _partner(acc, gyros, shared)
    if options.gyro_columns == NONE:
        gyro = None
    elif options.gyro_columns:
        gyro = replace(_stated(layout, Kind.GYRO, options.gyro_columns), only=acc.only)
    elif not gyro and any(
        meaning.kind_of(heading) is Kind.GYRO
        and (not gyros or re.search(shared, meaning.plain(heading)))
        for heading in layout.headings
    ):
        notes.append("Warning: the gyro's columns are not three axes of numbers; not used")
    if not (options.acc_columns or shared or acc.by_position or acc.only):
        _check_rivals(layout, acc, sensors, notes)
    gravity = _partner(acc, [s for s in sensors if s.kind is Kind.GRAVITY], shared)
    return Choice(acc, gyro, gravity, notes)


def list_sensors(layout: Layout, file_name: str) -> list[Sensor]:
    sensors = []
    for pattern, columns in meaning.triples(layout.headings):
        if all(map(layout.holds_numbers, columns)):
            heading = meaning.plain(layout.headings[columns[0]])
            unit = meaning.acc_unit(heading) or meaning.gyro_unit(heading)
            kind = meaning.kind_of(f"{pattern} ({unit})" if unit else pattern)
            other = meaning.has_other_unit(heading)
            sensors.append(Sensor(Kind.OTHER if other else kind, columns, heading))
    if len(sensors) == 1 and meaning.kind_of(simplified(sensors[0].name)) is Kind.UNKNOWN:
        # Plain x, y and z are whatever an app's name for the file says.
        app_name = re.search(r"(?i)(gyroscope|magnetometer|gravity)(uncalibrated)?$", file_name)
        if app_name and not re.search(r"(?i)(no|with|without|ing)[ _-]?gravity", file_name):
            sensors = [replace(sensors[0], kind=meaning.kind_of(app_name[1]))]
    return _by_rows(layout, sensors)


def _check_rivals(layout: Layout, acc: Sensor, sensors: list[Sensor], notes: list[str]) -> None:
    """Short headings may hide further accelerometers, which show by holding the same gravity."""
    taken = {time.column for time in time_candidates(layout) if time.rising} | set(acc.columns)
    for sensor in sensors:
        if sensor.kind is not Kind.UNKNOWN and not _TERSE.fullmatch(sensor.name):
            taken.update(sensor.columns)
    free = {
        column
        for column, heading in enumerate(layout.headings[:_MAX_RIVAL_COLUMNS])
        if column not in taken
        and layout.holds_numbers(column)
        and (meaning.kind_of(heading) is Kind.UNKNOWN or _TERSE.fullmatch(meaning.plain(heading)))
        and len(set(layout.cells(column))) > 2
    }
    unit = _gravity_unit(layout, acc)
    rivals = [acc]
    for column in sorted(free):
        rival = Sensor(Kind.UNKNOWN, (column, column + 1, column + 2), "")
        if unit and free.issuperset(rival.columns) and _gravity_unit(layout, rival) == unit:
            free -= set(rival.columns)
            rivals.append(rival)
    if len(rivals) == 1:
        return
    listed = "; ".join(
        f"{','.join(str(column + 1) for column in rival.columns)} ({rival.describe(layout)})"
        for rival in sorted(rivals, key=lambda rival: rival.columns)[:12]
    )
    if acc.kind is Kind.UNKNOWN or _TERSE.fullmatch(acc.name):
        raise GaitclipError(
            f"it holds several accelerometers, and its headings do not say which was worn where. "
            f"Choose one with --acc-columns, and any gyro with --gyro-columns: {listed}."
        )
    notes.append(f"Warning: other columns hold gravity too; --acc-columns picks from {listed}")


def _refuse_text(layout: Layout) -> None:
    for pattern, columns in meaning.triples(layout.headings):
        for column in columns:
            if meaning.kind_of(pattern) is Kind.ACC and not layout.holds_numbers(column):
                raise GaitclipError(
                    f"{layout.example(column)}. It needs plain numbers, like -0.98."
                )


def _stated(layout: Layout, kind: Kind, text: str) -> Sensor:
    columns = tuple(map(layout.find, text.split(",")))
    if len(set(columns)) != 3 or len(columns) != 3:
        raise GaitclipError(f"{kind.value} needs three different columns, not {text!r}.")
    return Sensor(kind, columns, meaning.plain(layout.headings[columns[0]]))


def _by_rows(layout: Layout, sensors: list[Sensor]) -> list[Sensor]:
    """Split sensors whose columns are shared by several sources that take turns."""
    for column, heading in enumerate(layout.headings):
        if layout.holds_numbers(column) and not _SOURCE.search(meaning.plain(heading)):
            continue
        cells = np.array(layout.cells(column))
        sources, counts = np.unique(cells, return_counts=True)
        turns = np.mean(cells[1:] != cells[:-1]) if len(cells) > 10 else 0
        flags = {"", "true", "false"} & {source.lower() for source in sources}
        if turns < 0.05 or len(sources) > _MAX_SOURCES or flags or np.median(counts) < 5:
            continue
        if any(column in sensor.columns for sensor in sensors) or layout.holds_clock(column):
            continue
        return [
            replace(
                sensor,
                kind=meaning.kind_of(source) if sensor.kind is Kind.UNKNOWN else sensor.kind,
                name=f"{meaning.plain(source)} {sensor.name}",
                only=(column, source),
            )
            for source in map(str, sources)
            for sensor in sensors
        ]
    return sensors


def _by_position(layout: Layout, notes: list[str]) -> list[Sensor]:
    """With no names to go by: after the times come sets of three, and one of them has gravity."""
    times = {time.column for time in time_candidates(layout)}
    last_time = max((column for column in times if column < 3), default=-1)
    free = [
        c for c in range(last_time + 1, layout.width) if layout.holds_numbers(c) and c not in times
    ]
    free = _without_magnitude(layout, free)
    sets = [
        Sensor(Kind.UNKNOWN, tuple(free[at : at + 3]), f"column {free[at] + 1}", by_position=True)
        for at in range(0, len(free) - 2, 3)
    ]
    heavy = [sensor for sensor in sets if _gravity_unit(layout, sensor)]
    if heavy[:1] == sets[:1]:
        # A compass or a resting gyro is steady too, but seldom in the accelerometer's unit.
        heavy = [s for s in heavy if _gravity_unit(layout, s) == _gravity_unit(layout, sets[0])]
    # A column that never changes is a flag or an identifier, and has pushed the axes along.
    shifted = len(free) % 3 and np.ptp(layout.values(free[0])) == 0 if sets else False
    if not sets or len(heavy) > 1 or shifted or (not heavy and len(free) not in (3, 6)):
        raise GaitclipError(
            "it is not clear which columns hold the acceleration. Give them with --acc-columns, "
            f"such as 2,3,4, and any gyro with --gyro-columns. {layout.listing()}"
        )
    acc = (heavy or sets)[0]
    others = [
        replace(sensor, kind=Kind.GYRO)
        for sensor in sets[:2]
        if sensor != acc and all(len(set(layout.cells(column))) > 2 for column in sensor.columns)
    ]
    if len(free) not in (3, 6, 9) or len(others) > 1:
        notes.append(
            f"Warning: {len(free) - 3} unnamed columns not used. If the choice is wrong, or three "
            "are a gyro, give --acc-columns or --gyro-columns"
        )
        others = []
    return _by_rows(layout, [acc, *others])


def _without_magnitude(layout: Layout, columns: list[int]) -> list[int]:
    """A magnitude before the axes would pass for the first of them."""
    if len(columns) > 3:
        first, *axes = map(layout.values, columns[:4])
        if np.isclose(first, np.linalg.norm(axes, axis=0), rtol=0.02).mean() > 0.9:
            return columns[1:]
    return columns


def _gravity_unit(layout: Layout, sensor: Sensor) -> str | None:
    values = np.stack([layout.values(column) for column in sensor.columns], axis=1)
    if sensor.only:
        values = values[np.array(layout.cells(sensor.only[0])) == sensor.only[1]]
    return gravity_unit(values)


def _pick_acc(
    layout: Layout,
    accs: list[Sensor],
    placement: str | None,
    options: ReadOptions,
    notes: list[str],
) -> tuple[Sensor, str]:
    """Return the accelerometer, and the pattern that told it from other sensors' if one did."""
    everything = accs
    shared = ""
    if options.sensor and len(accs) > 1:
        shared = re.escape(meaning.plain(options.sensor))
        exact = [
            s for s in accs if s.only and meaning.plain(s.only[1]) == meaning.plain(options.sensor)
        ]
        accs = exact or [sensor for sensor in accs if re.search(shared, sensor.name)]
    elif len(accs) > 1:
        for pattern in meaning.place_patterns(placement):
            if placed := [sensor for sensor in accs if re.search(pattern, sensor.name)]:
                accs, shared = placed, pattern
                break
    if len(accs) > 1:
        accs = [sensor for sensor in accs if sensor.kind is not Kind.LINEAR] or accs
        accs = [sensor for sensor in accs if _gravity_unit(layout, sensor)] or accs
        for pattern in _LESSER:
            accs = [sensor for sensor in accs if not re.search(pattern, sensor.name)] or accs
    if len(accs) > 1 and all(sensor.kind is Kind.LINEAR for sensor in accs):
        raise NoGravityError(accs[0].describe(layout))
    if len(accs) != 1:
        listed = "; ".join(
            f"{s.name!r} (column {s.columns[0] + 1})" for s in (accs or everything)[:12]
        )
        raise GaitclipError(
            f"it holds several accelerometers: {listed}. Choose one with --sensor and a word from "
            "its name, or with --acc-columns."
        )
    if len(everything) > 1:
        notes.append(f"Chose 1 of {len(everything)} sets of acceleration; --sensor picks another")
    return accs[0], shared


def _partner(acc: Sensor, others: list[Sensor], shared: str) -> Sensor | None:
    """Of `others`, the one that belongs to the same device as `acc`."""
    if acc.only and any(other.only == acc.only for other in others):
        others = [other for other in others if other.only == acc.only]
    elif re.search(shared, acc.name) and not acc.only:
        others = [other for other in others if re.search(shared, other.name)]
    for pattern in _LESSER:
        others = [other for other in others if not re.search(pattern, other.name)] or others

    def closeness(other: Sensor) -> tuple[float, bool, int]:
        distance = other.columns[0] - acc.columns[0]
        likeness = difflib.SequenceMatcher(None, acc.name, other.name).ratio()
        return likeness, distance > 0, -abs(distance)

    return max(others, key=closeness, default=None)
