"""Host for the gaitclip wearable. `open_study` is the way in for analysis."""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING

from gaitclip.errors import GaitclipError
from gaitclip.old_names import MOVED, OldNames
from gaitfw import VERSION as __version__

if TYPE_CHECKING:
    from os import PathLike
    from types import ModuleType

    from gaitclip.study.api import Study

__all__ = ["GaitclipError", "__version__", "open_study"]

sys.meta_path.insert(0, OldNames())


def open_study(folder: str | PathLike[str]) -> Study:
    """Open a study folder for reading as data frames."""
    from gaitclip.study.api import Study

    return Study(folder)


def __getattr__(name: str) -> ModuleType:
    if name in MOVED:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
