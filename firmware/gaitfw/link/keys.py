"""Keys and tags derived from a device's key, for device and host."""

from hashlib import sha256

from gaitfw.link.wire import TAG_SIZE


class Hmac:
    """HMAC-SHA256 (RFC 2104), which MicroPython lacks. The key has at most 64 bytes."""

    def __init__(self, key: bytes) -> None:
        key += bytes(64 - len(key))
        self._inner = bytes(byte ^ 0x36 for byte in key)
        self._outer = bytes(byte ^ 0x5C for byte in key)

    def digest(self, label: bytes, message: bytes = b"") -> bytes:
        inner = sha256(self._inner + label)
        inner.update(message)
        return sha256(self._outer + inner.digest()).digest()


def record_tag(key: Hmac, record: bytes) -> bytes:
    """Proof that a journal record came from the holder of `key`. The host stores it."""
    return key.digest(b"record", record)[:TAG_SIZE]


def advert(key: Hmac, salt: bytes) -> bytes:
    """Ten bytes that only a holder of `key` can tell from noise. `salt` is four random bytes."""
    return salt + key.digest(b"advert", salt)[:6]


def session_keys(key: bytes, host_nonce: bytes, device_nonce: bytes) -> tuple[bytes, bytes]:
    """AES-128 keys for requests and for answers, by HKDF-SHA256 (RFC 5869)."""
    extracted = Hmac(host_nonce + device_nonce).digest(key)
    keys = Hmac(extracted).digest(b"gaitclip link 1\x01")
    return keys[:16], keys[16:]
