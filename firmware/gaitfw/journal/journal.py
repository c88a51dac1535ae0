"""Batches events into records, and decides when to write them and what to give up."""

import os

from micropython import const

from gaitfw import events, files, record
from gaitfw.drivers.system import ticks_add, ticks_diff, ticks_ms
from gaitfw.journal.lane import Lane

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# For each lane. With the few seconds that a detector takes to decide, a power cut loses under 30 s
# of steps. Turns and activity come one at a time, and a record for each would not fit a week.
_BATCH_MS = (20_000, 300_000, 20_000)
_BATCH_BYTES = const(512)
_RETRY_MS = const(2000)
# Records held in memory while flash refuses writes. Beyond that the least important is given up.
_QUEUE_RECORDS = const(16)
# Room for a new file in each lane, for littlefs's own copies, and for a model or settings.
_SPARE_BLOCKS = const(24)
_ENOSPC = const(28)
_SEND_BYTES = const(900)


class Journal:
    """`anchor()` gives the anchor for a new record. `acked` is where each lane was last left."""

    def __init__(self, folder: str, anchor: "Callable[[], tuple]", acked: list[int]) -> None:
        names = files.listing(folder)
        self.lanes = [Lane(folder, lane, names, acked[lane]) for lane in range(events.LANES)]
        self.failing = False
        self._folder = folder
        self.anchor = anchor
        self._next = [lane.written for lane in self.lanes]
        # For each lane, None or [tick when due, anchor, count, encoded events].
        self._batches: list = [None] * events.LANES
        # No batch is due before this tick. None if there is no batch.
        self._due_at: int | None = None
        self._queue: list[bytes] = []
        self._failed_at = 0
        self._check_space = True

    def last_seen_s(self) -> int:
        """The time of the newest record that was found on flash, or 0. Call it once."""
        newest = 0
        for lane in self.lanes:
            if lane.newest:
                newest = max(newest, record.anchor_of(lane.newest)[0][2])
            lane.newest = None
        return newest

    def add(self, event: tuple) -> None:
        """A MemoryError leaves the journal without the event, and otherwise whole."""
        code = event[0]
        lane = events.lane_of(code)
        batch = self._batches[lane]
        if batch and len(batch[3]) >= _BATCH_BYTES:
            self._seal(lane)
            batch = None
        now = ticks_ms()
        if not batch:
            self._due_at = now
            batch = [ticks_add(now, _BATCH_MS[lane]), self.anchor(), 0, bytearray()]
        encoded = bytearray()
        events.encode(encoded, event, batch[1][1])
        batch[3].extend(encoded)
        batch[2] += 1
        self._batches[lane] = batch
        if code >= events.FOG and code != events.GAP and code != events.QUALITY:
            self._due_at = batch[0] = now

    def seal(self) -> None:
        """End every batch, so that the next writes put all events so far on flash."""
        for lane in range(events.LANES):
            self._seal(lane)

    def due(self) -> bool:
        """Whether `write` has work."""
        if self._due_at is not None and ticks_diff(ticks_ms(), self._due_at) >= 0:
            due_at = None
            for lane, batch in enumerate(self._batches):
                if batch and ticks_diff(ticks_ms(), batch[0]) >= 0:
                    self._seal(lane)
                elif batch and (due_at is None or ticks_diff(batch[0], due_at) < 0):
                    due_at = batch[0]
            self._due_at = due_at
        if self.failing and ticks_diff(ticks_ms(), self._failed_at) < _RETRY_MS:
            return False
        return bool(self._queue) or self._check_space

    def write(self) -> None:
        """Do one piece of flash work, which can stall the processor for half a second."""
        try:
            if self._queue:
                raw = self._queue[0]
                if self.lanes[raw[4]].append(raw):
                    self._check_space = True
                self._queue.pop(0)
                self.failing = False
            elif self._check_space:
                self._check_space = os.statvfs(self._folder)[3] < _SPARE_BLOCKS and self._give_up()
        except OSError as error:
            self.failing = True
            self._failed_at = ticks_ms()
            if error.args[0] == _ENOSPC:
                self._give_up()

    def flush(self) -> None:
        """Write everything, before a stop."""
        self.seal()
        for _ in range(2 * _QUEUE_RECORDS):
            if self._queue:
                self.write()

    def backlog(self) -> int:
        """The number of events that the host has not acknowledged."""
        waiting = sum(batch[2] for batch in self._batches if batch)
        return waiting + sum(self._next) - sum(lane.acked for lane in self.lanes)

    def read(self) -> list[bytes]:
        """Return some of the oldest unacknowledged records of the most important lane with any."""
        for lane in reversed(self.lanes):
            if lane.acked < lane.written:
                found, begin = lane.read(_SEND_BYTES)
                if begin > lane.acked:
                    from gaitfw.journal import losses

                    losses.log(self, lane.number, lane.acked, begin, "flash_error")
                    self.flush()
                    lane.acknowledge(begin)
                if found:
                    return found
        return []

    def _seal(self, lane: int) -> None:
        batch = self._batches[lane]
        if not batch:
            return
        _, anchor, count, body = batch
        self._queue.append(record.encode(lane, self._next[lane], count, anchor, body))
        self._batches[lane] = None
        self._next[lane] += count
        if self.failing and len(self._queue) > _QUEUE_RECORDS:
            # `read` finds the hole in the numbers, and records the loss.
            # The first may be on its way to flash.
            self._queue.remove(min(self._queue[1:], key=lambda raw: raw[4]))

    def _give_up(self) -> bool:
        from gaitfw.journal import losses

        return losses.give_up(self)
