"""AES-CCM (RFC 3610) with a 13-byte nonce and an 8-byte tag, from cryptolib's ECB and CBC."""

import struct

from cryptolib import aes

_ECB = 1
_CBC = 2
_TAG = 8


class Ccm:
    """Has the calls of the host's AESCCM, less associated data."""

    def __init__(self, key: bytes) -> None:
        self._key = key

    def encrypt(self, nonce: bytes, text: bytes, _: None) -> bytes:
        stream = self._stream(nonce, len(text))
        return _xor(text, stream[16:]) + _xor(self._mac(nonce, text), stream)

    def decrypt(self, nonce: bytes, sealed: bytes, _: None) -> bytes:
        size = len(sealed) - _TAG
        if size < 0:
            raise ValueError("frame is too short")
        stream = self._stream(nonce, size)
        text = _xor(sealed[:size], stream[16:])
        if sum(_xor(_xor(self._mac(nonce, text), stream), sealed[size:])):
            raise ValueError("frame is not authentic")
        return text

    def _mac(self, nonce: bytes, text: bytes) -> bytes:
        first = b"\x19" + nonce + struct.pack(">H", len(text))
        padded = first + text + bytes(-len(text) % 16)
        return aes(self._key, _CBC, bytes(16)).encrypt(padded)[-16:-_TAG]

    def _stream(self, nonce: bytes, size: int) -> bytes:
        count = (size + 31) // 16
        blocks = bytearray((b"\x01" + nonce + b"\0\0") * count)
        for index in range(count):
            struct.pack_into(">H", blocks, 16 * index + 14, index)
        return aes(self._key, _ECB).encrypt(blocks)


def _xor(data: bytes, stream: bytes) -> bytes:
    size = len(data)
    mixed = int.from_bytes(data, "little") ^ int.from_bytes(stream[:size], "little")
    return mixed.to_bytes(size, "little") if size else b""
