"""Model files. One installed for the participant takes the place of the shipped one."""

import os
import sys

EXTENSION = ".model"


def find(name: str, installed: str | None = None) -> str:
    """Return the path of model `name`: in the folder `installed` if it is there, else shipped."""
    if installed:
        path = installed + "/" + name + EXTENSION
        try:
            os.stat(path)
        except OSError:
            return find(name)
        return path
    return __file__.rsplit("/", 1)[0] + "/" + name + EXTENSION


def installed(name: str, folder: str | None) -> bool:
    return find(name, folder) != find(name)


def load(name: str, installed: str | None) -> tuple[dict, dict]:
    """Read model `name` as `file.load` does. The reader's code then leaves the heap again."""
    from gaitfw.models.file import load as read

    del sys.modules[__name__ + ".file"], globals()["file"]
    return read(find(name, installed))
