"""Rebuild the models from a folder of labelled recordings, each with its card.

Features come from the firmware, and figures from cross-validation by person. The same corpus and
seed give the same models. Try them with `gaitclip evaluate --models DIR`, and install them with
`gaitclip configure --models DIR` or `gaitclip flash --models DIR`.
"""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from gaitclip.cli import names
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import Entry, read_corpus
from gaitclip.lab.training import TooFewLabels, activity, freezing

_PARTS = ("freezing_belt", "freezing_foot", "activity")
_HEADINGS = {
    "sensitivity": "sens.",
    "specificity": "spec.",
    "balanced_accuracy": "balanced",
    "episode_recall": "recall",
    "icc": "ICC",
    "bias_pct": "bias",
    "delay_s": "delay s",
    "false_alarms_per_h": "false/h",
    "false_cues_per_h": "cues/h",
    "auroc": "AUROC",
}

_log = partial(print, flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("corpus", type=Path, metavar="CORPUS", help="the folder that holds index.csv")
    add(
        "--out",
        type=Path,
        default=Path("models"),
        metavar="DIR",
        help="where to write (default: ./models; the shipped ones are in firmware/gaitfw/models)",
    )
    add(
        "--only",
        action="append",
        choices=("freezing", *_PARTS),
        help="train only this (default: whatever the corpus has labels for)",
    )
    for flag, purpose in (
        ("--dataset", "use only these data sets"),
        ("--healthy", "data sets to take as no_fog throughout, where they lack that label"),
        ("--check-only", "data sets that the freezing models are scored on, and not fitted to"),
    ):
        add(flag, action="extend", type=names, default=[], metavar="A,B", help=purpose)
    add("--seed", type=int, default=0, metavar="N", help="of all that is random (default: 0)")
    add("--activity-method", choices=activity.METHODS, default="default")
    add(
        "--activity-label",
        action="append",
        metavar="NAME",
        help="a label to learn beside the usual activities (default: all of the corpus's own)",
    )


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.seed < 2**32:
        raise GaitclipError("--seed must be from 0 to 4294967295.")
    entries = read_corpus(args.corpus, args.dataset)
    if named := args.healthy + args.check_only:
        read_corpus(args.corpus, named)
    _check_writable(args.out)
    parts = [part for part in _PARTS if part.startswith(tuple(args.only or [""]))]
    written: list[Path] = []
    # The matrices are small: more threads would be slower, and would change the rounding.
    with threadpool_limits(1):
        for part in parts:
            try:
                written += _train(part, entries, args)
            except TooFewLabels as error:
                if part in (args.only or ()):
                    raise
                _log(f"Skipped: {error}")
    if not written:
        raise GaitclipError(f"{args.corpus} has too few labels to train any model.")
    for path in written:
        print(f"Wrote {path} and its card.")
    return 0


def _train(part: str, entries: list[Entry], args: argparse.Namespace) -> list[Path]:
    common = {"seed": args.seed, "log": _log}
    if part == "activity":
        return activity.train(
            entries, args.out, method=args.activity_method, labels=args.activity_label, **common
        )
    sets = {"healthy": args.healthy, "check_only": args.check_only}
    path = freezing.train(entries, args.out, foot=part == "freezing_foot", **sets, **common)
    _print_figures(path)
    return [path]


def _print_figures(model: Path) -> None:
    card = json.loads(model.with_suffix(".card.json").read_bytes())
    results = card["cross_validated"]
    named = dict(results["presets"])
    named["balanced, no gyro"] = results.get("without_gyro")
    named |= {f"second stage: {name}": row for name, row in results["second_stage"].items()}
    named |= results["by_data_set"]
    named |= {f"{name}, set left out": row for name, row in results["data_set_left_out"].items()}
    rows = {name: [row.get(key) for key in _HEADINGS] for name, row in named.items() if row}
    frame = pd.DataFrame(rows, list(_HEADINGS), dtype=float).T
    print(f"\n{model.stem}, for people whom it was not fitted to")
    print(
        frame.rename(columns=_HEADINGS).to_string(na_rep="-", float_format="{:g}".format),
        end="\n\n",
    )


def _check_writable(folder: Path) -> None:
    """Fail now, and not after minutes of training."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise GaitclipError(f"Cannot write models to {folder}: {error.strerror}.") from error
