"""Write a corpus as a BIDS motion data set: each recording at 100 Hz in SI units, with its labels
and what the clip detected as events. Dates and the text of notes are left out."""

import argparse
from pathlib import Path

from gaitclip.cli import names
from gaitclip.lab.clinic.bids import write_bids
from gaitclip.lab.corpus import read_corpus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("corpus", type=Path, metavar="CORPUS", help="the folder that holds index.csv")
    add("--out", required=True, type=Path, metavar="DIR", help="a new or empty folder")
    add("--person", action="extend", type=names, default=[], metavar="A,B", help="only these")
    add("--name", help="the data set's name (default: the corpus folder's)")
    add("--author", action="append", default=[], metavar="NAME", help="an author; repeatable")


def run(args: argparse.Namespace) -> int:
    entries = read_corpus(args.corpus, people=args.person)
    folder = args.corpus.resolve()
    write_bids(
        entries,
        args.out,
        args.name or (folder if folder.is_dir() else folder.parent).name,
        args.author,
    )
    people = len({entry.person for entry in entries})
    print(f"Wrote {args.out}. Recordings: {len(entries)}. Participants: {people}.")
    return 0
