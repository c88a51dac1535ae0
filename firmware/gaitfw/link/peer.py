"""One BLE connection: a stranger until its first sealed frame opens."""

import os
import struct

from micropython import const

from gaitfw.drivers.system import ticks_ms
from gaitfw.link import wire
from gaitfw.link.ccm import Ccm
from gaitfw.link.keys import session_keys
from gaitfw.link.session import OVERHEAD, Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.link.service import Service

_STRANGER_FRAME = const(40)
_LARGEST_PACKET = const(244)


class Peer:
    """`heard` is the tick of its last authentic frame, or of its arrival."""

    def __init__(self, service: "Service") -> None:
        self.heard = ticks_ms()
        self.mtu = 23
        self.trusted = self.done = False
        self._service = service
        self._frames = wire.Reassembler(_STRANGER_FRAME)
        self._session: Session | None = None
        self._request: bytes | None = None
        self._answer = b""
        self._sent = 0

    def receive(self, packet: bytes) -> None:
        frame = self._frames.feed(packet)
        if not frame:
            return
        if frame[0] == wire.HELLO and len(frame) == 2 + wire.NONCE_SIZE and not self.trusted:
            nonce = os.urandom(wire.NONCE_SIZE)
            if frame[2:] == self._service.signer.digest(b"erase")[: wire.NONCE_SIZE]:
                # A host that has destroyed the key orders erasure so, and gets a receipt.
                answer = self._service.answer(bytes((wire.ERASE, 0)) + frame[2:], 0, False)
                nonce = answer[2:] if answer else nonce
            requests, answers = session_keys(self._service.key, frame[2:], nonce)
            self._session = Session(Ccm(answers), Ccm(requests))
            self._queue(struct.pack("<BBH", wire.CHALLENGE, wire.PROTOCOL, self._size()) + nonce)
            return
        try:
            if not self._session:
                raise ValueError("no handshake")
            self._request = self._session.open(frame)
        except ValueError:
            self._service.refused += 1
            return
        self.trusted = True
        self.heard = ticks_ms()
        self._frames.limit = wire.MAX_REQUEST + OVERHEAD

    def packet(self) -> bytes | None:
        """The next packet to send. It stays the next until `sent`."""
        if self._request and self._session:
            answer = self._service.answer(self._request, self.heard, False)
            if answer:
                self.done = answer[0] == wire.BYE
                self._request = None
                self._queue(self._session.seal(answer))
        packet = (
            wire.fragment(self._answer, self._sent, self._packet_size) if self._answer else None
        )
        if not packet:
            self._answer = b""
        return packet

    def sent(self) -> None:
        self._sent += 1

    def _size(self) -> int:
        return min(self.mtu - 3, _LARGEST_PACKET)

    def _queue(self, frame: bytes) -> None:
        self._answer = frame
        self._sent = 0
        # The MTU can change in mid-frame.
        self._packet_size = self._size()
