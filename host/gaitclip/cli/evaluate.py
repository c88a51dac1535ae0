"""Run the firmware over a folder of labelled recordings, and print every measure that the labels
support: by person, task, data set and method, and overall.
The folder needs an index.csv with the columns file, person and placement.
Exit status 1 means that some recordings could not be used."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

from gaitclip.cli import add_study_argument, names
from gaitclip.cli.study_options import add_operator_argument
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import CACHE_VARIABLE, HEALTHY_DATASETS, Entry, read_corpus
from gaitclip.lab.evaluation.methods import COMPARABLE, Method, list_methods
from gaitclip.lab.evaluation.overall import overall_tables
from gaitclip.lab.evaluation.participant import OwnEvaluation
from gaitclip.lab.evaluation.runs import Plan, core_count, run_plan
from gaitclip.lab.evaluation.summary import summarise
from gaitclip.lab.model_folder import read_models, trained_on
from gaitclip.lab.scoring.display import tables
from gaitclip.study.settings import parse_assignments
from gaitclip.study.store import Store

_VIEWS = {
    "person": ("person", "placement", "method"),
    "task": ("dataset", "task", "placement", "method"),
    "dataset": ("dataset", "placement", "method"),
    "method": ("placement", "method"),
}
_WARNINGS_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("corpus", type=Path, metavar="CORPUS", help="the folder that holds index.csv")
    for name in ("dataset", "placement", "person"):
        add(
            f"--{name}",
            action="extend",
            type=names,
            default=[],
            metavar="A,B",
            help=f"only these values of {name}",
        )
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a device setting")
    add(
        "--compare",
        action="append",
        default=[],
        metavar="NAME[=A,B]",
        help=f"try these values, or all, of one of: {', '.join(COMPARABLE)}",
    )
    add("--models", type=Path, metavar="DIR", help="use these models in place of the shipped ones")
    add(
        "--healthy",
        type=names,
        default=HEALTHY_DATASETS,
        metavar="A,B",
        help="data sets to take as no_fog throughout, if their labels do not say so",
    )
    add(
        "--participant",
        metavar="CODE",
        help="score this participant with their clip's settings, and keep the result in the study",
    )
    add("--dry-run", action="store_true", help="with --participant, keep nothing")
    add_study_argument(parser)
    add_operator_argument(parser)
    add("--no-gyro", action="store_true", help="use the accelerometer alone")
    add(
        "--rotate",
        type=int,
        metavar="SEED",
        help="score under a fixed random rotation, and report the change in steps and distance",
    )
    add(
        "--by",
        action="append",
        choices=[*_VIEWS, "overall"],
        help="print only this grouping (default: all)",
    )
    add(
        "--json",
        nargs="?",
        const="-",
        metavar="FILE",
        help="also write the figures as JSON to FILE; with no FILE, print JSON in place of tables",
    )
    add(
        "--jobs",
        type=int,
        default=core_count(),
        metavar="N",
        help="processes (default: one a core)",
    )
    add(
        "--cache",
        metavar="DIR",
        help=f"keep resampled recordings here (default: ${CACHE_VARIABLE}, or nowhere)",
    )


def run(args: argparse.Namespace) -> int:
    if args.jobs < 1 or (args.rotate or 0) < 0:
        raise GaitclipError("--jobs must be 1 or more, and the seed of --rotate 0 or more.")
    if args.cache:
        os.environ[CACHE_VARIABLE] = args.cache
    if not args.participant:
        entries = read_corpus(args.corpus, args.dataset, args.placement, args.person)
        fixed = parse_assignments(args.set) | ({"use_gyro": False} if args.no_gyro else {})
        methods = list_methods(fixed, args.compare, entries)
        return _status(_evaluate(args, entries, methods, read_models(args.models)))
    if args.set or args.compare or args.no_gyro or args.rotate is not None or args.person:
        raise GaitclipError(
            "--participant scores their clip as it is set up. To try anything else, use --person."
        )
    entries = read_corpus(args.corpus, args.dataset, args.placement, [args.participant])
    with Store(args.study) as store:
        own = OwnEvaluation(store, args.participant, entries, read_models(args.models))
        summary = _evaluate(args, own.entries, own.methods, own.models)
        if not args.dry_run:
            own.keep(summary, args.operator)
    for note in own.notes:
        print(note, file=sys.stderr)
    return _status(summary)


def _evaluate(
    args: argparse.Namespace, entries: list[Entry], methods: list[Method], models: dict[str, bytes]
) -> dict:
    plan = Plan(methods, models, args.rotate, tuple(args.healthy))
    # A model that comes from the study has no card with it.
    trained = trained_on(args.models) | dict.fromkeys(models.keys() - read_models(args.models))
    if args.json not in (None, "-"):
        Path(args.json).parent.mkdir(parents=True, exist_ok=True)
    console = Console(stderr=True)
    outcomes = track(
        run_plan(plan, entries, args.jobs),
        f"Replaying {len(entries)} recordings",
        len(entries),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    summary = summarise(plan, list(outcomes), trained)
    if args.json == "-":
        print(json.dumps(summary, indent=1))
    else:
        _print_tables(summary, args.by or [*_VIEWS, "overall"], args.models)
        if args.json:
            Path(args.json).write_text(json.dumps(summary, indent=1) + "\n", "utf-8")
    _print_problems(summary, len(entries))
    return summary


def _status(summary: dict[str, Any]) -> int:
    return 0 if not summary["failures"] else 1 if summary["by_method"] else 2


def _print_tables(summary: dict[str, Any], views: list[str], models: Path | None) -> None:
    printed = [
        table
        for view in views
        if view in _VIEWS
        for table in tables(summary[f"by_{view}"], _VIEWS[view], f"by {view}")
    ]
    if any(table.count("training set") for table in printed):
        printed.append(
            "Rows marked 'training set' include people that a model was fitted to (or the model "
            "has no card),\nso they flatter it. Its card has the cross-validated figures."
        )
    if "overall" in views:
        printed += overall_tables(summary, models)
    print("\n\n".join(printed) or "No labels to score.")


def _print_problems(summary: dict[str, Any], total: int) -> None:
    warnings, failures = summary["warnings"], summary["failures"]
    lines = [f"{item['file']}: {item['message']}" for item in warnings[:_WARNINGS_LISTED]]
    if len(warnings) > _WARNINGS_LISTED:
        lines.append(f"--json lists {len(warnings) - _WARNINGS_LISTED} more warnings.")
    lines += [f"Left out {item['file']}: {item['message']}" for item in failures]
    if failures:
        lines.append(f"{len(failures)} of {total} recordings are missing from these figures.")
    for line in lines:
        print(line, file=sys.stderr)
