"""Trains a freezing model on a corpus, cross-validates it on the firmware, and writes its card."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gaitclip.device.recording import Recording
from gaitclip.lab.corpus import HEALTHY_DATASETS, Entry
from gaitclip.lab.training import TooFewLabels, freezing_fit, model_file
from gaitclip.lab.training.freezing_bench import FreezingBench, without_gyro
from gaitclip.lab.training.freezing_checks import Scored, auroc, figures, presets
from gaitclip.lab.training.freezing_examples import FROZEN, Example, examples, labelled
from gaitclip.lab.training.freezing_fit import Recipe
from gaitclip.virtual.workbench import Workbench
from gaitfw.freezing import PRESETS, model_name
from gaitfw.settings import on_foot

_FOLDS = 5
# By whether the clip is on a foot. There is less data from feet, so it gets more varied copies.
RECIPES = {
    False: Recipe(copies=4, steps=2500, width=32, memory=20, idle_weight=3.0),
    True: Recipe(copies=7, steps=1500, evenness=0.5, onset_weight=2.0),
}
# Public sets with no freezing in them that are too small or odd to count false alarms on.
_EXTRA_NEGATIVES = ("mobilised", "oxford", "pyshoe", "table", "tripod")

_LEAST_FREEZERS = 3
_METHOD = (
    "People are dealt into folds. Each fold is scored by the firmware with a model fitted to the "
    "others, at thresholds chosen from the other folds' results. A left-out set is scored by a "
    "model fitted without it, at a threshold chosen from the other sets' results."
)
_LIMITS = (
    "A research tool, not a medical device.",
    "Features and training settings were chosen by cross-validation on the public sets, so "
    "figures on those sets are somewhat optimistic.",
    "The public sets are short laboratory tasks that provoke freezing. None is a day at home, and "
    "none is from a pocket.",
    "Shuffling and hesitant turns can be taken for freezing: percent time frozen reads high in "
    "people who seldom freeze.",
    "The rest tremor, swaying and dead stops that it learnt to ignore are synthetic.",
    "Confidence is a score, not a calibrated probability.",
)

Log = Callable[[str], None]


@dataclass(frozen=True)
class _Case:
    entry: Entry
    recording: Recording
    examples: list[Example]


def _usable(
    entries: Sequence[Entry], foot: bool, healthy: Collection[str], log: Log
) -> list[tuple[Entry, Recording]]:
    """The recordings that the model for this placement can learn from, or raise."""
    loaded = [(entry, entry.load()) for entry in entries if on_foot(entry.settings()) == foot]
    # A trial's site may happen to share a public set's name.
    annotated = {entry.dataset for entry, recording in loaded if _has(recording, "fog_scored")}
    negatives = {*healthy, *(set(_EXTRA_NEGATIVES) - annotated)}
    found = [
        (entry, known)
        for entry, recording in loaded
        if (known := labelled(entry, recording, negatives))
    ]
    freezers = {
        entry.person for entry, one in found if _has(one, "fog") and _has(one, "fog_scored")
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
    return found


def train(
    entries: Sequence[Entry],
    out: Path,
    *,
    foot: bool,
    healthy: Collection[str] = HEALTHY_DATASETS,
    seed: int = 0,
    log: Log = print,
) -> Path:
    """Write the belt's or the foot's model and its card to `out`, and return the model's path."""
    recipe = RECIPES[foot]
    name = model_name(foot)
    recordings = _usable(entries, foot, healthy, log)
    with Workbench() as workbench:
        bench = FreezingBench(workbench, foot)
        log(f"{name}: features of {len(recordings)} recordings and {recipe.copies} copies of each")
        cases = [
            _Case(entry, recording, examples(bench, entry, recording, recipe.copies, seed))
            for entry, recording in recordings
        ]
        thresholds, results = _Validation(bench, cases, recipe, seed, log).run()
    log(f"{name}: fitting to everyone")
    matrices = freezing_fit.fit([one for case in cases for one in case.examples], recipe, seed)
    content = freezing_fit.encode(name, matrices, thresholds)
    card = model_file.card(
        name,
        content,
        trained_on=(case.entry.person for case in cases),
        data_sets=(case.entry.dataset for case in cases),
        figures=results,
        limits=_LIMITS,
        seed=seed,
        recipe=asdict(recipe),
        thresholds=dict(zip(PRESETS, thresholds, strict=True)),
    )
    return model_file.save(out, name, content, card)


class _Validation:
    def __init__(
        self, bench: FreezingBench, cases: list[_Case], recipe: Recipe, seed: int, log: Log
    ) -> None:
        self._bench, self._cases, self._recipe, self._seed = bench, cases, recipe, seed
        self._log = log

    def run(self) -> tuple[tuple[float, ...], dict[str, Any]]:
        """Return the thresholds to ship, and the figures for the card."""
        folds = _deal([one for case in self._cases for one in case.examples])
        scored: list[Scored] = []
        no_gyro: list[Scored] = []
        for number, people in enumerate(folds, 1):
            self._log(f"{self._bench.name}: fold {number} of {len(folds)}")
            held = self._hold_out(people)
            found = [self._score(case) for case in held]
            scored += found
            if self._bench.on_foot:
                no_gyro += [
                    self._score(case, gyro=False) if case.recording.has_gyro else same
                    for case, same in zip(held, found, strict=True)
                ]
        chosen: dict[str, tuple[float, ...]] = {}
        for people in folds:
            others = [one for one in scored if one.person not in people]
            chosen |= dict.fromkeys(people, presets(others))

        def judge(recordings: list[Scored], preset: int = 1) -> dict[str, Any]:
            pairs = [(one, chosen[one.person][preset]) for one in recordings]
            return {**figures(pairs), "auroc": auroc(recordings)}

        names = sorted({one.dataset for one in scored})
        results = {
            "method": _METHOD,
            "presets": {preset: judge(scored, index) for index, preset in enumerate(PRESETS)},
            **({"without_gyro": judge(no_gyro)} if no_gyro else {}),
            "by_data_set": {
                name: judge([one for one in scored if one.dataset == name]) for name in names
            },
            "data_set_left_out": {
                name: result for name in names if (result := self._left_out(name, scored))
            },
            "folds": [sorted(people) for people in folds],
        }
        return presets(scored), results

    def _left_out(self, dataset: str, scored: list[Scored]) -> dict[str, Any] | None:
        people = {one.person for one in scored if one.dataset == dataset}
        others = [one for one in scored if one.person not in people]
        if not any(label.label == "fog" for one in others for label in one.labels):
            return None
        self._log(f"{self._bench.name}: without {dataset}")
        held = [case for case in self._hold_out(people) if case.entry.dataset == dataset]
        found = [self._score(case) for case in held]
        threshold = presets(others)[1]
        return {**figures((one, threshold) for one in found), "auroc": auroc(found)}

    def _hold_out(self, people: Collection[str]) -> list[_Case]:
        """Load a model fitted to everyone else, and return these people's recordings to score."""
        rest = [one for case in self._cases for one in case.examples if one.person not in people]
        matrices = freezing_fit.fit(rest, self._recipe, self._seed)
        self._bench.load(freezing_fit.encode(self._bench.name, matrices, [0.5] * len(PRESETS)))
        return [
            case
            for case in self._cases
            if case.entry.person in people
            and (case.entry.dataset not in _EXTRA_NEGATIVES or _has(case.recording, "fog_scored"))
        ]

    def _score(self, case: _Case, gyro: bool = True) -> Scored:
        recording = case.recording if gyro else without_gyro(case.recording)
        runs = self._bench.scores(recording)
        return Scored(case.entry.person, case.entry.dataset, recording.labels, runs)


def _deal(found: Sequence[Example]) -> list[set[str]]:
    """Folds of people, each with its share of every data set, and of light and heavy freezers."""
    frozen: Counter[str] = Counter()
    dataset = {}
    for example in found:
        frozen[example.person] += round(float(example.shares[:, FROZEN].sum()))
        dataset[example.person] = example.dataset
    order = sorted(dataset, key=lambda who: (not frozen[who], dataset[who], frozen[who], who))
    return [set(order[fold::_FOLDS]) for fold in range(min(_FOLDS, len(order)))]


def _has(recording: Recording, name: str) -> bool:
    return any(label.label == name for label in recording.labels)
