"""Requests over USB serial, one at a time and never larger than the device can take in."""

import asyncio
import contextlib
import json
import secrets
import time
from typing import Any, Protocol

import serial

from gaitclip.device.link.channel import LinkLost, Payload, message_for, payload_of
from gaitclip.errors import GaitclipError
from gaitfw.link import lines, wire

_SMALLEST_WINDOW = 256
_ANSWER_S = 3.0
_ATTEMPTS = 4
_GREETING_S = 0.5
_LONGEST_LINE = 1 << 13
_READ_S = 0.02
_WRITE_S = 5.0
_KNOCK_S = 0.8
# At 115200 baud this outlasts the longest sleep.
KNOCKING = lines.KNOCK * int(11_520 * _KNOCK_S)
HOW_TO_WAKE = (
    "Press its button to wake it. On a XIAO, whose USB stops once it has slept, tap B, wait two "
    "seconds, and then R."
)


class Port(Protocol):
    def write(self, data: bytes) -> None: ...

    def read_some(self, timeout_s: float) -> bytes: ...

    def now_s(self) -> float: ...

    def close(self) -> None: ...


class SerialPort:
    """A device path, a COM port or a pyserial URL."""

    def __init__(self, name: str) -> None:
        try:
            self._serial = serial.serial_for_url(
                name, baudrate=115200, exclusive=True, timeout=_READ_S, write_timeout=_WRITE_S
            )
        except (serial.SerialException, ValueError) as error:
            raise GaitclipError(
                f"Cannot open {name}: {error}. Check the cable, that no other program has the "
                "port open, and on Linux that you are in the group that owns it."
            ) from error

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise LinkLost(f"The serial port failed: {error}") from error

    def read_some(self, timeout_s: float) -> bytes:
        # Setting the timeout would configure the whole port again, so it stays short instead.
        deadline_s = time.monotonic() + timeout_s
        try:
            data = self._serial.read(1)
            while not data and time.monotonic() < deadline_s:
                data = self._serial.read(1)
            while len(data) < _LONGEST_LINE and (waiting := self._serial.in_waiting):
                data += self._serial.read(waiting)
            return data
        except OSError as error:
            raise LinkLost(f"The serial port failed: {error}") from error

    def now_s(self) -> float:
        return time.monotonic()

    def close(self) -> None:
        # RTS without DTR resets a board with a UART bridge. Some ports have neither line.
        with contextlib.suppress(OSError):
            self._serial.rts = False
            self._serial.dtr = False
        self._serial.close()


class UsbChannel:
    """`chatter` keeps the last of what the device printed outside the protocol."""

    def __init__(self, port: Port) -> None:
        self.capacity = lines.line_capacity(_SMALLEST_WINDOW) - 2
        self.chatter = b""
        self._port = port
        self._pending = b""
        self._number = secrets.randbelow(256)

    def greet(self, patience_s: float) -> dict[str, Any]:
        """Return the device's status. It may be starting up, or asleep for a while."""
        deadline_s = self._port.now_s() + patience_s
        while True:
            try:
                status = json.loads(self.ask(wire.STATUS, b"", _GREETING_S, 2))
                break
            except LinkLost:
                if self._port.now_s() >= deadline_s:
                    raise
            self._knock()
        self.capacity = lines.line_capacity(status["window"]) - 2
        return status

    async def request(self, operation: int, payload: Payload = b"", wait_s: float = 0) -> bytes:
        await asyncio.sleep(0)  # where Ctrl-C can cancel
        return self.ask(operation, payload, _ANSWER_S + wait_s)

    def ask(
        self,
        operation: int,
        payload: Payload = b"",
        timeout_s: float = _ANSWER_S,
        attempts: int = _ATTEMPTS,
    ) -> bytes:
        self._number = (self._number + 1) % 256
        for _ in range(attempts):
            self._port.write(
                lines.encode_line(lines.REQUEST_MARK, message_for(operation, self._number, payload))
            )
            deadline_s = self._port.now_s() + timeout_s
            while (left_s := deadline_s - self._port.now_s()) > 0:
                for answer in self._messages(self._port.read_some(left_s)):
                    found = payload_of(answer, operation, self._number)
                    if found is not None:
                        return found
        raise LinkLost(
            f"The device does not answer over USB. {HOW_TO_WAKE} If it is in safe "
            "mode, switch it off and on; if it has no gaitclip firmware, run `gaitclip flash`."
        )

    def _knock(self) -> None:
        deadline_s = self._port.now_s() + _KNOCK_S + _GREETING_S
        # A port that takes nothing is reported by the next request.
        with contextlib.suppress(LinkLost):
            self._port.write(KNOCKING)
        while (left_s := deadline_s - self._port.now_s()) > 0:
            self._messages(self._port.read_some(left_s))

    def _messages(self, data: bytes) -> list[bytes]:
        *whole, rest = (self._pending + data).split(b"\n")
        self._pending = rest[-_LONGEST_LINE:]
        messages = []
        for line in whole:
            body = line.partition(lines.ANSWER_MARK)[2][lines.LINE_HEAD :]
            try:
                messages.append(lines.decode_line(body))
            except ValueError:
                self.chatter = (self.chatter + line + b"\n")[-2000:]
        return messages
