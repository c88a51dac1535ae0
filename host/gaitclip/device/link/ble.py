"""Finds devices and talks to them with bleak, over a sealed session."""

import asyncio
import contextlib
import hmac
import secrets
import struct
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from gaitclip.device.link.channel import LinkLost, Payload, message_for, payload_of
from gaitclip.errors import GaitclipError
from gaitfw.link import keys, wire
from gaitfw.link.session import Session

_CONNECT_S = 10.0
_ANSWER_S = 3.0
_ATTEMPTS = 4
_MOST_FRAMES = 16
# What bleak's backends raise when a link fails.
_LINK_ERRORS = (BleakError, OSError, EOFError)


@dataclass
class Adapter:
    """The computer's Bluetooth, or other bleak backends in its place."""

    scanner: Any = None
    client: Any = None
    # Adapters make one connection at a time.
    connecting: asyncio.Lock = field(default_factory=asyncio.Lock)

    @contextlib.asynccontextmanager
    async def scanning(self, heard: Callable[[BLEDevice, bytes], None]) -> AsyncIterator[None]:
        """Call `heard` with each gaitclip advert's service data."""

        def detected(device: BLEDevice, advert: AdvertisementData) -> None:
            if data := advert.service_data.get(wire.SERVICE_UUID):
                heard(device, data)

        try:
            scanner = BleakScanner(detected, backend=self.scanner)
            await scanner.start()
        except _LINK_ERRORS as error:
            detail = error.args[0] if isinstance(error, BleakError) and error.args else error
            raise GaitclipError(
                "No Bluetooth adapter was found, or Bluetooth is off. Turn it on, or connect the "
                f"device by USB and pass --port. (The system said: {detail})"
            ) from error
        try:
            yield
        finally:
            with contextlib.suppress(*_LINK_ERRORS):
                await scanner.stop()


def sent_by(key: keys.Hmac, advert: bytes) -> bool:
    return hmac.compare_digest(advert, keys.advert(key, advert[:4]))


class _Cipher:
    """AES-CCM that refuses with ValueError, as the device's does."""

    def __init__(self, key: bytes) -> None:
        self._cipher = AESCCM(key, tag_length=8)
        self.encrypt = self._cipher.encrypt

    def decrypt(self, nonce: bytes, sealed: bytes, associated: None) -> bytes:
        try:
            return self._cipher.decrypt(nonce, sealed, associated)
        except InvalidTag as error:
            raise ValueError("frame is not authentic") from error


class BleChannel:
    """One connection. `refused` counts the frames that were forged, altered or replayed."""

    capacity = wire.MAX_REQUEST - 2

    def __init__(self, adapter: Adapter, device: BLEDevice, key: bytes) -> None:
        self.refused = 0
        self._adapter = adapter
        self._key = key
        self._client = BleakClient(device, self._lost, timeout=_CONNECT_S, backend=adapter.client)
        self._reassembler = wire.Reassembler(wire.MAX_ANSWER)
        self._frames: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._packet_size = 20
        self._number = 0

    async def connect(self) -> None:
        """Connect and agree on keys. The first answer then proves that the device has the key."""
        try:
            async with self._adapter.connecting, asyncio.timeout(2 * _CONNECT_S):
                await self._client.connect()
            # Subscribe first: the device sends nothing unasked.
            await self._client.start_notify(wire.ANSWER_UUID, self._notified)
        except _LINK_ERRORS as error:
            raise LinkLost(f"Could not connect: {str(error) or 'no answer'}") from error
        nonce = secrets.token_bytes(wire.NONCE_SIZE)
        requests, answers = keys.session_keys(self._key, nonce, await self.hello(nonce))
        self._session = Session(_Cipher(requests), _Cipher(answers))

    async def hello(self, nonce: bytes) -> bytes:
        """Return the device's nonce."""
        hello = bytes((wire.HELLO, wire.PROTOCOL)) + nonce
        challenge = await self._exchange(lambda: hello, self._challenge, _ANSWER_S)
        protocol, packet_size = struct.unpack_from("<BH", challenge, 1)
        if protocol > wire.PROTOCOL:
            raise GaitclipError(f"The device speaks protocol {protocol}: update gaitclip.")
        self._packet_size = max(20, min(packet_size, 244))
        return challenge[4:]

    async def close(self) -> None:
        with contextlib.suppress(*_LINK_ERRORS):
            await self._client.disconnect()

    async def request(self, operation: int, payload: Payload = b"", wait_s: float = 0) -> bytes:
        number = self._number = (self._number + 1) % 256

        def answer(frame: bytes) -> bytes | None:
            try:
                return payload_of(self._session.open(frame), operation, number)
            except ValueError:
                self.refused += 1
                return None

        return await self._exchange(
            lambda: self._session.seal(message_for(operation, number, payload)),
            answer,
            _ANSWER_S + wait_s,
        )

    def _challenge(self, frame: bytes) -> bytes | None:
        if frame[0] == wire.CHALLENGE and len(frame) == 4 + wire.NONCE_SIZE:
            return frame
        self.refused += 1
        return None

    async def _exchange(
        self, frame: Callable[[], bytes], accept: Callable[[bytes], bytes | None], timeout_s: float
    ) -> bytes:
        for _ in range(_ATTEMPTS):
            await self._send(frame())
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    while True:
                        received = await self._frames.get()
                        if received is None:
                            raise LinkLost("The connection dropped.")
                        if (result := accept(received)) is not None:
                            return result
        raise LinkLost("The device stopped answering.")

    async def _send(self, frame: bytes) -> None:
        index = 0
        try:
            while packet := wire.fragment(frame, index, self._packet_size):
                async with asyncio.timeout(_CONNECT_S):
                    await self._client.write_gatt_char(wire.REQUEST_UUID, packet, response=True)
                index += 1
        except _LINK_ERRORS as error:
            raise LinkLost("The connection dropped.") from error

    def _notified(self, _: object, packet: bytearray) -> None:
        frame = self._reassembler.feed(bytes(packet))
        if frame and self._frames.qsize() < _MOST_FRAMES:
            self._frames.put_nowait(frame)

    def _lost(self, _: BleakClient) -> None:
        self._frames.put_nowait(None)
