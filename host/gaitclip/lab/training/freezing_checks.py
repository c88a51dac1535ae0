"""Judges the firmware's freezing scores against labels, and chooses thresholds from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

from gaitclip.device.recording import Label
from gaitclip.lab import scoring
from gaitclip.lab.scoring import Measures, Tally
from gaitclip.lab.scoring.tally import GRID_HZ
from gaitclip.lab.training.freezing_examples import FROZEN, OTHER, shares
from gaitclip.lab.training.freezing_fit import Recipe
from gaitclip.lab.training.freezing_runs import Candidate, Run, decided
from gaitclip.lab.training.freezing_verdict import Verdict, fit_confirm, fit_share, overlap_s
from gaitclip.study.events import Event, describe
from gaitfw import BLOCK, RATE_HZ

# Thresholds that are tried, an eighth apart in log odds. The presets lie this many of them apart.
CANDIDATES = tuple(round(float(value), 3) for value in expit(np.arange(-32, 33) / 8))
_PRESET_SPACING = 8
# A little over the 0.80 that a trial is promised, since new people will differ.
_LEAST_RECALL = 0.81
_MOST_KEPT = 0.96
# In log odds. Where every true alarm of a small corpus is sure, new ones need not be as sure.
_HIGHEST_CUT = 1.0

_FIGURES = (
    *("sensitivity", "specificity", "balanced_accuracy", "episode_recall", "icc", "delay_s"),
    *(
        "false_alarms_per_h",
        "false_cues_per_h",
        "bias_pct",
        "episodes",
        "labelled_pct",
        "reported_pct",
    ),
)


@dataclass
class Scored:
    """One recording's scores, from a model that was not fitted to this person."""

    person: str
    dataset: str
    labels: list[Label]
    runs: list[Run]
    _tallies: dict[float, Tally] = field(default_factory=dict)
    _candidates: dict[float, list[Candidate]] = field(default_factory=dict)

    def tally(self, threshold: float) -> Tally:
        if threshold not in self._tallies:
            cued = any(label.label == "no_fog" for label in self.labels)
            emitted = decided(self.runs, threshold, cued).emitted
            self._tallies[threshold] = self.score(map(describe, emitted), cued)
        return self._tallies[threshold]

    def candidates(self, threshold: float) -> list[Candidate]:
        if threshold not in self._candidates:
            found = decided(self.runs, threshold, judging=False).candidates
            self._candidates[threshold] = list(found.values())
        return self._candidates[threshold]

    def score(self, events: Iterable[Event], cued: bool = False) -> Tally:
        return scoring.score([one for one in self.labels if "fog" in one.label], events, cued)

    def under(self, verdict: Verdict) -> "Scored":
        """The same scores with another second stage."""
        about = {"thresholds": (), **verdict.about()}
        runs = [replace(run, about=about) for run in self.runs]
        return Scored(self.person, self.dataset, self.labels, runs)

    @property
    def annotated(self) -> bool:
        return any(label.label == "fog_scored" for label in self.labels)


def figures(judged: Iterable[tuple[Scored, float]]) -> Measures:
    """The freezing measures of recordings, each at its own threshold."""
    return summed((scored.person, scored.tally(at)) for scored, at in judged)


def summed(tallies: Iterable[tuple[str, Tally]]) -> Measures:
    found = scoring.measures(tallies)
    chosen = {name: found[f"fog_{name}"] for name in _FIGURES}
    chosen |= {name: found[name] for name in ("people", "healthy_h")}
    return {name: None if value is None else round(value, 3) for name, value in chosen.items()}


def second_stage(
    recordings: Sequence[Scored],
    copies: Sequence[Scored],
    threshold: float,
    false_alarms_per_h: float,
    least_kept: float,
) -> Verdict:
    """Fit the verdict, and set it as strictly as `false_alarms_per_h` on `recordings` needs.

    Of the labelled episodes that raise the alarm it keeps a share of `least_kept` even so. It
    gives up a few however clean the corpus is, since daily life elsewhere will be less so.
    """
    found = [(one, scored.labels) for scored in recordings for one in scored.candidates(threshold)]
    more = [(one, scored.labels) for scored in copies for one in scored.candidates(threshold)]
    verdict = fit_confirm(found + more)
    true: list[float] = []
    for scored in recordings:
        for label in scored.labels:
            if label.label == "fog" and label.end_s - label.start_s >= 1:
                hits = [c for c in scored.candidates(threshold) if overlap_s(c, [label], "fog")]
                true += [max(map(verdict.sureness, hits))] if hits else []
    if not true:
        return verdict
    false = [verdict.sureness(one) for one, labels in found if overlap_s(one, labels, "no_fog")]
    false.sort(reverse=True)
    allowed = int(false_alarms_per_h * _labelled_s(recordings, "no_fog") / 3600)
    needed = false[allowed] + 0.01 if allowed < len(false) else -np.inf
    lenient, strict = np.quantile(true, (1 - _MOST_KEPT, 1 - least_kept))
    cut = min(float(np.clip(needed, lenient, strict)), _HIGHEST_CUT)
    confirmed = [(one, labels) for one, labels in found if verdict.sureness(one) > cut]
    verdict = fit_share(verdict, confirmed, _labelled_s(recordings, "fog"))
    return verdict.shifted(float(logit(threshold)) - cut)


def _labelled_s(recordings: Sequence[Scored], name: str) -> float:
    labels = (label for scored in recordings for label in scored.labels if label.label == name)
    return sum(label.end_s - label.start_s for label in labels)


def presets(
    recordings: Sequence[Scored], least_sensitivity: float = Recipe.least_sensitivity
) -> tuple[float, ...]:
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
            (above["sensitivity"] or 0) >= least_sensitivity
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
