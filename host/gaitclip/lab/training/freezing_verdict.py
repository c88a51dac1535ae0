"""Fits the second stage: which alarms were freezes, and how much of each was frozen.

Both are logistic models of the firmware's own evidence. Each weight of the verdict may only pull
the way that physiology suggests, which keeps it sane on recordings unlike any that it has seen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from gaitclip.device.recording import Label
from gaitclip.lab.training.freezing_runs import Candidate

# What gaitfw.freezing.confirmed gives, and the least and most weight of each in the verdict.
# Steps always count, even if no false alarm of the corpus happens to lack them.
EVIDENCE = {
    "constant": (None, None),
    "duration": (0, None),
    "frozen_mass": (0, None),
    "mean_score": (0, None),
    "peak_score": (0, None),
    "recent_scores": (0, None),
    "contrast": (0, None),
    "recent_contrast": (0, None),
    "steps_before": (0, None),
    "steps_after": (0, None),
    "steps_near": (0.75, None),
    "strides_during": (None, 0),
    "change_of_posture": (None, -0.5),
}
# These may still grow when an episode is reported, so its frozen share does without them.
_LATE = ("steps_after", "steps_near")
_SHRINKAGE = 10.0
# A false alarm among annotated freezes is mostly shuffling, which matters less than one at home.
_ANNOTATED_WEIGHT = 0.1
# A true alarm weighs a half, and one more for each so many seconds frozen, up to three.
_WEIGHT_S = 10
_FEWEST_HEALTHY = 20
# The rule that the learnt verdict is compared with.
_CRUDE_S = 1.9

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Verdict:
    """Weights of EVIDENCE. An alarm is confirmed if its sum passes the threshold's log odds."""

    confirm: tuple[float, ...]
    share: tuple[float, ...]

    def about(self) -> dict[str, list[float]]:
        return {
            "confirm": [round(weight, 2) for weight in self.confirm],
            "share": [round(weight, 2) for weight in self.share],
        }

    def sureness(self, candidate: Candidate) -> float:
        return float(np.dot(self.confirm, candidate.evidence))

    def shifted(self, log_odds: float) -> "Verdict":
        return replace(self, confirm=(self.confirm[0] + log_odds, *self.confirm[1:]))


_CONSTANT = (20.0, *[0.0] * (len(EVIDENCE) - 1))
CONFIRM_ALL = Verdict(_CONSTANT, _CONSTANT)


def crudely_confirmed(candidate: Candidate) -> bool:
    """An episode of some length, with two steps just before or after it."""
    evidence = dict(zip(EVIDENCE, candidate.evidence, strict=True))
    return (
        candidate.event["end_s"] - candidate.event["t_s"] >= _CRUDE_S
        and max(evidence["steps_before"], evidence["steps_after"]) >= 1
    )


def overlap_s(candidate: Candidate, labels: Sequence[Label], name: str) -> float:
    start_s, end_s = candidate.event["t_s"], candidate.event["end_s"]
    return sum(
        max(0, min(end_s, label.end_s) - max(start_s, label.start_s))
        for label in labels
        if label.label == name
    )


def fit_confirm(found: Sequence[tuple[Candidate, Sequence[Label]]]) -> Verdict:
    """From alarms of models that were not fitted to these people, each with its labels."""
    evidence, frozen_s, scored_s, healthy_s = _table(found)
    true, healthy = frozen_s > 0, (healthy_s > 0) & (frozen_s == 0)
    if not true.any():
        return CONFIRM_ALL
    weights = np.where(scored_s > 0, _ANNOTATED_WEIGHT, 0.0)
    weights[healthy] = true.sum() / max(_FEWEST_HEALTHY, healthy.sum())
    weights[true] = 0.5 + np.minimum(frozen_s[true] / _WEIGHT_S, 3)
    confirm = _logistic(evidence, true.astype(float), weights, list(EVIDENCE.values()))
    return replace(CONFIRM_ALL, confirm=confirm)


def fit_share(
    verdict: Verdict, confirmed: Sequence[tuple[Candidate, Sequence[Label]]], frozen_s: float
) -> Verdict:
    """The frozen share of each episode, raised so that they add up to `frozen_s`.

    That is all the labelled time, so `frozen_s` also makes up for freezes that are missed.
    """
    evidence, inside_s, scored_s, _ = _table(confirmed)
    if not inside_s.any():
        return verdict
    shares = np.minimum(inside_s / np.maximum(scored_s, 1e-9), 1)
    bounds = [(0, 0) if name in _LATE else (None, None) for name in EVIDENCE]
    share = _logistic(evidence, shares, scored_s, bounds)
    raises = np.linspace(0, 1, 21)
    totals_s = expit(evidence @ share + raises[:, None]) @ scored_s
    best = float(raises[np.abs(totals_s - frozen_s).argmin()])
    return replace(verdict, share=(share[0] + best, *share[1:]))


def _table(found: Sequence[tuple[Candidate, Sequence[Label]]]) -> tuple[Floats, ...]:
    evidence = np.array([candidate.evidence for candidate, _ in found]).reshape(-1, len(EVIDENCE))
    return evidence, *(
        np.array([overlap_s(candidate, labels, name) for candidate, labels in found], float)
        for name in ("fog", "fog_scored", "no_fog")
    )


def _logistic(evidence: Floats, wanted: Floats, weights: Floats, bounds: list) -> tuple[float, ...]:
    """scikit-learn's takes neither bounds nor shares for targets."""
    shrinkage = np.r_[0.1, np.full(len(bounds) - 1, _SHRINKAGE)]

    def loss(values: Floats) -> tuple[float, Floats]:
        odds = evidence @ values
        cost = weights @ (np.logaddexp(0, odds) - wanted * odds) + shrinkage @ values**2 / 2
        return cost, (weights * (expit(odds) - wanted)) @ evidence + shrinkage * values

    start = np.zeros(len(bounds))
    return tuple(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x.tolist())
