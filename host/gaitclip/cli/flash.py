"""Prepare a device for a participant: collect its unsent events, copy and verify the firmware, run
the self-test, install settings, key and time, and record it all in the study. Flashing the same
participant again is an update, and keeps their settings.
Example: gaitclip flash --participant P001 --placement belt --height-cm 170
"""

import argparse
import contextlib
import sys
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.merge import tell_homes
from gaitclip.cli.target import add_operator_argument, operator
from gaitclip.device.boards import board_names
from gaitclip.device.flashing.flasher import Flasher
from gaitclip.device.flashing.order import Order, plan
from gaitclip.device.flashing.questions import Ask
from gaitclip.device.flashing.roster import read_roster
from gaitclip.errors import GaitclipError
from gaitclip.lab.model_folder import read_models
from gaitclip.lab.training import model_file
from gaitclip.study.settings import PLACEMENTS, parse_assignments
from gaitclip.study.store import Store
from gaitclip.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    who = parser.add_mutually_exclusive_group(required=True)
    who.add_argument("--participant", metavar="CODE", help="a code such as P001, never a name")
    who.add_argument(
        "--roster",
        type=Path,
        metavar="CSV",
        help="flash one device for each row, passing over participants who already have one",
    )
    who.add_argument(
        "--bench",
        action="store_true",
        help="no participant: release a returned device, or prepare one for replay",
    )
    parser.add_argument("--placement", choices=PLACEMENTS, help="where the device is worn")
    parser.add_argument("--height-cm", metavar="N", help="the wearer's height")
    parser.add_argument("--sensor-height-cm", metavar="N", help="the device's, above the floor")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting; repeatable"
    )
    parser.add_argument("--models", type=Path, metavar="DIR", help="install this folder's models")
    parser.add_argument("--timezone", metavar="ZONE", help="default: this computer's")
    parser.add_argument("--board", choices=board_names(), help="default: found out, or asked")
    parser.add_argument("--port", help="serial port (default: the one board that is plugged in)")
    parser.add_argument(
        "--image", type=Path, metavar="FILE", help="first erase, and write this MicroPython image"
    )
    parser.add_argument(
        "--discard-unsent",
        action="store_true",
        help="go on even if that destroys events which this study cannot collect",
    )
    parser.add_argument(
        "--replace",
        action="store_true",
        help="end the participant's other clip in this place, which is lost or broken",
    )
    parser.add_argument("--yes", "-y", action="store_true", help="warn, where it would ask")
    add_study_argument(parser)
    add_operator_argument(parser)


def run(args: argparse.Namespace) -> int:
    named = [name for name in ("placement", "height_cm", "sensor_height_cm") if getattr(args, name)]
    models = read_models(args.models)
    for content in models.values():
        model_file.check(content)
    order = Order(
        args.participant,
        operator(args),
        parse_assignments(args.set + [f"{name}={getattr(args, name)}" for name in named]),
        models,
        args.timezone,
        args.port,
        args.board,
        args.image,
        args.discard_unsent,
        getattr(args, "replace", False),
    )
    ask = _ask if sys.stdin and sys.stdin.isatty() and not getattr(args, "yes", False) else None
    with contextlib.ExitStack() as stack:
        store = None
        if not args.bench or args.study.exists():
            store = stack.enter_context(Store(args.study, create=True))
            if store.is_kit:
                raise GaitclipError("This is a home receiver's folder. Flash from the study's own.")
            store.database.refuse_if_locked()
        status = 0
        if store and args.roster:
            status = _flash_roster(store, args.roster, order, ask)
        else:
            Flasher(store, order, ask=ask).run()
        if store:
            tell_homes(store, order.operator)
    return status


def _ask(question: str) -> str:
    try:
        return input("\n".join(map(printable, question.split("\n"))))
    except EOFError:
        return ""


def _flash_roster(store: Store, path: Path, common: Order, ask: Ask | None) -> int:
    if common.replace:
        raise GaitclipError("A roster passes over those who have a clip. Replace them one by one.")
    orders, unused = read_roster(path, store, common)
    if unused:
        print(f"Columns that are not settings, and are left out: {printable(', '.join(unused))}")
    taken: list[str] = []
    failed = []
    for number, order in enumerate(orders, 1):
        name = printable(order.participant)
        placement = plan(store, order)[0]["placement"]
        print(f"\n[{number}/{len(orders)}] {name}, {placement}")
        theirs = store.assignments(order.participant, active_only=True)
        if any(one.placement == placement for one in theirs):
            print("Already has a device. To update it, flash with --participant.")
            continue
        try:
            if order.port == common.port:
                input(f"Plug in {name}'s device and press Enter. ")
            taken.append(Flasher(store, order, taken=taken, ask=ask).run())
        except EOFError:
            raise GaitclipError("Nobody is here to swap devices: give each row a port.") from None
        except GaitclipError as error:
            print(f"gaitclip: {name}: {error}", file=sys.stderr)
            failed.append(name)
    print(f"\nFlashed {len(taken)}." + (f" Run again for: {', '.join(failed)}." if failed else ""))
    return int(bool(failed))
