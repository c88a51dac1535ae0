"""Cross-validates both stages of a freezing model, by person and with whole data sets left out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from gaitclip.lab.training import freezing_fit
from gaitclip.lab.training.freezing_checks import (
    Scored,
    auroc,
    figures,
    presets,
    second_stage,
    summed,
)
from gaitclip.lab.training.freezing_examples import FROZEN, Example, Take
from gaitclip.lab.training.freezing_fit import Recipe
from gaitclip.lab.training.freezing_runs import Candidate, scored
from gaitclip.lab.training.freezing_verdict import Verdict, crudely_confirmed
from gaitfw.freezing import PRESETS

_FOLDS = 5
# One false alarm in a smaller set would decide its rate.
_LEAST_SET_H = 0.5
# From the balanced threshold, in log odds. The other presets are at -1 and 1.
_OFFSETS = [step / 2 for step in range(-7, 8)]
_METHOD = (
    "People are dealt into folds. Each fold is scored by the firmware's features and deciding code "
    "with a network fitted to the others, and with a second stage and thresholds fitted to the "
    "other folds' results. A left-out set is scored in the same way, with none of it fitted to."
)

_Held = dict[str, list[Scored]]


@dataclass(frozen=True)
class Choice:
    """What is fitted to scores from people whom the network had not seen."""

    thresholds: tuple[float, ...]
    verdict: Verdict


class Validation:
    """`takes` from the data sets in `check_only` are scored, and nothing is fitted to them.

    With `states`, the held-out runs keep the network's states, from which a last layer is fitted.
    """

    def __init__(
        self,
        takes: Sequence[Take],
        recipe: Recipe,
        seed: int,
        log: Callable[[str], None],
        check_only: Collection[str] = (),
        states: bool = False,
    ) -> None:
        self._takes, self._recipe, self._seed, self._log = takes, recipe, seed, log
        self._check_only, self._states = check_only, states
        everyone = [example for take in takes for example in take.examples()]
        self.examples = [one for one in everyone if one.dataset not in check_only]
        self.folds = _deal(takes, everyone)
        # By kind of take: every person's scores, with every alarm confirmed.
        self.held: _Held = defaultdict(list)
        for number, people in enumerate(self.folds, 1):
            log(f"fold {number} of {len(self.folds)}")
            for kind, found in self._hold_out(people).items():
                self.held[kind] += found

    def choose(self, without: Collection[str] = ()) -> Choice:
        real, *copies = (
            [
                one
                for one in self.held[kind]
                if one.person not in without and one.dataset not in self._check_only
            ]
            for kind in ("real", "varied", "no_gyro")
        )
        thresholds = presets(real, self._recipe.least_sensitivity)
        aims = self._recipe.false_alarms_per_h, self._recipe.least_kept
        return Choice(thresholds, second_stage(real, copies[0] + copies[1], thresholds[1], *aims))

    def results(self, shipped: Choice, left_out: bool = True) -> dict[str, Any]:
        """The figures for the card."""
        choices: dict[str, Choice] = {}
        for people in self.folds:
            choices |= dict.fromkeys(people, self.choose(people))

        def judged(recordings: list[Scored]) -> list[tuple[Scored, float]]:
            chosen = [choices[one.person] for one in recordings]
            return [
                (one.under(choice.verdict), choice.thresholds[1])
                for one, choice in zip(recordings, chosen, strict=True)
            ]

        def moved(offset: float) -> list[tuple[Scored, float]]:
            return [(one, _moved(threshold, offset)) for one, threshold in real]

        real = judged(self.held["real"])
        names = sorted({one.dataset for one, _ in real})
        by_set = {name: [pair for pair in real if pair[0].dataset == name] for name in names}
        results = {
            "method": _METHOD,
            "presets": {name: _report(moved(at - 1)) for at, name in enumerate(PRESETS)},
            "second_stage": {
                "none": _by_rule(real, lambda _: True),
                "crude": _by_rule(real, crudely_confirmed),
            },
            "by_data_set": {name: _report(pairs) for name, pairs in by_set.items()},
            "by_threshold": [
                {"threshold": _moved(shipped.thresholds[1], offset), **figures(moved(offset))}
                for offset in _OFFSETS
            ],
            "folds": [sorted(people) for people in self.folds],
        }
        if stripped := self.held["no_gyro"]:
            replaced = {id(one.labels) for one in stripped}
            others = [pair for pair in real if id(pair[0].labels) not in replaced]
            results["without_gyro"] = _report(others + judged(stripped))
        results["data_set_left_out"] = {
            name: result
            for name, pairs in by_set.items()
            if left_out and (result := self._left_out(name, pairs))
        }
        return results

    def _left_out(self, dataset: str, pairs: list[tuple[Scored, float]]) -> dict[str, Any] | None:
        if dataset in self._check_only:
            return _report(pairs)
        people = {one.person for one, _ in pairs}
        others = [one for one in self.held["real"] if one.person not in people]
        small = (figures(pairs)["healthy_h"] or 0) < _LEAST_SET_H
        if small and not any(one.annotated for one, _ in pairs):
            return None
        if not any(label.label == "fog" for one in others for label in one.labels):
            return None
        self._log(f"without {dataset}")
        choice = self.choose(people)
        found = [one for one in self._hold_out(people)["real"] if one.dataset == dataset]
        return _report([(one.under(choice.verdict), choice.thresholds[1]) for one in found])

    def _hold_out(self, people: Collection[str]) -> _Held:
        """Score these people's takes with a network fitted to everyone else."""
        rest = [one for one in self.examples if one.person not in people]
        matrices = freezing_fit.fit(rest, self._recipe, self._seed)
        model = freezing_fit.encode("fold", matrices, [0.5] * len(PRESETS))
        takes = [take for take in self._takes if take.person in people and take.kind != "more"]
        runs = iter(scored([run for take in takes for run in take.runs], model, self._states))
        held: _Held = defaultdict(list)
        for take in takes:
            own = [next(runs) for _ in take.runs]
            held[take.kind].append(Scored(take.person, take.dataset, take.labels, own))
        return held


def _moved(threshold: float, offset: float) -> float:
    return round(float(expit(logit(threshold) + offset)), 4)


def _report(pairs: Sequence[tuple[Scored, float]]) -> dict[str, Any]:
    result: dict[str, Any] = {**figures(pairs), "auroc": auroc(one for one, _ in pairs)}
    rates = []
    for name in {one.dataset for one, _ in pairs}:
        found = figures(pair for pair in pairs if pair[0].dataset == name)
        if (found["healthy_h"] or 0) >= _LEAST_SET_H:
            rates.append((found["false_alarms_per_h"] or 0, name))
    if rates:
        result["worst_set_false_alarms_per_h"], result["worst_set"] = max(rates)
    return result


def _by_rule(
    pairs: Sequence[tuple[Scored, float]], confirms: Callable[[Candidate], bool]
) -> dict[str, Any]:
    """The same alarms under a rule in place of the learnt verdict, each counted for its length."""
    return summed(
        (one.person, one.score(found.event for found in one.candidates(at) if confirms(found)))
        for one, at in pairs
    )


def _deal(takes: Sequence[Take], found: Sequence[Example]) -> list[set[str]]:
    """Folds of people, each with its share of every data set, and of light and heavy freezers."""
    frozen: Counter[str] = Counter()
    dataset = {take.person: take.dataset for take in takes}
    for example in found:
        frozen[example.person] += round(float(np.sum(example.shares[:, FROZEN])))
    order = sorted(dataset, key=lambda who: (not frozen[who], dataset[who], frozen[who], who))
    return [set(order[fold::_FOLDS]) for fold in range(min(_FOLDS, len(order)))]
