"""Checks that a board's MicroPython can run the firmware."""

from gaitclip import __version__
from gaitclip.device.boards import Board
from gaitclip.device.flashing import bundle
from gaitclip.device.flashing.repl import Repl
from gaitclip.errors import GaitclipError
from gaitfw import VERSION

_OLDEST_MICROPYTHON = [1, 24]
_INTERPRETER = """
import machine, sys
try:
    from ulab import __version__ as _ulab
except ImportError:
    _ulab = None
"""


def interpreter_versions(repl: Repl, board: Board) -> dict[str, str]:
    repl.run(_INTERPRETER)
    version, mpy, machine, ulab = repl.value(
        "(sys.implementation.version[:3], getattr(sys.implementation, '_mpy', 0), "
        "getattr(sys.implementation, '_machine', ''), _ulab)"
    )
    check_interpreter(board, version, mpy, machine, ulab)
    micropython = ".".join(map(str, version))
    return {"firmware": VERSION, "micropython": micropython, "ulab": ulab, "host": __version__}


def check_interpreter(
    board: Board, version: list[int], mpy: int, machine: str, ulab: str | None
) -> None:
    advice = "Flash an image that fits with --image FILE; docs/trial.md says where to get one."
    chip = machine.rpartition(" with ")[2].lower().replace("-", "")
    needed = bundle.compiled(board.definition)[1]
    if chip.startswith("esp32") and chip != board.chip:
        raise GaitclipError(
            f"The chip is an {chip}, but the {board.title} has an {board.chip}. Check --board."
        )
    if not ulab:
        raise GaitclipError(f"The board's MicroPython has no ulab. {advice}")
    if version[:2] < _OLDEST_MICROPYTHON:
        raise GaitclipError(f"MicroPython {version[0]}.{version[1]} is older than 1.24. {advice}")
    if mpy & 0xFF != needed:
        raise GaitclipError(f"The board reads .mpy version {mpy & 0xFF}, not {needed}. {advice}")
