"""Finds the board on USB."""

from serial.tools import list_ports

from gaitclip.device.boards import Board, board_names, find_board
from gaitclip.errors import GaitclipError


def attached() -> dict[str, Board]:
    """The serial ports whose USB ids are those of a known board."""
    boards = {key: board for board in map(find_board, board_names()) for key in board.usb_ids}
    return {device: boards[key] for device, key in usb_ids().items() if key in boards}


def usb_ids() -> dict[str, str]:
    return {
        port.device: f"{port.vid or 0:04x}:{port.pid or 0:04x}" for port in list_ports.comports()
    }


def find_port(board_name: str | None = None) -> str:
    found = [port for port, board in attached().items() if board_name in (None, board.name)]
    if len(found) > 1:
        raise GaitclipError(f"Several boards are plugged in: {', '.join(found)}. Pass --port.")
    if not found:
        others = ", ".join(port.device for port in list_ports.comports() if port.vid) or "none"
        raise GaitclipError(
            f"No board was found on USB (other USB serial ports: {others}). Check that the cable "
            "carries data, or pass --port. To practise without one, run `gaitclip virtual`."
        )
    return found[0]
