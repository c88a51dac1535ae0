"""Follows a board with native USB into its ROM loader and out: each is a port of its own."""

import time
from collections.abc import Callable

from gaitclip.device.boards import Board
from gaitclip.device.flashing import ports
from gaitclip.errors import GaitclipError

_BY_ITSELF_S = 3.0
_BY_HAND_S = 120.0
_RESTART_S = 30.0


def to_loader(port: str, board: Board, say: Callable[[str], None]) -> str:
    """Return the loader's port. `port` is where the board was."""
    if not board.loader_usb_id or ports.usb_ids().get(port) == board.loader_usb_id:
        return port
    if "://" in port:
        return port
    if not (found := _appears(port, [board.loader_usb_id], _BY_ITSELF_S)):
        say("Put the board in its loader: hold B, press and let go of R, then let go of B.")
        found = _appears(port, [board.loader_usb_id], _BY_HAND_S)
    if not found:
        raise GaitclipError("The board did not appear in its ROM loader. Nothing was erased.")
    return found


def from_loader(port: str, board: Board) -> str:
    """Return MicroPython's port. The loader's own is still listed for a while as it starts."""
    if not board.loader_usb_id or "://" in port:
        return port
    running = [key for key in board.usb_ids if key != board.loader_usb_id]
    # An image that talks through the loader's own USB controller keeps its id.
    found = _appears(port, running, _RESTART_S) or _appears(port, board.usb_ids, 0)
    if not found:
        raise GaitclipError(
            "The image is written, but the board did not come back. Press R, and run the command "
            "again without --image."
        )
    return found


def _appears(port: str, keys: list[str], seconds: float) -> str | None:
    deadline = time.monotonic() + seconds
    while True:
        found = [device for device, key in ports.usb_ids().items() if key in keys]
        if port in found:
            return port
        if len(found) > 1:
            raise GaitclipError(f"Several boards are plugged in: {', '.join(found)}. Leave one.")
        if found or time.monotonic() > deadline:
            return found[0] if found else None
        time.sleep(0.25)
