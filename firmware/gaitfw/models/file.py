"""Reads model files, which gaitclip.lab.training.model_file writes and describes."""

import json
from binascii import a2b_base64, crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, BinaryIO

MAGIC = b"gaitclip-model"
FORMAT = 1


def load(path: str) -> tuple[dict, dict]:
    """Return the metadata and {name: (integer array, scale)}; the values are array * scale."""
    from ulab import numpy

    with open(path, "rb") as file:
        return parse(file, numpy)


def parse(file: "BinaryIO", np: "Any") -> tuple[dict, dict]:
    """As `load`, with ulab's or NumPy's arrays. A newer or damaged file raises ValueError."""
    lines = _lines(file)
    words = next(lines).split()
    if len(words) < 3 or words[0] != MAGIC:
        raise ValueError("not a model file")
    if int(words[1]) > FORMAT:
        raise ValueError("model format too new")
    checksum = 0
    for line in lines:
        checksum = crc32(line.strip(), checksum)
    if checksum != int(words[2], 16):
        raise ValueError("model damaged")
    lines = _lines(file)
    next(lines)
    metadata = json.loads(next(lines))
    matrices = {}
    for line in lines:
        if not line.strip():
            continue
        name, bits, shape, scale = json.loads(line)
        dtype = np.int8 if bits == 8 else np.int16
        values = np.zeros(tuple(shape), dtype=dtype)
        for row in values if len(shape) > 1 else (values,):
            row[:] = np.frombuffer(a2b_base64(next(lines)), dtype=dtype)
        matrices[name] = values, scale
    return metadata, matrices


def _lines(file: "BinaryIO") -> "Iterator[bytes]":
    # MicroPython's own readline asks the filesystem for one byte at a time.
    file.seek(0)
    rest = b""
    while chunk := file.read(256):
        lines = (rest + chunk).split(b"\n")
        rest = lines.pop()
        yield from lines
    yield rest
