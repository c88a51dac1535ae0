"""Model files. One installed for the participant takes the place of the shipped one."""

import os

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
