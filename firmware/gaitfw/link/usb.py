"""The link over USB serial. Whoever holds the cable is trusted, so nothing is sealed."""

import sys

from micropython import const

from gaitfw.drivers.system import ticks_diff, ticks_ms
from gaitfw.link import lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaitfw.link.service import Service

_SILENCE_MS = const(10_000)
_NOISE_A_STEP = const(256)
# More than noise on an idle line would make.
_KNOCKS = const(8)


class Usb:
    """A repeated request gets the same answer again, so the host can retry any of them.

    A line is read in one go once its head has checked out. If the host stops in mid-line, its next
    line, Ctrl-C or the watchdog ends the wait.
    """

    def __init__(self, service: "Service", window: int, poller: "Any") -> None:
        # True straight after an answer, when the next request is likely to be on its way.
        self.busy = False
        self._service = service
        self._window = window
        self._input = sys.stdin.buffer
        self._poller = poller
        self._heard: int | None = None
        self._knocks = 0
        self._request = self._line = b""

    def poll(self) -> bool:
        """Serve one request if there is one. Return whether a host is there."""
        self.busy = False
        if self._poller.poll(0):
            request = self._read()
            if request:
                self._heard = ticks_ms()
                if request != self._request:
                    self._request, self._line = request, b""
                elif self._line:
                    sys.stdout.buffer.write(self._line)
        if self._heard is None:
            knocked = self._knocks >= _KNOCKS
            self._knocks = 0
            return knocked
        if not self._line:
            answer = self._service.answer(self._request, self._heard, True)
            if answer:
                self._line = lines.encode_line(lines.ANSWER_MARK, answer)
                sys.stdout.buffer.write(self._line)
                self.busy = True
        if ticks_diff(ticks_ms(), self._heard) > _SILENCE_MS:
            self._heard = None
            self._knocks = 0
            self._request = self._line = b""
            self._service.end_replay()
            self._service.parted()
        return True

    def _read(self) -> bytes | None:
        for _ in range(_NOISE_A_STEP):
            byte = self._input.read(1)
            self._knocks += byte == lines.KNOCK
            if byte == lines.REQUEST_MARK:
                head = b""
                while len(head) < lines.LINE_HEAD and self._poller.poll(5):
                    head += self._input.read(1)
                try:
                    size = lines.line_size(head)
                    return (
                        lines.decode_line(self._input.read(size)) if size <= self._window else None
                    )
                except ValueError:
                    return None  # The host asks again when no answer comes.
            if not self._poller.poll(0):
                break
        return None
