"""Sends recordings through a board's USB protocol and returns the firmware's events."""

import contextlib
import struct
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

from gaitclip.device.link.channel import LinkLost
from gaitclip.device.link.transfer import named_files, put_payloads
from gaitclip.device.link.usb import Port, SerialPort, UsbChannel
from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.study.events import Event, describe
from gaitclip.study.settings import checked
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.serial_port import DirectPort
from gaitfw import RATE_HZ
from gaitfw.decoding import decode_events
from gaitfw.link import wire

# Native USB takes larger requests than a UART bridge, and replay uses no other part of the board.
_VIRTUAL_BOARD = "xiao_esp32s3"
_PATIENCE_S = 20.0
_START_S = 15.0


class Replayer:
    """A board on serial `port`, or a virtual one. Each `run` starts the detectors afresh.

    A participant's device records a gap meanwhile, and none of the replayed events.
    """

    def __init__(self, port: str | Port | None = None) -> None:
        self._staged_models: Mapping[str, bytes] | None = None
        with contextlib.ExitStack() as stack:
            if port is None:
                board = stack.enter_context(flashed_board(_VIRTUAL_BOARD))
                board.switch_on()
                port = DirectPort(board)
            elif isinstance(port, str):
                port = stack.enter_context(contextlib.closing(SerialPort(port)))
            self._channel = UsbChannel(port)
            try:
                self._channel.greet(_PATIENCE_S)
            except LinkLost as error:
                printed = self._channel.chatter.decode(errors="replace")
                if "Traceback" not in printed:
                    raise
                raise GaitclipError(f"The firmware did not start:\n{printed}") from error
            self._resources = stack.pop_all()

    def run(
        self,
        recording: Recording,
        settings: Mapping[str, Any],
        models: Mapping[str, bytes] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> list[Event]:
        """Return the events in time order.

        `models` replace shipped ones by name. `progress` is told the seconds replayed so far.
        """
        described = map(describe, self.stream(recording, settings, models, progress))
        return sorted(described, key=lambda event: event["t_s"])

    def stream(
        self,
        recording: Recording,
        settings: Mapping[str, Any],
        models: Mapping[str, bytes] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Iterator[tuple]:
        """As `run`, but yield the firmware's own tuples, as it decides them."""
        channel = self._channel
        self._stage(checked(settings), dict(models or {}))
        channel.ask(wire.REPLAY_START, bytes((recording.has_gyro,)), _START_S)
        width = 6 if recording.has_gyro else 3
        rows = (channel.capacity - struct.calcsize(wire.REPLAY_LAYOUT)) // (2 * width)
        for segment in recording.segments:
            for first in range(0, len(segment.acc_g), rows):
                counts = segment.counts(first, first + rows)[:, :width]
                head = struct.pack(wire.REPLAY_LAYOUT, segment.start + first)
                yield from decode_events(channel.ask(wire.REPLAY_DATA, head + counts.tobytes()), 0)
                if progress:
                    progress((segment.start + first + len(counts)) / RATE_HZ)
        yield from decode_events(channel.ask(wire.REPLAY_END), 0)

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _stage(self, settings: Mapping[str, Any], models: Mapping[str, bytes]) -> None:
        fresh = models != self._staged_models
        self._staged_models = None
        if fresh:
            self._channel.ask(wire.CLEAR)
        for name, content in named_files(settings, models if fresh else {}).items():
            for payload in put_payloads(name, content, self._channel.capacity):
                self._channel.ask(wire.PUT, payload)
        self._staged_models = models
