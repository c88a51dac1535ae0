"""Make a study folder for a home receiver, with only the named participants' assignments and keys.
Run `gaitclip receive --study` on it at home, and bring it back with `gaitclip merge`. Making a kit
again in the same folder refreshes its assignments and settings, and keeps its data.
"""

import argparse
import shlex
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_operator_argument, add_participant_filter
from gaitclip.study.merge import make_kit
from gaitclip.study.store import Store
from gaitclip.study.validation.result import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    add_participant_filter(parser, required=True)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the kit's folder")
    add_operator_argument(parser)


def run(args: argparse.Namespace) -> int:
    with Store(args.study) as study:
        owners = make_kit(study, args.participant, args.out, args.operator)
    print(f"{args.out} holds {counted(len(owners), 'assignment')} with keys: keep it private.")
    print(f"On the home receiver, run: gaitclip receive --study {shlex.quote(str(args.out))}")
    return 0
