"""Wear a recording on a virtual board, with no hardware: it goes from the IMU's registers through
the real firmware and BLE into a study database, which is validated and reported on. Without
--recording, the walk is synthetic.
"""

import argparse
import shutil
from datetime import UTC, datetime
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from gaitclip.device.boards import DEFAULT_BOARD, board_names
from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import add_reader_arguments, read_from_arguments
from gaitclip.report import write_report
from gaitclip.study.api import Study
from gaitclip.study.settings import PLACEMENTS, checked, parse_assignments
from gaitclip.virtual.demo import wear
from gaitclip.virtual.synthetic import synthetic_belt

_MARKER = ".gaitclip-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--recording", type=Path, metavar="FILE", help="a real recording to wear")
    parser.add_argument("--placement", choices=PLACEMENTS, help="where it was recorded")
    parser.add_argument("--height-cm", metavar="N", help="the wearer's height")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting; repeatable"
    )
    parser.add_argument("--board", choices=board_names(), default=DEFAULT_BOARD)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("demo"),
        metavar="DIR",
        help="the study folder to make, in place of any earlier demo's (default: ./demo)",
    )
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    height_cm = args.height_cm or ("" if args.recording else "170")
    given = [f"placement={args.placement or 'belt'}", f"height_cm={height_cm}", *args.set]
    settings = parse_assignments(given)
    checked(settings)
    recording = _recording(args)
    _clear(args.out)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Wearing", total=recording.duration_s)
        start_s = wear(
            recording, settings, args.out, args.board, lambda s: bar.update(task, completed=s)
        )
    start = datetime.fromtimestamp(start_s, UTC).isoformat(" ", "milliseconds")
    print(f"Worn on a virtual {args.board} from {start}, and received over BLE:")
    with Study(args.out) as study:
        for kind, count in study.events()["type"].value_counts().items():
            print(f"{count:>8} {kind}")
        validation = study.validate()
    print(validation)
    print(f"Database: {args.out / 'study.sqlite'}")
    print(f"Report: {write_report(args.out, args.out / 'report').resolve()}")
    return int(not validation.sound)


def _recording(args: argparse.Namespace) -> Recording:
    if not args.recording:
        if args.placement not in (None, "belt"):
            raise GaitclipError("The built-in walk is for the belt. Give --recording for another.")
        recording = synthetic_belt()
        print(f"A synthetic walk of {recording.duration_s:.0f} s, with a turn and a freeze.")
        return recording
    if not args.placement:
        raise GaitclipError("Say where the recording's sensor was worn, with --placement.")
    recording = read_from_arguments(args.recording, args)
    print(f"{args.recording}: {recording.duration_s:.0f} s", *recording.notes, sep="\n  ")
    return recording


def _clear(folder: Path) -> None:
    if (folder / _MARKER).exists():
        shutil.rmtree(folder)
    elif folder.exists() and any(folder.iterdir()):
        raise GaitclipError(f"{folder} holds files that no demo made. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
