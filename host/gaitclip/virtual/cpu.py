"""A MicroPython interpreter in a Node process; boards/virtual/cpu.mjs is the peer."""

import contextlib
import os
import struct
import subprocess
from collections.abc import Callable

from gaitclip.errors import GaitclipError
from gaitclip.paths import BOARDS
from gaitclip.virtual.interpreter import interpreter_folder, node_path

_RUN, _CALL, _WRITE_FILE, _REPL, _REPL_INIT = range(1, 6)
_DONE, _FAILED, _BUS, _OUTPUT = range(1, 5)
_HEADER = struct.Struct("<IB")


class FirmwareError(GaitclipError):
    """MicroPython raised an exception. The message is its traceback."""


class Cpu:
    """Runs one command at a time. Garbage is collected only between commands.

    `bus` answers what MicroPython writes to /dev/bus, and `output` takes what it prints. `busy_s`
    sums the real time spent interpreting, without the time spent waiting for `bus`.
    """

    def __init__(self, bus: Callable[[bytes], bytes], output: Callable[[bytes], None]) -> None:
        self.busy_s = 0.0
        self._bus = bus
        self._output = output
        self._process = subprocess.Popen(
            [node_path(), BOARDS / "virtual" / "cpu.mjs", interpreter_folder()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Ctrl-C is for the host, which then closes the pipe.
            process_group=0 if os.name == "posix" else None,
        )
        assert self._process.stdin and self._process.stdout
        self._writer, self._reader = self._process.stdin, self._process.stdout

    def run(self, code: str) -> None:
        self._command(_RUN, code.encode())

    def call(self, function: str) -> None:
        """Call `module:function` with no arguments."""
        self._command(_CALL, function.encode())

    def write_file(self, path: str, content: bytes) -> None:
        """Put a file in the interpreter's own memory, which is not the board's flash."""
        self._command(_WRITE_FILE, path.encode() + b"\0" + content)

    def start_repl(self) -> None:
        self._command(_REPL_INIT, b"")

    def type_in_repl(self, keys: bytes) -> None:
        self._command(_REPL, keys)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.close()
        with contextlib.suppress(BrokenPipeError):
            self._writer.close()

    def _command(self, kind: int, payload: bytes) -> None:
        self._send(kind, payload)
        while True:
            header = self._reader.read(_HEADER.size)
            if not header:
                raise GaitclipError("The virtual board's Node process stopped unexpectedly.")
            size, kind = _HEADER.unpack(header)
            payload = self._reader.read(size)
            if kind == _BUS:
                self._send(0, self._bus(payload))
            elif kind == _OUTPUT:
                self._output(payload)
            elif kind == _DONE:
                self.busy_s += struct.unpack("<d", payload)[0]
                return
            else:
                raise FirmwareError(payload.decode(errors="replace"))

    def _send(self, kind: int, payload: bytes) -> None:
        self._writer.write(_HEADER.pack(len(payload), kind) + payload)
        self._writer.flush()
