"""Write a study's events, outcomes, fleet, flags and audit trail as CSV and as Parquet
(partitioned by participant and local day), with a data dictionary. Suspect events are included
and marked. Keys are never exported. An earlier export in the same folder is replaced once
the new one is whole, and participants who have not changed are taken from it.
"""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: every core)")


def run(args: argparse.Namespace) -> int:
    with _terminated_like_ctrl_c(), Study(args.study) as study:
        out = args.out or study.folder / "export"
        formats = [args.format] if args.format else FORMATS
        done = export(study, out, formats, args.participant, args.jobs)
    if not done.validation.sound:
        print(done.validation)
    print(f"Wrote {counted(done.events, 'event')} in {counted(done.files, 'file')} to {out}.")
    if done.unchanged:
        print(f"{counted(done.unchanged, 'participant')} had not changed since the last export.")
    print(f"{out / DICTIONARY} explains the columns.")
    return 0


@contextmanager
def _terminated_like_ctrl_c() -> Iterator[None]:
    """So that a scheduler's time limit also removes the draft."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
