"""Put a participant's data, or one clip's, under another code. The clip needs no change.
Example: gaitclip reassign --participant P001 --to P002 --reason "code mistyped"
"""

import argparse

from gaitclip.cli import correcting
from gaitclip.study import corrections


def add_arguments(parser: argparse.ArgumentParser) -> None:
    correcting.add_whose_arguments(parser)
    parser.add_argument("--to", required=True, metavar="CODE", help="the right code")
    correcting.add_correction_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with correcting.correcting(args) as store:
        owners = corrections.chosen(store, args.participant, args.device)
        name, to = owners[0].participant, corrections.new_code(store, owners, args.to)
        preview = [f"From {name} to {to}:", *correcting.listed(store, owners)]
        if theirs := store.assignments(to):
            preview += [f"{to} already has:", *correcting.listed(store, theirs)]
        if left := corrections.standing(store, to):
            preview.append(left)
        if len(owners) == len(store.assignments(name)):
            preview.append(f"Nothing stays under {name}. Visits and the like move too.")
        correcting.confirm(args, *preview)
        corrections.reassign(store, owners, to, args.operator, args.reason)
        print(f"Reassigned. The settings stay: see `gaitclip configure --participant {to}`.")
    return 0
