"""Files on the device's flash, and where they are. The host reads them over USB too."""

import json
import os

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


def load(path: str) -> dict:
    """Return a JSON file's content; nothing if it is missing or was never finished."""
    try:
        with open(path) as file:
            return json.loads(file.read())
    except (OSError, ValueError):
        return {}


def save(path: str, content: dict) -> None:
    """Replace a JSON file, so that a power cut leaves either the old or the new."""
    with open(path + ".new", "w") as file:
        file.write(json.dumps(content))
    os.rename(path + ".new", path)


def listing(folder: str) -> list[str]:
    """Return the names in `folder`, making it if it is missing."""
    try:
        return os.listdir(folder)
    except OSError:
        os.mkdir(folder)
        return []
