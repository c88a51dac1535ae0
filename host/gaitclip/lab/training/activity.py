"""Trains a model of activity for each placement that a corpus has activity labels for."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.corpus import Entry
from gaitclip.lab.readers import labels_path
from gaitclip.lab.readers.labels import ACTIVITIES, KNOWN_LABELS
from gaitclip.lab.replay import Replayer
from gaitclip.lab.training import TooFewLabels, model_file
from gaitclip.lab.training.activity_features import Examples, gather
from gaitclip.lab.training.activity_fit import fit

# Each method's feature set and classifier.
_METHODS = {
    "default": ("posture", "smlr"),
    "posture_svm": ("posture", "svm"),
    "albert_smlr": ("albert", "smlr"),
    "albert_svm": ("albert", "svm"),
}
METHODS = tuple(_METHODS)

_FOLDS = 5
_LONGEST_LABEL_BYTES = 24
_LIMITS = {
    "posture": (
        "Until the wearer first walks, upright is a guess: the first pose held for 8 s.",
        "Walking rests mostly on the step detector, and so shares its errors.",
        "Not worn comes from a fixed rule, and is no part of this model.",
    ),
    "albert": (
        "Holds only for the training set's mounting direction and its half turns.",
        "Reports not worn only if that is one of its labels.",
        "Takes more time and memory than the firmware's budgets allow for activity.",
    ),
}


def train(
    entries: Iterable[Entry],
    out: Path,
    *,
    method: str = "default",
    labels: Collection[str] | None = None,
    seed: int = 0,
    log: Callable[[str], None] = print,
) -> list[Path]:
    """Write activity_PLACEMENT.model and its card to `out`, and return the models' paths.

    It learns the usual activities and `labels`; by default, every label of the corpus's own.
    """
    if method not in _METHODS:
        raise GaitclipError(f"No activity method is called {method!r}. Use {', '.join(METHODS)}.")
    paths = []
    for placement, (chosen, names) in _labelled(entries, labels).items():
        if _METHODS[method][0] == "posture":
            names = names - {"not_worn"}
        if len(names) < 2:
            log(f"activity_{placement}: skipped, as there are not two activities to tell apart.")
        else:
            paths.append(_train_one(f"activity_{placement}", chosen, names, method, seed, out, log))
    if not paths:
        raise TooFewLabels(
            "No placement in the corpus has labels for two or more activities. Add spans such as "
            "walking and sitting to the recordings' .labels.csv files."
        )
    return paths


def held_out_models(
    entries: Sequence[Entry], examples: Examples, method: str, seed: int
) -> dict[str, bytes]:
    """For each person, a model fitted without their fold, if the others have two labels."""
    random = np.random.default_rng(seed)
    # Dealing each data set's people out in turn gives every fold its share of each.
    people = list(
        dict.fromkeys(
            str(person)
            for dataset in sorted({entry.dataset for entry in entries})
            for person in random.permutation(
                sorted({entry.person for entry in entries if entry.dataset == dataset})
            )
        )
    )
    models: dict[str, bytes] = {}
    for fold in range(min(_FOLDS, len(people))):
        others = examples.without(people[fold::_FOLDS])
        if len(set(others.labels)) > 1:
            models |= dict.fromkeys(people[fold::_FOLDS], fit(others, *_METHODS[method], seed))
    return models


def _labelled(
    entries: Iterable[Entry], extra: Collection[str] | None
) -> dict[str, tuple[list[Entry], set[str]]]:
    """The entries with activity labels, and those labels, by placement."""
    wanted = {*ACTIVITIES, *(extra or ())}
    found: dict[str, tuple[list[Entry], set[str]]] = defaultdict(lambda: ([], set()))
    for entry in entries:
        if not labels_path(entry.path).is_file():
            continue
        names = {span.label for span in entry.load().labels if span.end_s > span.start_s}
        names = (names & wanted) | (names - set(KNOWN_LABELS) if extra is None else set())
        for name in names:
            if len(name.encode()) > _LONGEST_LABEL_BYTES:
                raise GaitclipError(
                    f"{entry.file} has the label {name!r}. The device stores it in every event, "
                    f"so shorten it to {_LONGEST_LABEL_BYTES} characters."
                )
        if names:
            found[entry.placement][0].append(entry)
            found[entry.placement][1].update(names)
    if missing := set(extra or ()).difference(*(names for _, names in found.values())):
        raise GaitclipError(f"No recording in the corpus has a span labelled {min(missing)!r}.")
    return found


def _train_one(
    name: str,
    entries: list[Entry],
    labels: set[str],
    method: str,
    seed: int,
    out: Path,
    log: Callable[[str], None],
) -> Path:
    feature_set, classifier = _METHODS[method]
    log(f"{name}: computing {feature_set} features of {len(entries)} recordings")
    examples = gather(entries, feature_set, labels, seed)
    learnt = sorted(set(examples.labels.tolist()))
    for label in sorted(labels.difference(learnt)):
        log(f"{name}: cannot learn {label!r}, as no span of it holds a whole clip")
    if len(learnt) < 2:
        raise GaitclipError(
            f"{name}: fewer than two activities have spans long enough to learn from. "
            "Label spans of 20 s or more."
        )
    content = fit(examples, feature_set, classifier, seed)
    figures = _cross_validate(name, entries, held_out_models(entries, examples, method, seed))
    for dataset, row in figures.get("by_dataset", {}).items():
        shown = ", ".join(f"{key.replace('_', ' ')} {value:.3f}" for key, value in row.items())
        log(f"{name} ({method}) on {dataset}, cross-validated by person: {shown}")
    limits = [
        "Knows only the people and activities in its training sets; check it on your own.",
        *_LIMITS[feature_set],
    ]
    if not figures:
        limits.append("Not cross-validated: that takes two people who each have two activities.")
        log(f"{name}: {limits[-1]}")
    people = set(examples.people.tolist())
    card = model_file.card(
        name,
        content,
        trained_on=people,
        data_sets={entry.dataset for entry in entries if entry.person in people},
        figures=figures,
        limits=limits,
        method=method,
        labels=learnt,
        seed=seed,
    )
    return model_file.save(out, name, content, card)


def _cross_validate(name: str, entries: list[Entry], models: dict[str, bytes]) -> dict[str, Any]:
    """Score the firmware's events for each person, with the model that has not seen them."""
    by_dataset, by_person = defaultdict(list), defaultdict(list)
    with Replayer() as board:
        for entry in entries:
            if entry.person in models:
                recording = entry.load()
                events = board.run(recording, entry.settings(), {name: models[entry.person]})
                scored = entry.person, scoring.score(recording.labels, events)
                by_dataset[entry.dataset].append(scored)
                by_person[entry.person].append(scored)
    if not by_person:
        return {}
    return {
        "method": f"{min(_FOLDS, len(by_person))} folds by person, on the firmware's events",
        "by_dataset": {key: figures_of(rows) for key, rows in sorted(by_dataset.items())},
        "accuracy_by_person": {
            key: figures_of(rows).get("activity_accuracy")
            for key, rows in sorted(by_person.items())
        },
    }


def figures_of(tallies: list[tuple[str, scoring.Tally]]) -> dict[str, float]:
    """Accuracy, and the recall of each usual activity that the labels have."""
    measures = scoring.measures(tallies)
    keys = ("activity_accuracy", *(f"{label}_recall" for label in ACTIVITIES))
    return {key: round(value, 3) for key in keys if (value := measures[key]) is not None}
