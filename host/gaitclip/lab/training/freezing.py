"""Trains a freezing model on a corpus, cross-validates it, and writes its card."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict
from pathlib import Path

from gaitclip.device.recording import Recording
from gaitclip.lab.corpus import HEALTHY_DATASETS, Entry
from gaitclip.lab.training import TooFewLabels, freezing_fit, model_file
from gaitclip.lab.training.freezing_bench import FreezingBench
from gaitclip.lab.training.freezing_examples import Take, labelled, takes
from gaitclip.lab.training.freezing_fit import Recipe
from gaitclip.lab.training.freezing_validation import Validation
from gaitclip.lab.training.freezing_verdict import EVIDENCE
from gaitclip.virtual.workbench import Workbench
from gaitfw.freezing import PRESETS, model_name
from gaitfw.settings import on_foot

# By whether the clip is on a foot. There is less data from feet, so it gets more varied copies.
RECIPES = {
    False: Recipe(
        copies=4,
        steps=2500,
        teachers=3,
        width=32,
        memory=20,
        healthy_weight=0.1,
        contrast_weight=15.0,
        false_alarms_per_h=0.3,
        least_kept=0.92,
        least_sensitivity=0.81,
    ),
    True: Recipe(
        copies=6,
        steps=2500,
        teachers=3,
        width=32,
        memory=20,
        evenness=0.5,
        onset_weight=2.0,
        noise=0.1,
        style_shift=0.3,
        healthy_weight=0.3,
        contrast_weight=12.0,
        false_alarms_per_h=1.4,
        least_kept=0.95,
        least_sensitivity=0.78,
    ),
}

_LEAST_FREEZERS = 3
_LIMITS = (
    "A research tool, not a medical device.",
    "Features and training settings were chosen by cross-validation on the public sets, so "
    "figures on those sets are somewhat optimistic.",
    "The public freezes come from short laboratory tasks that provoke them, and none from a "
    "pocket. The daily-life sets are of people without Parkinson's, and none is a whole day.",
    "Shuffling and hesitant turns can be taken for freezing, and freezes with almost no movement "
    "are often missed. frozen_s is right on average over people, not for each.",
    "The rest tremor, swaying and dead stops that it learnt to ignore are synthetic.",
    "Confidence is a score, not a calibrated probability.",
)

Log = Callable[[str], None]


def _usable(
    entries: Sequence[Entry],
    foot: bool,
    healthy: Collection[str],
    checked: Collection[str],
    log: Log,
) -> list[tuple[Entry, Recording]]:
    """The recordings that the model for this placement can learn from, or raise."""
    loaded = [(entry, entry.load()) for entry in entries if on_foot(entry.settings()) == foot]
    found = [
        (entry, known)
        for entry, recording in loaded
        if (known := labelled(entry, recording, healthy))
    ]
    freezers = {
        entry.person
        for entry, one in found
        if _has(one, "fog") and _has(one, "fog_scored") and entry.dataset not in checked
    }
    if len(freezers) < _LEAST_FREEZERS:
        raise TooFewLabels(
            f"{model_name(foot)} needs {'shoe or ankle' if foot else 'belt'} recordings with `fog` "
            f"and `fog_scored` labels from {_LEAST_FREEZERS} people or more, and the corpus has "
            f"them from {len(freezers)}. For one person, use `gaitclip tune`."
        )
    if left_out := len(loaded) - len(found):
        log(f"{model_name(foot)}: leaves out {left_out} with no `fog_scored` or `no_fog` label")
    if not any(_has(recording, "no_fog") for _, recording in found):
        log(f"{model_name(foot)}: no recording is `no_fog`, so expect false alarms in daily life")
    if foot:
        # A pocket rides and pedals much as a leg does, and such recordings from feet are scarce.
        pockets = [(entry, entry.load()) for entry in entries if entry.placement == "pocket"]
        found += [pair for pair in pockets if _has(pair[1], "no_fog") and not _has(pair[1], "fog")]
    return found


def train(
    entries: Sequence[Entry],
    out: Path,
    *,
    foot: bool,
    healthy: Collection[str] = HEALTHY_DATASETS,
    seed: int = 0,
    log: Log = print,
    check_only: Collection[str] = (),
) -> Path:
    """Write the belt's or the foot's model and its card to `out`, and return the model's path.

    The data sets in `check_only` are scored for the card, and nothing is fitted to them.
    """
    recipe = RECIPES[foot]
    name = model_name(foot)
    wanted = {dataset.casefold() for dataset in check_only}
    checked = {entry.dataset for entry in entries if entry.dataset.casefold() in wanted}
    recordings = _usable(entries, foot, healthy, checked, log)
    log(f"{name}: features of {len(recordings)} recordings and of varied copies")
    found = _features(recordings, foot, checked, seed)
    validation = Validation(found, recipe, seed, lambda text: log(f"{name}: {text}"), checked)
    choice = validation.choose()
    results = validation.results(choice)
    log(f"{name}: fitting to everyone")
    matrices = freezing_fit.fit(validation.examples, recipe, seed)
    content = freezing_fit.encode(name, matrices, choice.thresholds, choice.verdict)
    fitted = [entry for entry, _ in recordings if entry.dataset not in checked]
    card = model_file.card(
        name,
        content,
        trained_on=(entry.person for entry in fitted),
        data_sets=(entry.dataset for entry in fitted),
        figures=results,
        limits=_LIMITS,
        seed=seed,
        recipe=asdict(recipe),
        thresholds=dict(zip(PRESETS, choice.thresholds, strict=True)),
        second_stage={
            part: dict(zip(EVIDENCE, weights, strict=True))
            for part, weights in choice.verdict.about().items()
        },
        checked_only=sorted(checked & {entry.dataset for entry, _ in recordings}),
    )
    return model_file.save(out, name, content, card)


def corpus_takes(entries: Sequence[Entry], foot: bool, seed: int = 0) -> list[Take]:
    """The features that `train` would cross-validate on."""
    return _features(_usable(entries, foot, (), (), lambda _: None), foot, (), seed)


def _features(
    recordings: Sequence[tuple[Entry, Recording]], foot: bool, checked: Collection[str], seed: int
) -> list[Take]:
    fitted = [pair for pair in recordings if pair[0].dataset not in checked]
    others = [pair for pair in recordings if pair[0].dataset in checked]
    with Workbench() as workbench:
        bench = FreezingBench(workbench, foot)
        return [*takes(bench, fitted, RECIPES[foot].copies, seed), *takes(bench, others, 0, seed)]


def _has(recording: Recording, name: str) -> bool:
    return any(label.label == name for label in recording.labels)
