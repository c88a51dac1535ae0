"""Run a virtual board until Ctrl-C, plugged in at a local TCP port. Give the address that it prints
to --port of flash, configure, receive or replay, or to `mpremote connect`.
"""

import argparse
import contextlib
import threading
from pathlib import Path

from gaitclip.device.boards import DEFAULT_BOARD, board_names
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.serial_port import SerialServer
from gaitclip.virtual.synthetic import synthetic_belt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", choices=board_names(), default=DEFAULT_BOARD)
    parser.add_argument("--tcp-port", type=int, default=0, metavar="N", help="default: a free one")
    parser.add_argument("--blank", action="store_true", help="MicroPython only, with no firmware")
    parser.add_argument(
        "--recording",
        type=Path,
        metavar="FILE",
        help="what its IMU feels, over and over (default: a synthetic walk with a freeze)",
    )


def run(args: argparse.Namespace) -> int:
    recording = synthetic_belt()
    if args.recording:
        from gaitclip.lab.readers import read_recording

        recording = read_recording(args.recording)
    with VirtualBoard(args.board) if args.blank else flashed_board(args.board) as board:
        board.parts.imu.wear(Playback(recording, loop=True))
        with SerialServer(board, args.tcp_port) as server, contextlib.suppress(KeyboardInterrupt):
            print(f"A virtual {args.board} is at {server.url}", flush=True)
            threading.Event().wait()
    return 0
