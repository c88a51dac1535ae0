"""Host for the gaitclip wearable. `open_study` is the way in for analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gaitclip.errors import GaitclipError
from gaitfw import VERSION as __version__

if TYPE_CHECKING:
    from os import PathLike

    from gaitclip.api import Study

__all__ = ["GaitclipError", "__version__", "open_study"]


def open_study(folder: str | PathLike[str]) -> Study:
    """Open a study folder for reading as data frames."""
    from gaitclip.api import Study

    return Study(folder)
