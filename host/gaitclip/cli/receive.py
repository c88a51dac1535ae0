"""Collect events from the study's devices over BLE, or from one over USB, until Ctrl-C. Each event
is validated and stored before the device may forget it. Pressing a device's button makes it sync.
In a kit with a drop, it also exchanges parcels with the clinic.
"""

import argparse
import asyncio
import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from types import FrameType

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gaitclip.cli import add_study_argument, main
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.device.link import cable
from gaitclip.device.link.sync import Progress
from gaitclip.device.receiver import Receiver
from gaitclip.errors import GaitclipError
from gaitclip.study.drop.courier import INTERVAL_S, Courier
from gaitclip.study.drop.route import has_routes
from gaitclip.study.kit import move_drop
from gaitclip.study.store import Assignment, Store
from gaitclip.text import printable

_HEADINGS = ("participant", "device", "state", "battery", "stored", "flagged", "problem")
# How long a single visit lets the drop answer first, so that it can deliver new settings.
_HEAD_START_S = 3.0
_LAST_PARCEL_S = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    add_participant_filter(parser)
    parser.add_argument("--port", help="collect from the device on this serial port instead")
    parser.add_argument("--once", action="store_true", help="stop once every device is emptied")
    parser.add_argument(
        "--timeout-s",
        type=float,
        default=math.inf,
        metavar="N",
        help="stop listening for BLE after this long; with --once, exit 1 if a device was missed",
    )
    parser.add_argument(
        "--drop", metavar="ADDRESS", help="where this computer finds the kit's drop, from now on"
    )
    parser.add_argument(
        "--drop-interval-s",
        type=_interval_s,
        default=INTERVAL_S,
        metavar="N",
        help="time between parcels (default: %(default).0f)",
    )


def _interval_s(text: str) -> float:
    if not 1 <= float(text) <= 86400:
        raise argparse.ArgumentTypeError("it must be from 1 to 86400 seconds")
    return float(text)


def run(args: argparse.Namespace) -> int:
    with Store(args.study) as store, _stopped_like_ctrl_c(), _serving_drop(store, args) as dropped:
        return _over_usb(store, args) if args.port else _over_ble(store, args, dropped)


def receiver_main() -> int:
    """The `gaitclip` command of the install that a kit brings."""
    try:
        return main()
    except ModuleNotFoundError as error:
        print(
            f"gaitclip: this install is only the receiver, and lacks {error.name}. "
            "Run that command at the clinic.",
            file=sys.stderr,
        )
        return 2


@contextlib.contextmanager
def _stopped_like_ctrl_c() -> Iterator[None]:
    """A service is stopped with SIGTERM."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        # Within asyncio.run, the handler of Ctrl-C cancels the visits in good order.
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(number, frame)

    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextlib.contextmanager
def _serving_drop(store: Store, args: argparse.Namespace) -> Iterator[bool]:
    """Whether there is a drop. Its failures are logged, and do not change the exit status."""

    def say(text: str) -> None:
        print(time.strftime("%F %T"), "drop:", text, flush=True)

    if getattr(args, "drop", None):
        move_drop(store, args.drop)
    if not (store.is_kit and has_routes(store)):
        yield False
        return
    interval_s = getattr(args, "drop_interval_s", INTERVAL_S)
    courier = Courier(store.folder, say, None if args.once else interval_s)
    courier.start()
    # A service that keeps failing and restarting must neither fill the drop nor seem well.
    sign_off = args.once
    try:
        if args.once or args.port:
            courier.fetched.wait(_HEAD_START_S)
        yield True
        sign_off = True
    finally:
        courier.finish(_LAST_PARCEL_S, sign_off)


def _over_ble(store: Store, args: argparse.Namespace, dropped: bool) -> int:
    display = _Display()
    receiver = Receiver(store, None, args.participant, not args.once, changed=display.refresh)
    if not (receiver.assignments or receiver.eraser.awaited or dropped):
        raise GaitclipError("The study has no devices yet. Prepare one with `gaitclip flash`.")
    deadline = time.monotonic() + args.timeout_s
    with display.showing(receiver.assignments, receiver.progress):
        asyncio.run(
            receiver.run(
                lambda: time.monotonic() > deadline or (args.once and receiver.all_collected())
            )
        )
    for one in receiver.eraser.erased:
        print(printable(f"Erased the device of {one.participant}, who withdrew."))
    active = [key for key, one in receiver.assignments.items() if one.active]
    return int(args.once and not all(receiver.progress[key].visits for key in active))


def _over_usb(store: Store, args: argparse.Namespace) -> int:
    display = _Display()
    progress = Progress()
    if not cable.identify(store, args.port):
        return 0
    with cable.plugged_in(args.port) as (channel, status):
        assignment = cable.owner(store, status)
        with display.showing({assignment.id: assignment}, {assignment.id: progress}):
            cable.visit(channel, store, assignment, progress, None, not args.once, display.refresh)
            progress.state = "up to date"
    return 0


class _Display:
    """A live table on a terminal. In a log, a line whenever a device's state changes."""

    def __init__(self) -> None:
        self._console = Console()
        self._live = Live(console=self._console, auto_refresh=False)
        self._logged: dict[str, tuple[str, str]] = {}

    @contextlib.contextmanager
    def showing(
        self, assignments: Mapping[str, Assignment], progress: Mapping[str, Progress]
    ) -> Iterator[None]:
        self._assignments, self._progress = assignments, progress
        with self._live if self._console.is_terminal else contextlib.nullcontext():
            self.refresh()
            with contextlib.suppress(KeyboardInterrupt):
                yield
            self.refresh()
        print(f"Stored {sum(one.stored for one in progress.values())} events.")

    def refresh(self) -> None:
        table = Table(*_HEADINGS, box=None)
        for key, assignment in self._assignments.items():
            progress = self._progress[key]
            if not (assignment.active or progress.status):
                continue
            percent = progress.status.get("battery_percent")
            battery = "-" if percent is None else f"{percent} %"
            cells = (assignment.participant, assignment.device_id, progress.state, battery)
            row = [*map(printable, (*cells, progress.stored, progress.flagged, progress.problem))]
            table.add_row(*map(Text, row))
            news = (progress.state, progress.problem)
            if not self._console.is_terminal and self._logged.get(key) != news:
                self._logged[key] = news
                named = [
                    f"{name} {cell}" for name, cell in zip(_HEADINGS, row, strict=True) if cell
                ]
                print(time.strftime("%F %T"), ", ".join(named), flush=True)
        if self._console.is_terminal:
            self._live.update(table, refresh=True)
