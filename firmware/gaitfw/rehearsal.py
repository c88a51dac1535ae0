"""The whole application on a scratch assignment, for the self-test and the checkup.

It leaves the installed assignment alone, and a power cut leaves only a folder that the next
rehearsal clears away.
"""

import os
import struct

from gaitfw import files
from gaitfw.app import App
from gaitfw.drivers import system
from gaitfw.link import wire
from gaitfw.link.ccm import Ccm
from gaitfw.link.keys import session_keys
from gaitfw.link.peer import Peer
from gaitfw.link.session import Session

FOLDER = "/rehearsal"
_REPL_WATCHDOG_MS = 3_600_000
_PACKET = 20


class _Strict(App):
    def log_fault(self, error: Exception) -> None:
        """In wear, settings that do not start give way to the defaults. Here that is a failure."""
        raise error


def begin(
    hardware: system.Hardware, settings: dict, models: str | None = None, kind: type = _Strict
) -> App:
    clear()
    files.listing(FOLDER)
    key = "".join("%02x" % byte for byte in os.urandom(32))
    files.save(FOLDER + files.IDENTITY, {"key": key})
    files.save(FOLDER + files.SETTINGS, settings)
    files.listing(FOLDER + files.MODELS)
    for name in files.listing(models) if models else ():
        with open("%s/%s" % (models, name), "rb") as file:
            while chunk := file.read(2048):
                files.write(FOLDER + files.MODELS + "/" + name, chunk, "ab")
    # A clock that has never been set would put its guess on the RTC, which holds the true time.
    rtc, hardware.rtc = hardware.rtc, None
    try:
        return kind(hardware, FOLDER)
    finally:
        hardware.rtc = rtc
        system.watchdog(_REPL_WATCHDOG_MS)


def clear(folder: str = FOLDER) -> None:
    for name in files.listing(folder):
        path = folder + "/" + name
        if os.stat(path)[0] & 0x4000:
            clear(path)
        else:
            os.remove(path)
    os.rmdir(folder)


def sync(app: App) -> int:
    """Be the host in a sync, with all of it but the air. Return the bytes of records received."""
    peer = Peer(app.service)
    nonce = os.urandom(wire.NONCE_SIZE)
    challenge = _exchange(peer, bytes((wire.HELLO, wire.PROTOCOL)) + nonce)
    requests, answers = session_keys(app.service.key, nonce, challenge[4:])
    session = Session(Ccm(requests), Ccm(answers))
    read = struct.pack(wire.READ_LAYOUT, 0, 0, 0, 0)
    for operation, payload in ((wire.STATUS, b""), (wire.READ, read)):
        answer = session.open(_exchange(peer, session.seal(bytes((operation, 0)) + payload)))
        if answer[0] != operation:
            raise ValueError(answer[2:].decode())
    return len(answer) - 2


def _exchange(peer: Peer, frame: bytes) -> bytes:
    index = 0
    while packet := wire.fragment(frame, index, _PACKET):
        peer.receive(packet)
        index += 1
    frames = wire.Reassembler(wire.MAX_ANSWER)
    while packet := peer.packet():
        peer.sent()
        if answer := frames.feed(packet):
            return answer
    raise ValueError("the link gave no answer")
