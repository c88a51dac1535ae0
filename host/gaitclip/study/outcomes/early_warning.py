"""Early warning of a decline in gait, after Lan et al. 2014.

The paper separates a person's earlier steps from their later ones with an SVM on step frequency
and step length. Steps of one day are alike, so any two sets of days differ "significantly" step by
step. Here the unit is the day: the SVM is fitted to each day's mean and tested on days it has not
seen. A flag also needs a fall in speed that is large, beyond the person's own variation from day
to day, and present in both halves of the recent days. It is a prompt to see a clinician, never a
diagnosis.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SHORTEST_BOUT_S = 10
FEWEST_BOUTS = 10
FEWEST_DAYS = 14
FEATURES = ["step_frequency_hz", "step_length_m"]

_RECENT_DAYS = 14
_MOST_BASELINE_DAYS = 28
_FOLDS = 7
# Chosen on simulated histories with other seeds than those that the reported rates come from.
_LEAST_ACCURACY = 0.6
_LEAST_DECLINE_PCT = 5.0
_LEAST_SUSTAINED_PCT = 2.5
_SIGNIFICANCE = 0.025


@dataclass(frozen=True)
class Comparison:
    """Recent days against baseline days. Changes are in percent, and negative for a fall.

    `accuracy` is the SVM's balanced accuracy on held-out days. `boundary` is (a, b, c) with
    a * frequency + b * length + c above zero on the side of the recent days.
    """

    baseline: pd.DataFrame
    recent: pd.DataFrame
    flagged: bool
    accuracy: float
    speed_change_pct: float
    speed_change_interval_pct: tuple[float, float]
    frequency_change_pct: float
    length_change_pct: float
    boundary: tuple[float, float, float]


@dataclass(frozen=True)
class EarlyWarning:
    """`comparison` is None until there are FEWEST_DAYS usable `days`.

    `bouts` are the bouts behind those days. `days_set_aside` were measured with another
    placement or calibration, which would pass for a change in gait.
    """

    days: pd.DataFrame
    bouts: pd.DataFrame
    days_set_aside: int
    comparison: Comparison | None

    @property
    def flagged(self) -> bool:
        return self.comparison is not None and self.comparison.flagged


def early_warning(bouts: pd.DataFrame) -> EarlyWarning:
    """Assess bouts that have `day`, `setup`, `duration_s`, `cadence_spm` and `step_length_m`."""
    measured = (bouts["cadence_spm"] > 0) & (bouts["step_length_m"] > 0)
    bouts = bouts[measured & (bouts["duration_s"] > SHORTEST_BOUT_S)]
    bouts = bouts.assign(step_frequency_hz=bouts["cadence_spm"] / 60)
    groups = bouts.groupby(["day", "setup"])
    usable = groups[FEATURES].mean()[groups.size() >= FEWEST_BOUTS].reset_index("setup")
    # The setup of most of the last week, so that one day with a spare clip changes nothing.
    latest = list(usable["setup"].iloc[::-1][:7])
    setup = max(latest, key=latest.count, default=None)
    days = usable.loc[usable["setup"] == setup, FEATURES]
    return EarlyWarning(
        days=days,
        bouts=bouts[(bouts["setup"] == setup) & bouts["day"].isin(days.index)],
        days_set_aside=usable.index.nunique() - len(days),
        comparison=_compare(days) if len(days) >= FEWEST_DAYS else None,
    )


def _compare(days: pd.DataFrame) -> Comparison:
    recent = days.iloc[-min(_RECENT_DAYS, len(days) // 2) :]
    # A longer baseline is steadier, but must stay early, or a slow decline would become part of it.
    baseline = days.iloc[: int(np.clip(len(days) // 3, len(recent), _MOST_BASELINE_DAYS))]
    accuracy, boundary = _separate(baseline.to_numpy(), recent.to_numpy())

    # In logarithms, speed is the sum of frequency and length, and a difference is a ratio.
    before, after = np.log(baseline.to_numpy()), np.log(recent.to_numpy())
    changes = after.mean(axis=0) - before.mean(axis=0)
    speed_before, speed_after = before.sum(axis=1), after.sum(axis=1)
    margin = _margin(speed_before, speed_after)
    # Medians, so that a few very bad days do not pass for a week of them.
    halves = [np.median(half) - np.median(speed_before) for half in np.array_split(speed_after, 2)]
    change = changes.sum()
    return Comparison(
        baseline=baseline,
        recent=recent,
        flagged=bool(
            accuracy >= _LEAST_ACCURACY
            and _percent(change) <= -_LEAST_DECLINE_PCT
            and change + margin < 0
            and _percent(max(halves)) <= -_LEAST_SUSTAINED_PCT
        ),
        accuracy=accuracy,
        speed_change_pct=_percent(change),
        speed_change_interval_pct=(_percent(change - margin), _percent(change + margin)),
        frequency_change_pct=_percent(changes[0]),
        length_change_pct=_percent(changes[1]),
        boundary=boundary,
    )


def _separate(baseline: np.ndarray, recent: np.ndarray) -> tuple[float, tuple[float, float, float]]:
    """A linear SVM's accuracy on held-out days, and its boundary when fitted to all of them."""
    # These take seconds to load, and many records are too short to need them.
    from sklearn.model_selection import StratifiedKFold, cross_val_predict
    from sklearn.svm import SVC

    points = np.concatenate([baseline, recent])
    is_recent = np.arange(len(points)) >= len(baseline)
    # This scaling does not look at which days are recent, so it tells a fold nothing of its test.
    centre, scale = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-6)
    scaled = (points - centre) / scale
    machine = SVC(kernel="linear", class_weight="balanced")
    # Unshuffled folds hold out neighbouring days together, as these resemble each other.
    told = cross_val_predict(machine, scaled, is_recent, cv=StratifiedKFold(_FOLDS))
    accuracy = (told[is_recent].mean() + (~told[~is_recent]).mean()) / 2
    machine.fit(scaled, is_recent)
    weights = machine.coef_[0] / scale
    return float(accuracy), (weights[0], weights[1], machine.intercept_[0] - weights @ centre)


def _margin(before: np.ndarray, after: np.ndarray) -> float:
    """Half the width of Student's 95 % interval for the difference of two means."""
    from scipy.special import stdtrit

    freedom = len(before) + len(after) - 2
    variance = (before.var() * len(before) + after.var() * len(after)) / freedom
    error = np.sqrt(variance * (1 / len(before) + 1 / len(after)))
    return float(stdtrit(freedom, 1 - _SIGNIFICANCE) * error)


def _percent(log_ratio: float) -> float:
    return float(100 * np.expm1(log_ratio))
