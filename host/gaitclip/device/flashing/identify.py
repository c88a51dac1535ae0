"""Finds out which board is on a port. It never guesses: another board's pins could do harm."""

from collections.abc import Callable
from pathlib import Path

from gaitclip.device.boards import Board, board_names, find_board
from gaitclip.device.flashing import ports
from gaitclip.device.flashing.image import chip_of
from gaitclip.device.flashing.repl import NoRepl, Repl
from gaitclip.errors import GaitclipError

_PATIENCE_S = 5.0
_SCAN = "machine.I2C(0, sda=machine.Pin({}), scl=machine.Pin({}), freq=400_000).scan()"


def identify_board(
    port: str,
    named: str | None = None,
    image: Path | None = None,
    ask: Callable[[str], str] | None = None,
) -> Board:
    """`named` is what the user or the running firmware says. Failing that, it goes by the USB id,
    then by the chip and the sensor that answer, then by the image's chip, and then asks."""
    if named:
        return find_board(named)
    if board := ports.attached().get(port):
        return board
    boards = [find_board(name) for name in board_names()]
    found: list[Board] = []
    try:
        with Repl(port, _PATIENCE_S) as repl:
            found = [board for board in boards if _answers_as(repl, board)]
    except NoRepl:
        if not image:
            raise
        with image.open("rb") as file:
            chip = chip_of(file.read(24))
        found = [board for board in boards if board.chip == chip]
    return found[0] if len(found) == 1 else _chosen(port, boards, ask)


def _answers_as(repl: Repl, board: Board) -> bool:
    repl.run("import machine, sys")
    machine = repl.value("getattr(sys.implementation, '_machine', '')")
    if machine.rpartition(" with ")[2].lower().replace("-", "") != board.chip or not board.i2c_pins:
        return False
    return bool(set(repl.value(_SCAN.format(*board.i2c_pins))) & set(board.sensor_addresses))


def _chosen(port: str, boards: list[Board], ask: Callable[[str], str] | None) -> Board:
    choices = {str(number): board for number, board in enumerate(boards, 1)}
    menu = "".join(f"  {number}  {board.title}\n" for number, board in choices.items())
    choices |= {board.name: board for board in boards}
    if ask:
        answer = ask(f"No known sensor answers on {port}. Which board is it?\n{menu}Number: ")
        if answer.strip() in choices:
            return choices[answer.strip()]
    raise GaitclipError(
        f"Cannot tell which board is on {port}: no known sensor answers. Check its wiring, or "
        f"pass --board with one of {', '.join(board_names())}."
    )
