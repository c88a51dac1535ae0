"""AES encryption in ECB (1) and CBC (2) mode, the only ones that the ESP32 build has."""

import bus


class aes:
    def __init__(self, key: bytes, mode: int, iv: bytes = bytes(16)) -> None:
        if len(key) not in (16, 32):
            raise ValueError("key")
        if len(iv) != 16:
            raise ValueError("IV")
        if mode not in (1, 2):
            raise ValueError("mode")
        self._mode = mode
        self._setup = key + iv

    def encrypt(self, data: bytes) -> bytes:
        if len(data) % 16:
            raise ValueError("blksize % 16")
        return bus.ask(b"aes", self._mode, len(self._setup), self._setup + data)
