"""Mark a flag or a gap that `validate` lists as explained. It stays listed, with the reason, and no
longer counts as a fault or a warning. Suspect events stay out of outcomes.
Example: gaitclip explain --participant P001 --flag sequence_gap --reason "home computer stolen"
"""

import argparse

from gaitclip.cli import correcting
from gaitclip.errors import GaitclipError
from gaitclip.study import corrections
from gaitclip.study.store import Store
from gaitclip.study.validation.flagged import flagged
from gaitclip.study.validation.result import GAPS, counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    correcting.add_whose_arguments(parser)
    parser.add_argument(
        "--flag", help="as `validate` names it, or `gap` for any gap (default: the only one)"
    )
    correcting.add_period_arguments(parser)
    correcting.add_correction_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with correcting.correcting(args) as store, Store(args.study, to_read=True) as view:
        owners = corrections.chosen(store, args.participant, args.device)
        start_ms, end_ms = correcting.period(args, owners[-1].timezone)
        unexplained = [
            one
            for one in flagged(view, owners)
            if not one.explanation
            and (one.start_ms or 0) < end_ms
            and (one.end_ms is None or one.end_ms >= start_ms)
        ]
        flags = sorted({one.flag for one in unexplained})
        wanted = GAPS if args.flag == "gap" else [args.flag] if args.flag else flags
        findings = [one for one in unexplained if one.flag in wanted]
        if not findings or (not args.flag and len(flags) > 1):
            raise GaitclipError(
                f"Choose one with --flag: {', '.join(flags)}."
                if flags
                else f"{owners[0].participant} has no such flag or gap that is still unexplained. "
                "Altered or removed rows and missing keys cannot be explained."
            )
        correcting.confirm(args, "Mark as explained:", *(f"  {one}" for one in findings))
        corrections.explain(store, findings, args.operator, args.reason)
        print(f"Explained {counted(len(findings), 'finding')}.")
    return 0
