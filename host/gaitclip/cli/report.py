"""Write the study's report: a study page and a page for each participant. Each is one HTML file
that needs no network, prints well, and can go on a clinic's own web server. The pages hold health
data and no access control of their own. Earlier pages in the same folder are replaced.
"""

import argparse
import sys
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.report import write_report
from gaitclip.study.api import Study
from gaitclip.text import printable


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


def run(args: argparse.Namespace) -> int:
    with Study(args.study) as study:
        folder = study.folder
    out = args.out or folder / "report"
    if not args.quick:
        print("Validating the study", file=sys.stderr)
    index = write_report(
        args.study,
        out,
        participants=args.participant,
        check_seals=not args.quick,
        progress=lambda name: print(f"Writing the page of {printable(name)}", file=sys.stderr),
    )
    if folder.resolve().is_relative_to(out.resolve()):
        print(f"{out} also holds the study and its keys. Publish only the pages.", file=sys.stderr)
    print(index)
    return 0
