"""Virtual boards that come with the firmware on their flash."""

from collections.abc import Mapping
from typing import Any

from gaitclip.device.boards import DEFAULT_BOARD, find_board
from gaitclip.device.flashing import bundle
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.flash import Flash
from gaitclip.virtual.wiring import PREBUILT, Image


def flashed_board(
    name: str = DEFAULT_BOARD,
    assignment: tuple[str, bytes, Mapping[str, Any]] | None = None,
    seed: int | None = None,
    flash_bytes: int = 2 << 20,
    image: Image = PREBUILT,
) -> VirtualBoard:
    """Write the files that `gaitclip flash` would. `assignment` is (id, key, settings)."""
    slot = bundle.SLOTS[0]
    content = bundle.firmware_files(find_board(name), slot)
    if assignment:
        content |= bundle.assignment_files(*assignment, {})
    content |= bundle.start_files(slot, assignment[0] if assignment else None)
    flash = Flash(flash_bytes)
    for path, data in content.items():
        flash.put(path, data)
    flash.blocks.busy_s = 0.0
    return VirtualBoard(name, flash, seed, image)
