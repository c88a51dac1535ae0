"""Fit one participant's freezing threshold to their own labelled recordings.

Each recording needs a NAME.labels.csv beside it, with `fog_scored` and `fog` rows. With
--participant, their device's settings are used and the threshold is installed on it. Without,
give --placement, and the threshold is only printed.
"""

import argparse
from pathlib import Path

from gaitclip.cli import target
from gaitclip.lab.model_folder import read_models
from gaitclip.lab.readers import read_recording
from gaitclip.lab.scoring.display import tables
from gaitclip.lab.training.tuning import tune
from gaitclip.study.settings import PLACEMENTS, parse_assignments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="one person's labelled recordings")
    add("--placement", choices=PLACEMENTS, help="where the clip was worn")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting to tune for, and to install too, such as fog_method=fan",
    )
    add("--models", type=Path, metavar="DIR", help="the wearer's models, if not the shipped ones")
    add("--dry-run", action="store_true", help="print the threshold, and install nothing")
    target.add_target_arguments(parser)


def run(args: argparse.Namespace) -> int:
    changes = parse_assignments(args.set)
    placement = {"placement": args.placement} if args.placement else {}
    settings = target.settings_to_fit(args, placement | changes)
    models = read_models(args.models)
    paths = {path.resolve(): path for path in args.files if not path.match("*.labels.csv")}
    recordings = [read_recording(path, settings["placement"]) for path in paths.values()]
    result = tune(recordings, settings, models)

    compared = {"as set": result.before, "tuned": result.fitted, "held out": result.held_out}
    rows = [
        {"threshold": name, "measures": measures, "training_set": ["freezing"] * (name == "tuned")}
        for name, measures in compared.items()
        if measures
    ]
    print(next(tables(rows, ["threshold"], "in these recordings")))
    print(
        "\nHeld out scores each recording at a threshold fitted to the others: expect that."
        if result.held_out
        else "\nThe tuned figures are optimistic. More recordings with freezes would allow a check."
    )
    print(f"fog_threshold={result.threshold:g} for fog_method={settings['fog_method']}")
    if args.participant and not args.dry_run:
        target.install(args, changes | {"fog_threshold": result.threshold})
    return 0
