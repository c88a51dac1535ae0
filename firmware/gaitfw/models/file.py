"""Reads model files, which gaitclip.training.model_file writes and describes."""

import json
from binascii import a2b_base64, crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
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
    header = file.readline(40)
    words = header.split()
    if len(words) < 3 or words[0] != MAGIC:
        raise ValueError("not a model file")
    if int(words[1]) > FORMAT:
        raise ValueError("model format too new")
    checksum = 0
    for line in file:
        checksum = crc32(line.strip(), checksum)
    if checksum != int(words[2], 16):
        raise ValueError("model damaged")
    file.seek(len(header))
    metadata = json.loads(file.readline())
    matrices = {}
    for line in file:
        name, bits, shape, scale = json.loads(line)
        dtype = np.int8 if bits == 8 else np.int16
        values = np.zeros(tuple(shape), dtype=dtype)
        for row in values if len(shape) > 1 else (values,):
            row[:] = np.frombuffer(a2b_base64(file.readline()), dtype=dtype)
        matrices[name] = values, scale
    return metadata, matrices
