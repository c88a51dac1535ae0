"""End the assignment of a clip that is lost or broken, without having it. If it turns up, its
unsent events are still collected; what it recorded after the end is excluded.
Example: gaitclip end --participant P001 --reason "lost on a train"
"""

import argparse

from gaitclip.cli import correcting
from gaitclip.errors import GaitclipError
from gaitclip.study import corrections
from gaitclip.study.times import read_time, shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    correcting.add_whose_arguments(parser)
    parser.add_argument(
        "--from",
        dest="start",
        metavar="TIME",
        help=f"when it was lost (default: now): {correcting.TIME_HELP}",
    )
    correcting.add_correction_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with correcting.correcting(args) as store:
        theirs = corrections.chosen(store, args.participant, args.device)
        owners = [one for one in theirs if one.state != "ended"]
        if not owners:
            raise GaitclipError(f"{theirs[0].participant} has no such clip in use.")
        if len({one.device_id for one in owners}) > 1:
            raise GaitclipError(f"There are several clips. {corrections.choice(owners)}")
        zone = owners[-1].timezone
        from_ms = read_time(args.start, zone) if args.start else store.now_ms()
        correcting.confirm(
            args,
            f"End this assignment of {owners[0].participant}:",
            *correcting.listed(store, owners),
            f"Its data stay, and any after {shown(from_ms, zone)} are excluded.",
        )
        corrections.end(store, owners, args.operator, args.reason, from_ms)
        print("Ended.")
    return 0
