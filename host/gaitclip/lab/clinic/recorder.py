"""Records one participant's clips into a corpus, on the first clip's clock."""

import asyncio
import contextlib
import math
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic.clip import Clip
from gaitclip.lab.clinic.folder import Mark
from gaitclip.lab.clinic.links import Link
from gaitclip.lab.clinic.take import Take
from gaitclip.lab.corpus import index_rows
from gaitclip.study.store import Assignment
from gaitclip.text import safe_name
from gaitfw import RATE_HZ

_SAVE_EVERY_S = 2.0
# The last beep begins about this long before the end.
_TAIL = 7 * RATE_HZ // 10
# Held back while recording, so that the labels and the index can be finished on a full disk.
_RESERVE_BYTES = 1 << 17
_LONGEST_STRIDE_S = 3.5


class Recorder:
    """`scored` says that somebody marks every freeze; marking one says so too.

    `columns` go into the index. `now_s` is a steady clock: by default the event loop's.
    """

    def __init__(
        self,
        folder: Path,
        clips: Sequence[tuple[Assignment, Link]],
        seconds: float | None = None,
        scored: bool = False,
        columns: Mapping[str, Any] | None = None,
        now_s: Callable[[], float] | None = None,
    ) -> None:
        self._now_s = now_s or asyncio.get_running_loop().time
        self.clips = [Clip(assignment, link, self._now_s) for assignment, link in clips]
        self.marks: list[Mark] = []
        self.frozen_since_s: float | None = None
        self.warnings: list[str] = []
        self._lead = self.clips[0]
        self._folder = folder
        self._end = math.inf if seconds is None else round(seconds * RATE_HZ)
        self._scored = scored
        self._columns = dict(columns or {})
        self._started = ""
        self._saved_s = -math.inf

    @property
    def recording(self) -> bool:
        return bool(self._started)

    def time_s(self) -> float:
        """Seconds of the recording at this moment."""
        return max(0, min(self._end, self._lead.position())) / RATE_HZ if self.recording else 0.0

    def mark_freeze(self) -> None:
        """A freeze starts, or the one that had started ends."""
        if self.frozen_since_s is not None:
            self.marks.append(Mark("fog", self.frozen_since_s, self.time_s()))
            self.frozen_since_s = None
        elif self.recording:
            self.frozen_since_s = self.time_s()
        self._saved_s = -math.inf

    def note(self, at_s: float, text: str) -> None:
        """Add a note, or reword the one at `at_s`."""
        self.marks = [mark for mark in self.marks if mark[:2] != ("note", at_s)]
        self.marks.append(Mark("note", at_s, at_s, None, text))
        self._saved_s = -math.inf

    def undo(self) -> None:
        if self.frozen_since_s is None:
            del self.marks[-1:]
        self.frozen_since_s = None

    def stop(self) -> None:
        """Beep, and end once the samples up to now have come."""
        if self.recording:
            self._end = min(self._end, round(self._lead.position()) + _TAIL)
            self._steer()
        for clip in self.clips:
            clip.cancelled |= not self.recording or bool(clip.problem)

    async def run(self) -> None:
        """However this ends, the corpus holds what was recorded."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if (self._folder / "index.csv").exists():
            index_rows(self._folder / "index.csv")
        try:
            try:
                with tempfile.TemporaryFile(dir=self._folder, buffering=0) as reserve:
                    reserve.write(bytes(_RESERVE_BYTES))
                    results = await asyncio.gather(
                        *map(self._follow, self.clips), return_exceptions=True
                    )
                for error in results:
                    if error:
                        raise error
            finally:
                self._finish()
        except OSError as error:
            kept = self._lead.take.end / RATE_HZ if self._lead.take else 0
            raise GaitclipError(
                f"Cannot write to {self._folder}: {error.strerror or error}. "
                + (f"The first {kept:.1f} s are kept." if kept else "Nothing was recorded.")
            ) from error
        if not self.recording:
            missed = [clip for clip in self.clips if clip.problem]
            causes = [f"The {clip.assignment.placement} clip: {clip.problem}" for clip in missed]
            raise GaitclipError(" ".join(["Nothing was recorded.", *causes]))

    async def _follow(self, clip: Clip) -> None:
        failed = True
        try:
            await clip.run(self._heard)
            failed = not self.recording
        finally:
            for other in self.clips:
                other.cancelled |= failed

    def _heard(self) -> None:
        if not self.recording and all(clip.ready and not clip.cancelled for clip in self.clips):
            self._start()
        if self.recording:
            self._steer()
            if self._now_s() - self._saved_s >= _SAVE_EVERY_S:
                self._save()

    def _start(self) -> None:
        person = self._lead.assignment.participant
        stem = safe_name(person)
        taken = re.compile(rf"{re.escape(stem)}_(\d+)_", re.IGNORECASE)
        used = [
            int(found[1]) for path in self._folder.iterdir() if (found := taken.match(path.name))
        ]
        placements = [clip.assignment.placement for clip in self.clips]
        # A replay then cuts the same blocks as the clip did, and so decides close cases as it did.
        origin = self._lead.next_block()
        wait = origin - self._lead.clock.count_now(now_s := self._now_s())
        for at, clip in enumerate(self.clips):
            place = placements[at] + (str(at + 1) if placements.count(placements[at]) > 1 else "")
            entry = {"dataset": self._folder.resolve().name, "person": person}
            entry |= {"placement": placements[at], "rate_hz": str(RATE_HZ)}
            for name in ("height_cm", "sensor_height_cm"):
                entry[name] = clip.assignment.settings.get(name) or ""
            path = self._folder / f"{stem}_{max(used, default=0) + 1:03}_{place}.csv"
            clip.origin = round(clip.clock.count_now(now_s) + wait)
            clip.take = Take(path, entry | self._columns)
        self._started = datetime.fromtimestamp(time.time(), UTC).isoformat(timespec="milliseconds")

    def _steer(self) -> None:
        lead = self._lead
        if not lead.stream.beeps:
            lead.stream.beeps = int(lead.reached > 0)
        elif lead.position() >= self._end - _TAIL - 1 and (lead.beeps_s or lead.reached > RATE_HZ):
            lead.stream.beeps = 2
        for clip in self.clips:
            if self._end < math.inf:
                offset_s, stretch = self._onto_lead(clip)
                clip.end = round((self._end - offset_s * RATE_HZ) / stretch)

    def _onto_lead(self, clip: Clip) -> tuple[float, float]:
        """The first clip's time is this offset plus this multiple of `clip`'s."""
        lead = self._lead
        offset = lead.clock.count(clip.clock.time_s(clip.origin)) - lead.origin
        return offset / RATE_HZ, clip.clock.period_s / lead.clock.period_s

    def _takes(self) -> Iterator[tuple[Clip, Take]]:
        return ((clip, clip.take) for clip in self.clips if clip.take)

    def _save(self) -> None:
        lead = self._lead
        marks = self.marks + [Mark("beep", at_s, at_s) for at_s in lead.beeps_s]
        if self.frozen_since_s is not None:
            marks.append(Mark("fog", self.frozen_since_s, self.time_s()))
        scored = self._scored or any(mark.label == "fog" for mark in marks)
        for clip, take in self._takes():
            assignment = clip.assignment
            about = {
                "started": self._started,
                "assignment": assignment.id,
                "board": assignment.board,
                "settings": assignment.settings,
                "beeps_s": lead.beeps_s,
                "clock_rate": round(1 / (RATE_HZ * lead.clock.period_s), 6),
                "beside": [other.path.name for _, other in self._takes() if other is not take],
            }
            strides = self._shoe_strides() if assignment.placement != "shoe" else []
            take.save(marks + strides, scored, about)
        self._saved_s = self._now_s()

    def _shoe_strides(self) -> list[Mark]:
        """What a shoe measured, as the reference for a clip that is worn elsewhere."""
        shoes = [take for clip, take in self._takes() if clip.assignment.placement == "shoe"]
        strides = [
            event for take in shoes[:1] for event in take.events if event["type"] == "stride"
        ]
        return [
            Mark("stride", before["t_s"], stride["t_s"], stride["length_m"], "from the shoe clip")
            for before, stride in pairwise(strides)
            if stride["length_m"] and 0 < stride["t_s"] - before["t_s"] <= _LONGEST_STRIDE_S
            if before["t_s"] >= 0
        ]

    def _finish(self) -> None:
        self._end = min(self._end, round(self.time_s() * RATE_HZ))
        for clip, take in self._takes():
            take.close()
            if not clip.cancelled and clip.end < math.inf:
                take.miss(int(clip.end), clip.cause)
            if clip is not self._lead and take.first is not None:
                try:
                    take.retime(*self._onto_lead(clip))
                except OSError as error:
                    self.warnings.append(
                        f"{take.path.name} stays on its own clock, which may drift from the other "
                        f"clip's by 1 or 2 %: {error.strerror}."
                    )
        if self.recording:
            with contextlib.ExitStack() as stack:
                for _, take in self._takes():
                    stack.callback(take.note_duration)
                self._save()
