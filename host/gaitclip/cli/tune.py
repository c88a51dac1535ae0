"""Fit one participant's freezing threshold to their own labelled recordings, within what daily
life can bear in false alarms.

Give a corpus, or recordings that each have a NAME.labels.csv with `fog_scored` and `fog` rows. With
--participant, their device's settings are used, the threshold is installed on it, and the held-out
accuracy is kept in the study. Without, give --placement, and the threshold is only printed.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from gaitclip.cli import target
from gaitclip.device.recording import Label, Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic import accuracy
from gaitclip.lab.clinic.adaptation import Adaptation, adapt
from gaitclip.lab.corpus import listed_files, read_corpus
from gaitclip.lab.model_folder import read_models, trained_on
from gaitclip.lab.readers import read_recording
from gaitclip.lab.scoring.display import tables
from gaitclip.lab.training.tuning import Tuning, tune
from gaitclip.paths import MODELS
from gaitclip.study import effect, freezing_models
from gaitclip.study.settings import PLACEMENTS, Settings, parse_assignments
from gaitclip.study.store import Assignment, Store
from gaitfw.freezing import model_name
from gaitfw.models import EXTENSION
from gaitfw.settings import on_foot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="a corpus, or one person's recordings")
    add("--placement", choices=PLACEMENTS, help="where the clip was worn")
    add("--person", help="whose recordings to take from a corpus (default: --participant)")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting to tune for, and to install too, such as fog_method=fan",
    )
    add(
        "--models",
        type=Path,
        metavar="DIR",
        help="the wearer's models and their cards, if not the shipped ones",
    )
    add(
        "--daily",
        action="extend",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="recordings of daily life with no freeze in them, to count false alarms in",
    )
    add(
        "--max-false-alarms-per-h",
        type=float,
        metavar="N",
        help="allow this many in daily life; inf for any (default: 0.5 on the belt, 2 on the foot)",
    )
    add(
        "--adapt",
        action="store_true",
        help="adapt the model's last layer in place of the threshold; needs --daily",
    )
    add("--dry-run", action="store_true", help="print the threshold; install and keep nothing")
    target.add_target_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not (args.max_false_alarms_per_h or 0) >= 0:
        raise GaitclipError("--max-false-alarms-per-h must be 0 or more.")
    changes = parse_assignments(args.set)
    placement = {"placement": args.placement} if args.placement else {}
    settings = target.settings_to_fit(args, placement | changes)
    models, firmware = read_models(args.models), None
    if args.participant:
        with Store(args.study) as store:
            clip = _clip(store, args)
            history = effect.history(store, clip)
            firmware = history[-1].firmware if history else None
            if not (args.dry_run and models):
                models = accuracy.models_of(store, clip, models)
    name = model_name(on_foot(settings))
    own = {name: models[name]} if name in models else {}
    generation = freezing_models.generation_in_use(firmware, own)
    tried = models
    if generation == 1 and not own and settings["fog_method"] == "default":
        print(f"The clip has firmware {firmware}, so this tunes that release's model.")
        tried = models | {name: (MODELS / f"{name}_1{EXTENSION}").read_bytes()}
    recordings = _recordings(args, settings["placement"])
    daily = _daily(args.daily, settings["placement"])
    if args.adapt:
        return _adapt(args, settings, changes, tried, recordings, daily)
    result = tune([*recordings, *daily], settings, tried, args.models, args.max_false_alarms_per_h)
    _print(result, settings)
    if args.participant and not args.dry_run:
        changes |= {"fog_threshold": result.threshold, "fog_threshold_for": generation}
        try:
            target.install(args, changes)
        finally:
            # A clip that was out of reach gets the threshold at its next sync.
            if target.current_settings(args)["fog_threshold"] == result.threshold:
                seen = _seen(args, settings, models)
                _keep(args, settings | changes, models, recordings, result, seen)
    return 0


def _adapt(
    args: argparse.Namespace,
    settings: Settings,
    changes: Settings,
    models: dict[str, bytes],
    recordings: list[Recording],
    daily: list[Recording],
) -> int:
    name = model_name(on_foot(settings))
    model = models.get(name) or (MODELS / (name + EXTENSION)).read_bytes()
    result = adapt([*recordings, *daily], settings, model, args.max_false_alarms_per_h)
    compared = {"preset": result.before, "adapted, held out": result.held_out}
    rows = [
        {"model": key, "measures": found, "training_set": []} for key, found in compared.items()
    ]
    print(next(tables(rows, ["model"], "in these recordings")))
    if args.participant and not args.dry_run:
        changes, own = changes | {"fog_threshold": None}, {name: result.model}
        target.install(args, changes, own)
        seen = _seen(args, settings, models)
        _keep(args, settings | changes, own, recordings, result, seen)
    return 0


def _clip(store: Store, args: argparse.Namespace) -> Assignment:
    return next(
        one
        for one in store.assignments_of(args.participant)
        if one.active and args.device in (None, one.device_id, one.id, one.placement)
    )


def _recordings(args: argparse.Namespace, placement: str) -> list[Recording]:
    """Those that are named, and from a corpus those that somebody has looked for freezes in."""
    person = args.person or args.participant
    for corpus in (path for path in args.files if (path / "index.csv").is_file() and not person):
        if len({entry.person for entry in read_corpus(corpus, placements=[placement])}) > 1:
            raise GaitclipError(f"{corpus} holds several people. Choose one with --person.")
    paths = {path.resolve(): path for path in listed_files(args.files, placement, person)}
    recordings = []
    for path in paths.values():
        recording = read_recording(path, placement)
        for note in (note for note in recording.notes if note.startswith("Warning")):
            print(f"{recording.name}: {note}", file=sys.stderr)
        if path in args.files or any("fog" in label.label for label in recording.labels):
            recordings.append(recording)
        else:
            print(f"Left out {path.name}: its freezes are not labelled.", file=sys.stderr)
    return recordings


def _daily(paths: list[Path], placement: str) -> list[Recording]:
    """A file that is named counts whole, and of a corpus its `no_fog` time does."""
    recordings = []
    for path in listed_files(paths, placement):
        recording = read_recording(path, placement)
        labels = [label for label in recording.labels if label.label == "no_fog"]
        if path in paths and not labels:
            if any(label.label == "fog" for label in recording.labels):
                raise GaitclipError(f"{path} has freezes, so it cannot count false alarms.")
            labels = [Label("no_fog", 0, recording.duration_s)]
        if labels:
            recordings.append(replace(recording, labels=labels))
    if paths and not recordings:
        raise GaitclipError("The corpus given to --daily has no `no_fog` time.")
    return recordings


def _print(result: Tuning, settings: Settings) -> None:
    compared = {"as set": result.before, "tuned": result.fitted, "held out": result.held_out}
    rows = [
        {"threshold": name, "measures": measures, "training_set": ["freezing"] * (name == "tuned")}
        for name, measures in compared.items()
        if measures
    ]
    print(next(tables(rows, ["threshold"], "in these recordings")))
    print(
        "\nHeld out scores each part at a threshold fitted to the others: expect that."
        if result.held_out
        else "\nThe tuned figures are optimistic. More recordings with freezes would allow a check."
    )
    if result.daily_false_alarms_per_h is None:
        print("Nothing says how often this detector errs in daily life. --daily would count that.")
    else:
        print(f"Expect about {result.daily_false_alarms_per_h:.2g} false alarms an hour at home.")
    if result.held_back:
        print("A lower threshold fits these recordings better, but risks false alarms at home.")
    print(f"fog_threshold={result.threshold:g} for fog_method={settings['fog_method']}")


def _seen(args: argparse.Namespace, settings: Settings, models: dict[str, bytes]) -> bool:
    """Whether the model that was tuned was trained on this person, or has no card to say."""
    name = model_name(on_foot(settings))
    people = trained_on(args.models).get(name) if args.models or name not in models else None
    person = args.person or args.participant
    return settings["fog_method"] == "default" and (people is None or person in people)


def _keep(
    args: argparse.Namespace,
    settings: Settings,
    models: dict[str, bytes],
    recordings: list[Recording],
    result: Tuning | Adaptation,
    seen: bool,
) -> None:
    with Store(args.study) as store:
        who = (store, args.participant, target.operator(args))
        if isinstance(result, Tuning):
            accuracy.note_tuning(*who, settings, recordings)
        if seen:
            print("No accuracy is kept, as the model was trained on them or has no card to say.")
        elif result.held_out:
            measures = result.held_out | {"recordings": len(recordings)}
            accuracy.store_accuracy(
                *who, "tune", settings, models, measures, result.daily_false_alarms_per_h
            )
            print("The held-out accuracy is kept in the study, and shown on their page.")
