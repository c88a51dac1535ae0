"""Keep a period out of a participant's outcomes. Its events stay in the study, marked as excluded.
Example: gaitclip exclude --participant P001 --from 2026-03-02 --reason "her son wears it"
"""

import argparse

from gaitclip.cli import correcting
from gaitclip.errors import GaitclipError
from gaitclip.study import corrections
from gaitclip.study.times import shown_span


def add_arguments(parser: argparse.ArgumentParser) -> None:
    correcting.add_whose_arguments(parser)
    correcting.add_period_arguments(parser)
    parser.add_argument("--undo", action="store_true", help="take the period back in")
    correcting.add_correction_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not (args.start or args.end or args.undo):
        raise GaitclipError("Name the period with --from, --to or both.")
    with correcting.correcting(args) as store:
        owners = corrections.chosen(store, args.participant, args.device)
        name, zone = owners[-1].participant, owners[-1].timezone
        start_ms, end_ms = correcting.period(args, zone)
        excluded = [
            one
            for owner in owners
            for one in owner.exclusions
            if one.from_ms < end_ms and one.to_ms > start_ms and one.from_ms != owner.withdrawn_ms
        ]
        if args.undo and not excluded:
            raise GaitclipError(
                f"Nothing of {name} is excluded then, or only by a withdrawal, which stands."
            )
        verb = "Take back in" if args.undo else "Exclude"
        correcting.confirm(
            args,
            f"{verb} what {name} recorded {shown_span(start_ms, end_ms, zone)}:",
            *correcting.listed(store, owners, start_ms, end_ms),
        )
        corrections.exclude(store, owners, start_ms, end_ms, args.operator, args.reason, args.undo)
        print("Taken back in." if args.undo else "Excluded.")
    return 0
