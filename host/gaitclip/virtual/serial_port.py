"""Serial ports to a virtual board: one in this process, and one on TCP for mpremote."""

import select
import socket
import threading
import time
from typing import Self

from gaitclip.virtual.board import VirtualBoard


class DirectPort:
    """The calls of pyserial that the USB link uses. Reading runs the board, in simulated time."""

    def __init__(self, board: VirtualBoard) -> None:
        self._board = board

    def write(self, data: bytes) -> None:
        self._board.parts.receive_serial(data)

    def read_some(self, timeout_s: float) -> bytes:
        parts = self._board.parts
        end_s = parts.now_s + timeout_s
        while not parts.serial_out and parts.now_s < end_s:
            self._board.step()
        data = bytes(parts.serial_out)
        parts.serial_out.clear()
        return data

    def now_s(self) -> float:
        return self._board.parts.now_s

    def close(self) -> None:
        """The board belongs to the caller."""


class SerialServer:
    """Runs a board in real time on a thread, plugged in at `url` for one client at a time.

    Hold `lock` to touch the board meanwhile.
    """

    def __init__(self, board: VirtualBoard, port: int = 0) -> None:
        self.board = board
        self.lock = threading.Lock()
        self._listener = socket.create_server(("127.0.0.1", port))
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client: socket.socket | None = None
        self._stopping = False
        board.parts.usb_power = True
        board.parts.wait_for_serial = self._listen
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        self._thread.join()
        self._hang_up()
        self._listener.close()
        self.board.parts.wait_for_serial = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self) -> None:
        parts = self.board.parts
        while not self._stopping:
            with self.lock:
                before_s, started = parts.now_s, time.monotonic()
                if not self.board.cpu:
                    self.board.switch_on()
                self.board.step()
                self._send()
                ahead_s = parts.now_s - before_s - (time.monotonic() - started)
            self._listen(0 if parts.serial_in else min(max(ahead_s, 0), 0.7))

    def _send(self) -> None:
        output = self.board.parts.serial_out
        try:
            if self._client and output:
                self._client.sendall(output)
        except OSError:
            self._hang_up()
        output.clear()

    def _listen(self, timeout_s: float) -> None:
        if not select.select([self._client or self._listener], [], [], timeout_s)[0]:
            return
        if not self._client:
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return
        try:
            data = self._client.recv(1 << 16)
        except ConnectionError:
            data = b""
        if data:
            self.board.parts.receive_serial(data)
        else:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
