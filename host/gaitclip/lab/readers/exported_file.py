"""One exported file, opened far enough to know its layout."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from gaitclip.device.recording import Label
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import headings as meaning
from gaitclip.lab.readers.flags import FlagChannel, flag_labels
from gaitclip.lab.readers.headings import Kind
from gaitclip.lab.readers.known import recognise
from gaitclip.lab.readers.layout import PREVIEW_LINES, find_layout
from gaitclip.lab.readers.options import NONE, ReadOptions
from gaitclip.lab.readers.sample_times import ClockError, Timed, timed
from gaitclip.lab.readers.samples import Channel, read_channels
from gaitclip.lab.readers.sensor_columns import Sensor
from gaitclip.lab.readers.timing import choose_time, stated_rate_hz
from gaitclip.text.files import File, TextFile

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
def naming(file: File) -> Iterator[None]:
    """Put the file's name before any error that lacks it."""
    try:
        yield
    except GaitclipError as error:
        if not str(error).startswith(str(file)):
            error.args = (f"{file}: {error}",)
        raise


class Export:
    def __init__(self, file: File, options: ReadOptions) -> None:
        self.notes: list[str] = []
        self.labels: list[Label] = []
        self._options = options
        self._text = TextFile(file, MAX_CHARACTERS, options.encoding)
        self.layout = find_layout(self._preview(), options)
        self._hints = recognise(self.layout)

    def describe(self, column: int) -> str:
        layout = self.layout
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
            self.notes = [f"Warning: times ignored in favour of --rate-hz. {error.fault}"]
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
        if hints.frozen:
            clock = self._timed(flags, options)
            self.labels = flag_labels(clock.stream, clock.origin_s)
        return readings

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
