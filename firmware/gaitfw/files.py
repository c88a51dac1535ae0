"""Files on the device's flash, and where they are. The host reads them over USB too.

Writing can stall the processor for half a second, which the sensor's FIFO outlasts only if it is
nearly empty. So every change to flash goes through this module, which calls `before_stall` first.
"""

import json
import os
from hashlib import sha256

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Format version, firmware slot, and the folder of the present assignment (None on a bench device).
INSTALLATION = "/boot.json"
STAGED = "/staged"
# In an assignment's folder:
IDENTITY = "/identity.json"
SETTINGS = "/settings.json"
STATE = "/state.json"
JOURNAL = "/journal"
MODELS = "/models"

FORMAT = 1


def before_stall() -> None:
    """The application puts the sampler's `make_room` in the place of this."""


def write(path: str, data: "Any", mode: str = "wb", offset: int = 0) -> None:
    before_stall()
    with open(path, mode) as file:
        if offset:
            file.seek(offset)
        file.write(data)


def remove(path: str) -> None:
    before_stall()
    os.remove(path)


def rename(old: str, new: str) -> None:
    before_stall()
    os.rename(old, new)


def digest(path: str) -> bytes | None:
    """A file's SHA-256, or None if it is missing."""
    found = sha256()
    try:
        with open(path, "rb") as file:
            while chunk := file.read(512):
                found.update(chunk)
    except OSError:
        return None
    return found.digest()


def load(path: str) -> dict:
    """Return a JSON file's content; nothing if it is missing or was never finished."""
    try:
        with open(path) as file:
            return json.loads(file.read())
    except (OSError, ValueError):
        return {}


def save(path: str, content: dict) -> None:
    """Replace a JSON file, so that a power cut leaves either the old or the new."""
    write(path + ".new", json.dumps(content), "w")
    rename(path + ".new", path)


def listing(folder: str) -> list[str]:
    """Return the names in `folder`, making it if it is missing."""
    try:
        return os.listdir(folder)
    except OSError:
        before_stall()
        os.mkdir(folder)
        return []
