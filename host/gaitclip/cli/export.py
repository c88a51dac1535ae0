"""Write a study's events, outcomes, fleet, flags and audit trail as CSV and as Parquet
(partitioned by participant and local day), with a data dictionary. Suspect events are included
and marked. Keys are never exported. An earlier export in the same folder is replaced.
"""

import argparse
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_participant_filter
from gaitclip.study.api import Study
from gaitclip.study.export import DICTIONARY, FORMATS, export
from gaitclip.study.validation.result import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="where to write (default: export/ in the study)"
    )
    parser.add_argument("--format", type=str.lower, choices=FORMATS, help="(default: both)")
    add_participant_filter(parser)


def run(args: argparse.Namespace) -> int:
    with Study(args.study) as study:
        out = args.out or study.folder / "export"
        done = export(study, out, [args.format] if args.format else FORMATS, args.participant)
    if not done.validation.sound:
        print(done.validation)
    print(f"Wrote {counted(done.events, 'event')} in {counted(done.files, 'file')} to {out}.")
    print(f"{out / DICTIONARY} explains the columns.")
    return 0
