"""One clip during a recording: its link, its clock and what it has sent."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from gaitclip.device.link.channel import LinkLost
from gaitclip.device.link.stream import Item, Stream
from gaitclip.lab.clinic.clock import ClockFit
from gaitclip.lab.clinic.links import Link
from gaitclip.lab.clinic.take import Take
from gaitclip.study.events import describe
from gaitclip.study.store import Assignment
from gaitfw import BLOCK, RATE_HZ
from gaitfw.link import stream

SLOW_LINK = "slow_link"

_LINK_LOST = "link_lost"
_LOST_ANSWER_S = 3.0
_PATIENCE_S = 90.0
_RETRY_S = 0.5
_ANSWERS_TO_START = 4
_SHOWN_SAMPLES = 8 * RATE_HZ
# A sample is sent within this many of being taken, so one that has not come by then is lost.
_LATEST_SAMPLE = RATE_HZ


class Clip:
    """Counts are the device's, carried on across a restart. `origin` is that of the start.

    `end` is where to stop, counted from `origin`. `problem` is why it is out of reach, if it is,
    and `cause` what a gap would be put down to.
    """

    def __init__(self, assignment: Assignment, link: Link, now_s: Callable[[], float]) -> None:
        self.assignment = assignment
        self.stream = Stream(now_s)
        self.clock = ClockFit()
        self.take: Take | None = None
        self.origin = 0
        self.end = math.inf
        self.beeps_s: list[float] = []
        self.recent: deque[np.ndarray] = deque(maxlen=_SHOWN_SAMPLES)
        self.problem = ""
        self.cause = "sensor"
        self.give_up_s = now_s() + _PATIENCE_S
        self.cancelled = False
        self._link = link
        self._now_s = now_s
        self._shift = 0
        self._heard_s = math.inf
        self._caught_up = False
        self._boot: int | None = None

    @property
    def ready(self) -> bool:
        """The gyro has settled and the clock is known."""
        flowing = len(self.recent) > RATE_HZ // 4 and not self.problem
        return flowing and len(self.clock) >= _ANSWERS_TO_START

    @property
    def reached(self) -> int:
        """The samples since the start, when it last answered."""
        return self.stream.now + self._shift - self.origin

    def next_block(self) -> int:
        """The count at which the detectors begin their next block."""
        count = math.ceil(self.clock.count_now(self._now_s()))
        return count + (self.stream.block_start + self._shift - count) % BLOCK

    def position(self) -> float:
        """The samples since the start, at this moment."""
        return self.clock.count_now(self._now_s()) - self.origin

    async def run(self, heard: Callable[[], None]) -> None:
        """Return at `end`, or with `problem` set once the clip has been out of reach too long."""
        while True:
            try:
                async with self._link() as channel:
                    try:
                        while not self._finished():
                            self._accept(await self.stream.fetch(channel))
                            heard()
                    except OSError:
                        self.cancelled = True
                        raise
                    finally:
                        if self._finished():
                            # Should this be lost, the clip stops by itself.
                            with contextlib.suppress(LinkLost):
                                await self.stream.stop(channel)
                return
            except LinkLost as error:
                self.problem, self.cause = str(error), _LINK_LOST
            over = self.take and self.position() > self.end + _SHOWN_SAMPLES
            if over or self.cancelled or self._now_s() > self.give_up_s:
                return
            await asyncio.sleep(_RETRY_S)

    def _finished(self) -> bool:
        if self.cancelled or not self.take:
            return self.cancelled
        late = self.reached - self.end
        return self.take.end >= self.end or (self.stream.drained and late > _LATEST_SAMPLE)

    def _accept(self, items: list[Item]) -> None:
        if self.stream.heard_s - self._heard_s > _LOST_ANSWER_S:
            self.cause, self._caught_up = _LINK_LOST, False
        if self._boot is not None and self.stream.boot != self._boot:
            self._shift = round(self.clock.count_now(self.stream.heard_s)) - self.stream.now
            self.cause = "restart"
        self._boot, self._heard_s = self.stream.boot, self.stream.heard_s
        self.problem = ""
        if self.take or self.recent:
            self.give_up_s = self._now_s() + _PATIENCE_S
        elif self._now_s() > self.give_up_s:
            self.problem, self.cancelled = "It answers, but its sensor gives no samples.", True
        self.clock.add(self.stream.now + self._shift, self.stream.heard_s, self.stream.drained)
        for item in items:
            if item.samples is not None:
                self.recent.extend(item.samples)
            if self.take:
                self._keep(self.take, item, item.index + self._shift - self.origin)
        self._caught_up = self.stream.drained

    def _keep(self, take: Take, item: Item, index: int) -> None:
        if item.samples is not None:
            wanted = int(max(0, min(len(item.samples), self.end - index)))
            take.write(index, item.samples[:wanted], self.cause)
            if wanted and self._caught_up:
                self.cause = "sensor"
        elif item.kind == stream.OVERFLOW and self.cause == "sensor":
            self.cause = SLOW_LINK
        elif item.kind == stream.BEEP:
            self.beeps_s.append(index / RATE_HZ)
        elif item.event:
            take.log(describe(item.event, lambda count: (count - item.index + index) / RATE_HZ))
