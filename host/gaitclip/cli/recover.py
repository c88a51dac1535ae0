"""After a restore from a backup: take a clip that was flashed since back into the study, over USB,
with its key, settings, models and unsent events. If a kit has the clip, merge the kit instead.
Example: gaitclip recover --participant P007 --reason "study restored from Monday's backup"
"""

import argparse

from tzlocal import get_localzone_name

from gaitclip.cli import correcting
from gaitclip.device.flashing import ports, recovery
from gaitclip.device.flashing.repl import Repl
from gaitclip.device.link import cable
from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.store import Store
from gaitclip.study.store.assignments import checked_participant, checked_timezone
from gaitclip.study.validation.result import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--participant", required=True, metavar="CODE", help="who wore it: a clip holds no code"
    )
    parser.add_argument("--port", help="serial port (default: the one board that is plugged in)")
    parser.add_argument("--timezone", metavar="ZONE", help="default: theirs, or this computer's")
    parser.add_argument(
        "--unproven",
        action="store_true",
        help="take a clip that nothing shows to be this study's, as one flashed by release 0.1.0",
    )
    correcting.add_correction_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with correcting.correcting(args) as store:
        name = checked_participant(args.participant, store.participants())
        theirs = [one.timezone for one in store.assignments(name)]
        zone = checked_timezone(args.timezone or [get_localzone_name() or "UTC", *theirs][-1])
        port = args.port or ports.find_port(None)
        with cable.plugged_in(port) as (_, status):
            _check_forgotten(store, status["assignment"], args.unproven)
        correcting.confirm(
            args,
            f"Enter the clip on {port} for {name}, in the time zone {zone}, and collect its "
            f"{counted(status['backlog'], 'unsent event')}.",
            "What it delivered after the backup was made is not on it, and will show as gaps.",
        )
        with Repl(port, cable.PATIENCE_S) as repl:
            if recovery.assignment_on(repl) != status["assignment"]:
                raise GaitclipError("That is another device now. Nothing was changed.")
            owner = recovery.adopt(
                repl, store, name, status["board"], zone, args.operator, args.reason
            )
        cable.await_restart(port)
        with cable.plugged_in(port) as (channel, _):
            stored = cable.visit(channel, store, owner).stored
        print(f"Device {owner.device_id} is back, and gave {counted(stored, 'event')}.")
    return 0


def _check_forgotten(store: Store, held: str | None, unproven: bool) -> None:
    if not held:
        raise GaitclipError("The device has no participant, so there is nothing to recover.")
    if erasure.find(store, held) or any(one.id == held for one in store.assignments()):
        raise GaitclipError("The study knows this device. Run `gaitclip receive --once --port`.")
    if not (unproven or cable.is_forgotten(store, held)):
        raise GaitclipError(
            "Nothing shows that this study flashed the device. If release 0.1.0 did, pass "
            "--unproven. If it is another study's, that study would lose its unsent events."
        )
