"""One exported file, opened far enough to know its layout."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gaitclip.device.recording import Label, Source
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import bids
from gaitclip.lab.readers import headings as meaning
from gaitclip.lab.readers.files import Table
from gaitclip.lab.readers.flags import FlagChannel, flag_labels
from gaitclip.lab.readers.headings import Kind
from gaitclip.lab.readers.known import recognise
from gaitclip.lab.readers.layout import PREVIEW_LINES, find_layout
from gaitclip.lab.readers.options import NONE, ReadOptions
from gaitclip.lab.readers.sample_times import ClockError, Timed, timed
from gaitclip.lab.readers.samples import Channel, read_channels
from gaitclip.lab.readers.sensor_columns import Sensor
from gaitclip.lab.readers.sheets import ParquetTable, Sheet
from gaitclip.lab.readers.start_time import from_days, text_source
from gaitclip.lab.readers.timing import choose_time, stated_rate_hz
from gaitclip.text.files import TextFile

MAX_CHARACTERS = 20_000_000_000

_PREVIEW_BATCHES = 4


@dataclass(frozen=True)
class Reading:
    """A sensor's samples, in the file's unit, and the unit that its heading states."""

    sensor: Sensor
    timed: Timed
    unit: str | None
    description: str


@contextlib.contextmanager
def naming(file: Table) -> Iterator[None]:
    """Put the file's name before any error that lacks it."""
    try:
        yield
    except GaitclipError as error:
        if not str(error).startswith(str(file)):
            error.args = (f"{file}: {error}",)
        raise


def _lines_of(file: Table, encoding: str | None) -> TextFile | Sheet | ParquetTable:
    if isinstance(file, Sheet):
        return file
    if isinstance(file, Path) and file.is_file() and os.access(file, os.R_OK):
        with file.open("rb") as stream:
            if stream.read(4) == b"PAR1":
                return ParquetTable(file)
    return TextFile(file, MAX_CHARACTERS, encoding)


class Export:
    def __init__(self, file: Table, options: ReadOptions) -> None:
        self.notes: list[str] = list(file.notes) if isinstance(file, Sheet) else []
        self.source = Source()
        self._file = file
        self.labels: list[Label] = []
        self._options = options
        self._text = _lines_of(file, options.encoding)
        if isinstance(self._text, ParquetTable):
            options = replace(options, separator="tab", decimal=".")
        self.layout = find_layout(self._preview(), options)
        self._hints = bids.describe(file, self.layout, self.notes) or recognise(self.layout)
        self._first_notes = list(self.notes)

    def describe(self, column: int) -> str:
        layout = self.layout
        if not isinstance(self._text, TextFile):
            return f"{self._text.encoding}, samples from row {layout.start + 1}"
        mark = "comma" if layout.decimal(column) == "," else "point"
        known = f"{self._hints.name} layout, " if self._hints.name else ""
        return (
            f"{known}{self._text.encoding}, separated by {layout.splitter}, decimal {mark}, "
            f"samples from line {layout.start + 1}"
        )

    def read(self, sensors: Sequence[Sensor]) -> list[Reading | None]:
        """The first sensor must be readable. Another is None, with a note, if it is not."""
        try:
            return self._read(sensors, self._options)
        except ClockError as error:
            if not self._options.rate_hz:
                raise
            ignored = f"Warning: times ignored in favour of --rate-hz. {error.fault}"
            self.notes = [*self._first_notes, ignored]
            return self._read(sensors, replace(self._options, time_column=NONE))

    def last_three_columns(self) -> list[Sensor]:
        """The sensor of a file that holds just one, and has no headings."""
        last = self.layout.min_width
        return [Sensor(Kind.UNKNOWN, tuple(range(last - 3, last)), "")]

    def _preview(self) -> list[str]:
        lines: list[str] = []
        wanted = self._options.skip_lines + PREVIEW_LINES
        with contextlib.closing(self._text.batches()) as batches:
            for count, batch in enumerate(batches, 1):
                lines += batch
                if len(lines) >= wanted or count >= _PREVIEW_BATCHES:
                    break
        return lines[:wanted]

    def _read(self, sensors: Sequence[Sensor], options: ReadOptions) -> list[Reading | None]:
        layout, hints = self.layout, self._hints
        channels = [
            Channel(
                sensor.columns,
                choose_time(layout, sensor.columns, sensor.kind, options),
                sensor.only,
                # Loggers write zeros while a sensor sleeps or starts, and gravity is never zero.
                zero_is_missing=sensor.kind in (Kind.ACC, Kind.UNKNOWN),
            )
            for sensor in sensors
        ]
        main = channels[0]
        if not main.time and not options.time_column:
            self._check_unread_times()
        flags = FlagChannel(hints.frozen + hints.scored, main.time, main.only, hints=hints)
        self.notes += read_channels(
            self._text.batches(), layout, channels + [flags] * bool(hints.frozen)
        )
        readings: list[Reading | None] = []
        for sensor, channel in zip(sensors, channels, strict=True):
            heading = layout.headings[sensor.columns[0]]
            unit_of = meaning.gyro_unit if sensor.kind is Kind.GYRO else meaning.acc_unit
            if len({unit_of(layout.headings[column]) for column in sensor.columns} - {None}) > 1:
                raise GaitclipError(f"{sensor.describe(layout)} are in different units. Use one.")
            try:
                clock = self._timed(channel, options)
            except GaitclipError as error:
                if channel is main:
                    raise
                self.notes.append(f"Warning: {sensor.describe(layout)} not used: {error}")
                readings.append(None)
            else:
                readings.append(Reading(sensor, clock, unit_of(heading), sensor.describe(layout)))
        if readings[0]:
            self.source = self._source(main, readings[0].timed)
        if hints.frozen:
            clock = self._timed(flags, options)
            self.labels = flag_labels(clock.stream, clock.origin_s)
        return readings

    def _source(self, channel: Channel, clock: Timed) -> Source:
        if self._hints.name == bids.NAME and isinstance(self._file, Path):
            return bids.source(self._file)
        name = self._hints.name or (
            "text" if isinstance(self._text, TextFile) else self._text.encoding
        )
        in_days = clock.first_time and round(clock.first_time_s / clock.first_time) == 86400
        days = from_days(clock.first_time, name) if in_days else None
        return days or text_source(self.layout, channel.time, clock.first_time, name)

    def _check_unread_times(self) -> None:
        """Times that cannot be read may hide gaps, so only the user may set them aside."""
        for column, heading in enumerate(self.layout.headings):
            cells = set(self.layout.cells(column))
            if meaning.names_time(heading) and len(cells) > 5:
                raise ClockError(
                    f"{self.layout.example(column)}, which is no time that can be read. Write "
                    "seconds, or times like 2024-03-01 14:30:05.250."
                )

    def _timed(self, channel: Channel, options: ReadOptions) -> Timed:
        label = self.layout.label(channel.time.column) if channel.time else "the row number"
        rate_hz = stated_rate_hz(self.layout, channel.columns[0]) or self._hints.rate_hz
        return timed(channel, label, rate_hz, options)
