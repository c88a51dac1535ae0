"""A device's raw REPL and files, through mpremote."""

import base64
import contextlib
import hashlib
import io
import json
import time
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any, Self

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from gaitclip.device.link.usb import HOW_TO_WAKE, KNOCKING
from gaitclip.errors import GaitclipError

_CHUNK = 2048
_KNOCK_S = 1.5
_WATCHDOG_MS = 3_600_000
_HELPERS = """
import binascii, hashlib, json, os
def _tree(path):
    try:
        entries = list(os.ilistdir(path))
    except OSError:
        return []
    found = []
    for entry in entries:
        name = path + '/' + entry[0]
        found += _tree(name) if entry[1] == 0x4000 else [name]
    return found + [path + '/']
def _chunks(path):
    with open(path, 'rb') as file:
        while chunk := file.read(768):
            yield chunk
def _hash(path):
    digest = hashlib.sha256()
    for chunk in _chunks(path):
        digest.update(chunk)
    return binascii.hexlify(digest.digest()).decode()
def _folder(path):
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)
"""


class NoRepl(GaitclipError):
    """Nothing on the port answers as MicroPython does."""


class Repl:
    """Entering stops the application, which first writes out what it holds.

    Leaving resets the device, so that it records again whatever happened in between.
    """

    def __init__(self, port: str, patience_s: float) -> None:
        self._folders: set[PurePosixPath] = set()
        self._last_words = "machine.reset()"
        try:
            self._transport = SerialTransport(port, timeout=10)
        except (TransportError, ValueError) as error:
            raise GaitclipError(
                f"Cannot open {port}. Check the cable, and that no other program has it open."
            ) from error
        try:
            # A native USB port that has stopped would hold a write for ever.
            self._transport.serial.write_timeout = 10
            self._knock(port, patience_s)
        except BaseException:
            self._close()
            raise

    def run(self, code: str, timeout_s: float = 30) -> str:
        with _translated():
            output, problem = self._transport.exec_raw(code, timeout_s)
            if problem:
                raise TransportExecError(output, problem.decode(errors="replace"))
        return output.decode(errors="replace")

    def value(self, expression: str, timeout_s: float = 30) -> Any:
        return json.loads(self.run(f"print(json.dumps({expression}))", timeout_s).splitlines()[-1])

    def tree(self, folder: str) -> list[str]:
        """Everything in `folder`, and then itself. Folders end in a slash, after their files."""
        return self.value(f"_tree({folder!r})")

    def exists(self, path: str) -> bool:
        with _translated():
            return self._transport.fs_exists(path)

    def read(self, path: str) -> bytes:
        code = f"for _c in _chunks({path!r}): print(binascii.b2a_base64(_c).decode(), end='')"
        content = b"".join(map(base64.b64decode, self.run(code).split()))
        self._verify(path, content)
        return content

    def write(self, path: str, content: bytes) -> None:
        """Copy a file and verify it by hash."""
        for folder in reversed(PurePosixPath(path).parents[:-1]):
            if folder not in self._folders:
                self.run(f"_folder({str(folder)!r})")
                self._folders.add(folder)
        # As base64, which takes less than half the time of mpremote's own escaped bytes.
        texts = [
            base64.b64encode(content[at : at + _CHUNK]) for at in range(0, len(content), _CHUNK)
        ]
        code = f"_f = open({path!r}, 'wb')\n"
        for text in texts[:-1]:
            self.run(f"{code}_f.write(binascii.a2b_base64({text!r}))")
            code = ""
        last = texts[-1] if texts else b""
        self._verify(path, content, f"{code}_f.write(binascii.a2b_base64({last!r}))\n_f.close()\n")

    def replace(self, path: str, content: bytes) -> None:
        """Like `write`, but the old file stays whole until the new one is."""
        self.write(path + ".new", content)
        self.run(f"os.rename({path + '.new'!r}, {path!r})")

    def remove(self, paths: list[str]) -> None:
        self._folders.clear()
        for at in range(0, len(paths), 20):
            self.run(
                f"for _p in {paths[at : at + 20]!r}:\n"
                " os.rmdir(_p[:-1]) if _p[-1] == '/' else os.remove(_p)"
            )

    def leave_for_loader(self) -> None:
        """In place of the reset, go to the ROM loader if the image can, and record nothing more."""
        self.leave_with("machine.bootloader()")

    def leave_with(self, code: str) -> None:
        """Have the device run `code` in place of the reset, once the port is closed."""
        self._last_words = code

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # The device may be gone already, and then its watchdog does this.
        with contextlib.suppress(TransportError, OSError):
            self._transport.exec_raw_no_follow(
                f"import time, machine\ntime.sleep_ms(100)\n{self._last_words}"
            )
        self._close()

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            self._transport.close()

    def _knock(self, port: str, patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        while True:
            try:
                # mpremote prints what it got when that is not a prompt.
                with contextlib.redirect_stdout(io.StringIO()):
                    # One Ctrl-C only, and time to act on it: a second would cut the flush short.
                    self._transport.serial.write(b"\r\x03")
                    self._transport.read_until(1, b">>> ", timeout_overall=_KNOCK_S)
                    self._transport.enter_raw_repl(soft_reset=False, timeout_overall=_KNOCK_S)
                    # A running watchdog cannot be stopped, and outlives the soft reset.
                    self._transport.exec(f"import machine\nmachine.WDT(timeout={_WATCHDOG_MS})")
                    self._transport.enter_raw_repl()
                break
            except (TransportError, OSError) as error:
                if time.monotonic() > deadline:
                    raise NoRepl(
                        f"MicroPython does not answer on {port}. A new board needs --image. If "
                        f"this is a gaitclip device: {HOW_TO_WAKE}"
                    ) from error
                with contextlib.suppress(OSError):
                    self._transport.serial.write(KNOCKING)
        self.run(_HELPERS)

    def _verify(self, path: str, content: bytes, first: str = "") -> None:
        if (
            self.run(f"{first}print(_hash({path!r}))").strip()
            != hashlib.sha256(content).hexdigest()
        ):
            raise GaitclipError(f"{path} was damaged on its way over USB. Try another cable.")


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except TransportExecError as error:
        raise GaitclipError(f"The device raised an error:\n{error.error_output}") from error
    except (TransportError, OSError) as error:
        raise GaitclipError(
            f"The USB transfer failed ({error}). The device still boots and has lost nothing: "
            "run the command again."
        ) from error
