"""The files of one clip's recording, which are fit to use at every moment of their writing."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitclip.lab.clinic import folder
from gaitclip.lab.clinic.folder import Mark
from gaitclip.lab.readers import labels_path
from gaitclip.study.events import Event
from gaitfw import RATE_HZ

_HEADER = "time_s,acc_x_mg,acc_y_mg,acc_z_mg,gyro_x_dps,gyro_y_dps,gyro_z_dps\n"
# Finer than one count of either sensor.
_ROW = "%.2f,%.2f,%.2f,%.2f,%.3f,%.3f,%.3f\n"
_TO_FILE_UNITS = np.repeat((1000, 1), 3)


class Take:
    """Sample counts start from 0 at the start of the recording. `end` is that of the next sample.

    `entry` is its row of the index, less the file and the duration.
    """

    def __init__(self, path: Path, entry: Mapping[str, Any]) -> None:
        self.path = path
        self.end = 0
        self.first: int | None = None
        self.events: list[Event] = []
        self._gaps: list[tuple[int, int, str]] = []
        self._entry = {"file": path.name} | dict(entry)
        self._events_path = folder.logged_path(path)
        self._offset_s, self._stretch = 0.0, 1.0
        self._file = path.open("xb", buffering=0)

    def seconds(self, count: float) -> float:
        return round(self._offset_s + self._stretch * count / RATE_HZ, 4)

    @property
    def gaps(self) -> list[Mark]:
        return [
            Mark("gap", self.seconds(start), self.seconds(end), None, cause)
            for start, end, cause in self._gaps
        ]

    def write(self, index: int, samples: NDArray[np.floating], cause: str) -> None:
        """Append samples from count `index` on. `cause` explains any that are missing before."""
        samples, index = samples[max(0, self.end - index) :], max(index, self.end)
        if not len(samples):
            return
        times_s = (index + np.arange(len(samples))) / RATE_HZ
        rows = np.column_stack([times_s, samples * _TO_FILE_UNITS]).tolist()
        text = "".join(_ROW % tuple(row) for row in rows)
        _append(self._file, text if self.first is not None else _HEADER + text)
        self.miss(index, cause)
        self.end = index + len(samples)
        if self.first is None:
            self.first = index
            folder.list_in_index(self.path.parent, self._entry)

    def miss(self, until: int, cause: str) -> None:
        if until > self.end:
            self._gaps.append((self.end, until, cause))

    def log(self, event: Event) -> None:
        self.events.append(event)
        with self._events_path.open("ab", buffering=0) as file:
            _append(file, json.dumps(event) + "\n")

    def save(self, marks: Iterable[Mark], scored: bool, about: Mapping[str, Any]) -> None:
        """Put all on the disk. `scored` says that every freeze so far is among `marks`."""
        if self.first is None:
            return
        if not self._file.closed:
            os.fsync(self._file.fileno())
        gaps = self.gaps
        span = max(0.0, self.seconds(self.first)), self.seconds(self.end)
        parts = folder.without(span, [(gap.start_s, gap.end_s) for gap in gaps]) if scored else []
        marks = [*marks, *gaps, *(Mark("fog_scored", *part) for part in parts)]
        # A label before the first sample would make a reader count all times from that sample.
        kept = [
            mark._replace(start_s=max(span[0], mark.start_s))
            for mark in marks
            if mark.end_s >= span[0]
        ]
        folder.write_labels(labels_path(self.path), kept)
        lost = [{"start_s": gap.start_s, "end_s": gap.end_s, "cause": gap.text} for gap in gaps]
        whole = {"format": folder.FORMAT} | dict(about) | {"gaps": lost}
        folder.replace_file(folder.about_path(self.path), [json.dumps(whole, indent=1), "\n"])

    def close(self) -> None:
        """Stop taking samples. A recording without any leaves no file."""
        self._file.close()
        if self.first is None:
            self.path.unlink()
            self._events_path.unlink(missing_ok=True)

    def note_duration(self) -> None:
        if self.first is not None:
            duration = {"file": self.path.name, "duration_s": round(self.seconds(self.end), 2)}
            folder.list_in_index(self.path.parent, self._entry | duration)

    def retime(self, offset_s: float, stretch: float) -> None:
        """After `close`, move every time onto another clip's clock. No sample changes."""

        def rows() -> Iterator[str]:
            with self.path.open(encoding="utf-8") as file:
                yield next(file)
                for line in file:
                    time_s, _, rest = line.partition(",")
                    if (moved_s := offset_s + stretch * float(time_s)) >= 0:
                        yield f"{moved_s:.4f},{rest}"

        folder.replace_file(self.path, rows())
        self._offset_s, self._stretch = offset_s, stretch
        for event in self.events:
            for name in ("t_s", "end_s", "detected_s"):
                if event.get(name) is not None:
                    event[name] = round(offset_s + stretch * event[name], 3)
        folder.replace_file(self._events_path, (json.dumps(event) + "\n" for event in self.events))


def _append(file: Any, text: str) -> None:
    """Write all of `text` or none, so that a full disk leaves no half line."""
    size = file.tell()
    data = text.encode()
    try:
        while data:
            data = data[file.write(data) :]
    except OSError:
        file.truncate(size)
        file.seek(size)
        raise
