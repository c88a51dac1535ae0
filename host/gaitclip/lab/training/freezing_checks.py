"""Judges the firmware's freezing scores against labels, and chooses thresholds from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from gaitclip.device.recording import Label
from gaitclip.lab import scoring
from gaitclip.lab.scoring import Measures, Tally
from gaitclip.lab.scoring.tally import GRID_HZ
from gaitclip.lab.training.freezing_bench import Run, episodes
from gaitclip.lab.training.freezing_examples import FROZEN, OTHER, shares
from gaitfw import BLOCK, RATE_HZ

# Thresholds that are tried, an eighth apart in log odds. The presets lie this many of them apart.
CANDIDATES = tuple(round(float(value), 3) for value in expit(np.arange(-32, 33) / 8))
_PRESET_SPACING = 8
# A little over the 0.75 and 0.80 that a trial is promised, since new people will differ.
_LEAST_SENSITIVITY = 0.77
_LEAST_RECALL = 0.81

_FIGURES = (
    *("sensitivity", "specificity", "balanced_accuracy", "episode_recall", "icc", "delay_s"),
    *("false_alarms_per_h", "episodes", "labelled_pct", "reported_pct"),
)


@dataclass
class Scored:
    """One recording's scores, from a model that was not fitted to this person."""

    person: str
    dataset: str
    labels: list[Label]
    runs: list[Run]
    _tallies: dict[float, Tally] = field(default_factory=dict)

    def tally(self, threshold: float) -> Tally:
        if threshold not in self._tallies:
            labels = [label for label in self.labels if "fog" in label.label]
            self._tallies[threshold] = scoring.score(labels, episodes(self.runs, threshold))
        return self._tallies[threshold]

    @property
    def annotated(self) -> bool:
        return any(label.label == "fog_scored" for label in self.labels)


def figures(judged: Iterable[tuple[Scored, float]]) -> Measures:
    """The freezing measures of recordings, each at its own threshold."""
    found = scoring.measures((scored.person, scored.tally(at)) for scored, at in judged)
    chosen = {name: found[f"fog_{name}"] for name in _FIGURES}
    chosen |= {name: found[name] for name in ("people", "healthy_h")}
    return {name: None if value is None else round(value, 3) for name, value in chosen.items()}


def presets(recordings: Sequence[Scored]) -> tuple[float, ...]:
    """The sensitive, balanced and strict thresholds.

    Balanced is the strictest that finds enough of the frozen time and of the episodes. If that
    costs too much, it is the one where specificity catches up with sensitivity.
    """
    annotated = [scored for scored in recordings if scored.annotated]

    def may_be_stricter(index: int) -> bool:
        here, above = (
            figures((scored, CANDIDATES[at]) for scored in annotated) for at in (index, index + 1)
        )
        return (here["specificity"] or 0) < min(here["sensitivity"] or 0, 0.75) or (
            (above["sensitivity"] or 0) >= _LEAST_SENSITIVITY
            and (above["episode_recall"] or 0) >= _LEAST_RECALL
        )

    low, high = _PRESET_SPACING, len(CANDIDATES) - 1 - _PRESET_SPACING
    if not figures((scored, 0.5) for scored in annotated)["sensitivity"]:
        low = high = len(CANDIDATES) // 2
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if may_be_stricter(middle) else (low, middle)
    return CANDIDATES[low - _PRESET_SPACING :: _PRESET_SPACING][:3]


def auroc(recordings: Iterable[Scored]) -> float | None:
    """Of the newest block's score, over all annotated time. Time at rest has the lowest score."""
    scores, weights = [], []
    for scored in recordings:
        if not scored.annotated:
            continue
        counts = scored.tally(0.5).counts
        resting_s = np.array([counts["frozen_cells"], counts["other_cells"]]) / GRID_HZ
        for run in scored.runs:
            seconds = shares(run, scored.labels)[:, [FROZEN, OTHER]] * BLOCK / RATE_HZ
            scores.append(run.values[:, 0])
            weights.append(seconds)
            resting_s -= seconds.sum(axis=0)
        scores.append(np.array([-100], np.float32))
        weights.append(np.maximum(resting_s, 0)[None])
    if not weights or not np.vstack(weights).sum(axis=0).all():
        return None
    score = np.concatenate(scores)
    truth = np.repeat([1, 0], len(score))
    area = roc_auc_score(truth, np.tile(score, 2), sample_weight=np.vstack(weights).T.ravel())
    return round(float(area), 3)
