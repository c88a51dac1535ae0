"""The real boards, as their folders in boards/ describe them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.paths import BOARDS

DEFAULT_BOARD = "m5stickc_plus2"


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    chip: str
    image_offset: int
    usb_ids: list[str]
    # That of `usb_ids` which is the ROM loader's, on a board with native USB.
    loader_usb_id: str | None = None
    # Where its sensor is: SDA, SCL, and the addresses that it may have.
    i2c_pins: Sequence[int] = ()
    sensor_addresses: Sequence[int] = ()

    @property
    def definition(self) -> Path:
        """The file that goes on the device."""
        return BOARDS / self.name / "board.py"


def board_names() -> list[str]:
    return sorted(path.parent.name for path in BOARDS.glob("*/board.toml"))


def find_board(name: str) -> Board:
    if name not in board_names():
        raise GaitclipError(f"There is no board {name!r}. Boards: {', '.join(board_names())}.")
    return Board(name, **tomllib.loads((BOARDS / name / "board.toml").read_text()))
