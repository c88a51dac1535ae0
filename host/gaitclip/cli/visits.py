"""Name periods of each participant's days, such as baseline and week 12, or list them. FILE is a
table with the columns participant, visit, start and end (or days). Dates are the participant's
own, and both belong to the visit. A visit of the same name is moved. The report, the export and
the Python API then give outcomes by visit.
"""

import argparse
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.cli.study_options import add_operator_argument, add_participant_filter
from gaitclip.errors import GaitclipError
from gaitclip.study.store import Store
from gaitclip.study.validation.result import counted
from gaitclip.study.visits import read_visits, remove_visit, set_visits, visits_of
from gaitclip.text import printable
from gaitclip.text.dates import ORDERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group()
    what.add_argument("file", nargs="?", type=Path, metavar="FILE", help="visits to store (CSV)")
    what.add_argument("--remove", metavar="VISIT", help="remove the visit of this name")
    add_study_argument(parser)
    add_participant_filter(parser)
    parser.add_argument(
        "--replace", action="store_true", help="remove the other visits of those in FILE"
    )
    parser.add_argument("--date-order", choices=ORDERS, help="how FILE means 01/02/2026")
    parser.add_argument("--reason", default="", help="for the audit trail")
    add_operator_argument(parser)


def run(args: argparse.Namespace) -> int:
    if args.replace and not args.file:
        raise GaitclipError("--replace needs a file of visits.")
    with Store(args.study) as store:
        names = sorted({owner.participant for owner in store.assignments_of(args.participant)})
        if args.file:
            given = read_visits(store, args.file, args.date_order)
            names = [name for name in names if name in given]
            chosen = {name: given[name] for name in names}
            changed = set_visits(store, chosen, args.operator, args.reason, args.replace)
            print(f"Stored {counted(changed, 'change')} to visits.")
        elif args.remove:
            removed = remove_visit(store, names, args.remove, args.operator, args.reason)
            print(f"Removed {counted(removed, 'visit')}.")
        listed = [(name, visit) for name in names for visit in visits_of(store, name)]
    for name, visit in listed:
        print(printable(f"{name}  {visit.first_day} to {visit.last_day}  {visit.name}"))
    if not listed:
        print("There are no visits. `gaitclip visits FILE` stores them.")
    return 0
