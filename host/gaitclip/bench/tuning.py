"""What tuning gains, for the people in a corpus who froze in several recordings.

Each is scored by a network that was fitted to other people, and each recording by a threshold, or
a last layer, that was fitted to their other recordings. It takes as long as training does.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import numpy as np

from gaitclip.lab import scoring
from gaitclip.lab.clinic.adaptation import changed, layer_change
from gaitclip.lab.clinic.thresholds import BEARABLE_PER_H, Chooser, DailyLife, pooled
from gaitclip.lab.corpus import read_corpus
from gaitclip.lab.scoring import Tally
from gaitclip.lab.scoring.display import aligned
from gaitclip.lab.training import freezing
from gaitclip.lab.training.freezing_checks import Scored
from gaitclip.lab.training.freezing_runs import episodes
from gaitclip.lab.training.freezing_validation import Validation
from gaitclip.lab.training.tuning import candidates_for

# A person's tallies under one approach, and the false alarms an hour that it gives in daily life.
_Result = tuple[list[Tally], float]


def compare(validation: Validation, foot: bool) -> dict[str, dict[str, _Result]]:
    """For each approach, each person's held-out result."""
    results: dict[str, dict[str, _Result]] = defaultdict(dict)
    for fold in validation.folds:
        choice = validation.choose(fold)
        candidates = candidates_for(choice.thresholds)
        default = candidates[len(candidates) // 2]
        everyone = [one.under(choice.verdict) for one in validation.held["real"]]
        healthy = [one for one in everyone if not one.annotated]
        # The other folds stand in for the card, and this one for the life that follows.
        known = [one for one in healthy if one.person not in fold]
        life = [one for one in healthy if one.person in fold]
        tried = candidates[10::4]
        rates = np.interp(candidates, tried, [_alarms_per_h(known, at) for at in tried], np.inf)
        daily = DailyLife(dict(zip(candidates, rates.tolist(), strict=True)))
        choosers = {
            "threshold": Chooser(candidates, daily, BEARABLE_PER_H[foot][0]),
            "threshold, blind to daily life": Chooser(
                candidates, DailyLife(), 0, may_fall_blind=True
            ),
        }
        life_at = cache(partial(_alarms_per_h, life))
        for person in sorted(fold):
            own = [one for one in everyone if one.person == person and one.annotated]
            if not own:
                continue
            tallies = {value: [one.tally(value) for one in own] for value in candidates}
            if choosers["threshold"].held_out(tallies) is None:
                continue
            results["default"][person] = tallies[default], life_at(default)
            for name, chooser in choosers.items():
                value = chooser.best(tallies, range(len(own))) or default
                results[name][person] = chooser.held_out(tallies) or [], life_at(value)
            adapted = [_adapted([one], [at for at in own if at is not one])[0] for one in own]
            results["last layer"][person] = (
                [one.tally(default) for one in adapted],
                _alarms_per_h(_adapted(life, own), default),
            )
    return results


def table(results: dict[str, dict[str, _Result]]) -> Iterator[list[str]]:
    names = ("balanced_accuracy", "sensitivity", "specificity", "episode_recall", "icc")
    yield ["", "people", *names, "gain", "its error", "daily false/h"]

    def accuracies(people: dict[str, _Result]) -> np.ndarray:
        return np.array([pooled(found)["fog_balanced_accuracy"] for found, _ in people.values()])

    for approach, people in results.items():
        found = scoring.measures((who, one) for who, (own, _) in people.items() for one in own)
        gains = accuracies(people) - accuracies(results["default"])
        error = gains.std(ddof=1) / np.sqrt(len(gains)) if len(gains) > 1 else np.nan
        values = [*(found[f"fog_{name}"] for name in names), gains.mean(), error]
        values.append(fmean(rate for _, rate in people.values()))
        yield [approach, str(len(people)), *("-" if at is None else f"{at:.3f}" for at in values)]


def _alarms_per_h(recordings: Sequence[Scored], threshold: float) -> float:
    tallies = (one.score(episodes(one.runs, threshold)) for one in recordings)
    return pooled(tallies)["fog_false_alarms_per_h"] or 0


def _adapted(recordings: Sequence[Scored], fitted: Sequence[Scored]) -> list[Scored]:
    change = layer_change([(one.runs, one.labels) for one in fitted])
    return [
        Scored(one.person, one.dataset, one.labels, changed(one.runs, change)) for one in recordings
    ]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m gaitclip.bench.tuning", description=__doc__)
    parser.add_argument("corpus", type=Path, metavar="CORPUS")
    entries = read_corpus(parser.parse_args(argv).corpus)
    for foot in (False, True):
        takes = freezing.corpus_takes(entries, foot, 0)
        validation = Validation(takes, freezing.RECIPES[foot], 0, print, states=True)
        print(
            "Foot" if foot else "Belt", aligned(list(table(compare(validation, foot))), 1), sep="\n"
        )
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
