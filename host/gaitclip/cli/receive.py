"""Collect events from the study's devices over BLE, or from one over USB, until Ctrl-C. Each event
is validated and stored before the device may forget it. Pressing a device's button makes it sync.
"""

import argparse
import asyncio
import contextlib
import math
import time
from collections.abc import Iterator, Mapping

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.device.link import cable
from gaitclip.device.link.sync import Progress
from gaitclip.device.receiver import Receiver
from gaitclip.errors import GaitclipError
from gaitclip.study.store import Assignment, Store
from gaitclip.text import printable

_HEADINGS = ("participant", "device", "state", "battery", "stored", "flagged", "problem")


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


def run(args: argparse.Namespace) -> int:
    with Store(args.study) as store:
        return _over_usb(store, args) if args.port else _over_ble(store, args)


def _over_ble(store: Store, args: argparse.Namespace) -> int:
    display = _Display()
    receiver = Receiver(store, None, args.participant, not args.once, changed=display.refresh)
    if not receiver.assignments:
        raise GaitclipError("The study has no devices yet. Prepare one with `gaitclip flash`.")
    deadline = time.monotonic() + args.timeout_s
    with display.showing(receiver.assignments, receiver.progress):
        asyncio.run(
            receiver.run(
                lambda: time.monotonic() > deadline or (args.once and receiver.all_collected())
            )
        )
    return int(args.once and not receiver.all_collected())


def _over_usb(store: Store, args: argparse.Namespace) -> int:
    display = _Display()
    progress = Progress()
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
