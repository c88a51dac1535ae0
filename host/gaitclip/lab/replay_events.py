"""A replay's events, in the firmware's encoding: as dictionaries, a week's would fill memory."""

from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from gaitclip.device.recording import Gap
from gaitclip.study.events import Event, describe
from gaitfw import events
from gaitfw.decoding import decode_events


class EventLog:
    """Iterating gives the events in time order, as `replay` writes them."""

    def __init__(self, found: Iterable[tuple] = (), gaps: Iterable[Gap] = ()) -> None:
        self._encoded = bytearray()
        self._ends = array("I", [0])
        self._times = array("i")
        self._down_s: dict[float, float] = {}
        for event in found:
            self._add(event)
        for gap in gaps:
            self._add((events.GAP, gap.start, gap.end, gap.cause))

    def __len__(self) -> int:
        return len(self._times)

    def __iter__(self) -> Iterator[Event]:
        for event in map(describe, self.tuples()):
            if event["type"] == "fall" and event["t_s"] in self._down_s:
                event["down_s"] = max(event["down_s"] or 0, self._down_s[event["t_s"]])
            yield event

    def tuples(self) -> Iterator[tuple]:
        """The events as the firmware made them, in time order."""
        for index in np.argsort(self._times, kind="stable"):
            start, end = self._ends[index], self._ends[index + 1]
            yield from decode_events(bytes(self._encoded[start:end]), 0)

    def _add(self, event: tuple) -> None:
        events.encode(self._encoded, event, 0)
        self._ends.append(len(self._encoded))
        self._times.append(event[1])
        if event[0] == events.FALL_END:
            end = describe(event)
            self._down_s[end["t_s"]] = end["down_s"] or 0
