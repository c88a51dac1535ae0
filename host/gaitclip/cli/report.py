"""Write the study's report: a study page and a page for each participant. Each is one HTML file
that needs no network, prints well, and can go on a clinic's own web server. The pages hold health
data and no access control of their own. Pages whose data have changed are replaced, and the index
keeps the others in the folder. Pages of participants who were erased are removed.
"""

import argparse
import sys
from datetime import date
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.report import write_report
from gaitclip.study.store import Store
from gaitclip.text import printable
from gaitclip.text.dates import parse_date


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="where to write (default: report/ in the study)"
    )
    add_participant_filter(parser)
    parser.add_argument(
        "--quick",
        action="store_true",
        help="skip the search for altered or removed rows, which is slow and needs the keys",
    )
    for flag, name in (("--from", "first_day"), ("--to", "last_day")):
        meaning = f"the {name.replace('_', ' ')} to report on, by the participant's calendar"
        parser.add_argument(flag, dest=name, type=_day, metavar="DATE", help=meaning)
    parser.add_argument("--visit", metavar="NAME", help="report on each participant's visit")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: every core)")


def _day(text: str) -> date:
    try:
        return parse_date(text)
    except ValueError as reason:
        raise argparse.ArgumentTypeError(f"{text!r} {reason}") from None


def run(args: argparse.Namespace) -> int:
    with Store(args.study) as study:
        folder = study.folder
    out = args.out or folder / "report"
    if not args.quick:
        print("Validating the study", file=sys.stderr)
    index = write_report(
        args.study,
        out,
        participants=args.participant,
        check_seals=not args.quick,
        first_day=args.first_day,
        last_day=args.last_day,
        visit=args.visit,
        jobs=args.jobs,
        progress=lambda name: print(f"Writing the page of {printable(name)}", file=sys.stderr),
    )
    if folder.resolve().is_relative_to(out.resolve()):
        print(f"{out} also holds the study and its keys. Publish only the pages.", file=sys.stderr)
    print(index)
    return 0
