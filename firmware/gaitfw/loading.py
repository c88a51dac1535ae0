"""Code lives on the heap, so what is seldom used is imported when needed and then let go."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def unload(module: "Any") -> None:
    """Make the interpreter forget `module`. It is freed once nothing of it is referenced."""
    name = module.__name__
    if sys.modules.pop(name, None) and "." in name:
        package, name = name.rsplit(".", 1)
        delattr(sys.modules[package], name)
