"""Chooses one wearer's freezing threshold, with an eye on what it would do at home."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gaitclip.lab import scoring
from gaitclip.lab.scoring import Measures, Tally

# False alarms and false cues an hour that daily life can bear, by whether the clip is on the foot.
BEARABLE_PER_H = {False: (0.5, 3.0), True: (2.0, 10.0)}

# The balanced accuracy that is given up to avoid the bearable rate of false alarms.
_ALARM_COST = 0.01
# Leaving the default costs this for each step squared, shared among the freezes that speak for it.
_DISTANCE_COST = 0.004

Tallies = Mapping[float, Sequence[Tally]]


@dataclass(frozen=True)
class DailyLife:
    """False alarms and cues an hour at each candidate threshold. None where nothing is known."""

    alarms_per_h: Mapping[float, float] | None = None
    cues_per_h: Mapping[float, float] | None = None

    def with_measured(self, tallies: Tallies) -> "DailyLife":
        """Take the rate in the tallies' `no_fog` time, if they have any, wherever it is worse."""
        measured = {value: pooled(row)["fog_false_alarms_per_h"] for value, row in tallies.items()}
        if None in measured.values():
            return self
        known = self.alarms_per_h or {}
        worse = {value: max(rate or 0, known.get(value, 0)) for value, rate in measured.items()}
        return replace(self, alarms_per_h=worse)


@dataclass(frozen=True)
class Chooser:
    """`candidates` rise in even steps, with the default in the middle.

    One is allowed if it is within the limits, or no worse in daily life than the default. While
    daily life is unknown, none below the default is, unless `may_fall_blind`.
    """

    candidates: Sequence[float]
    daily: DailyLife
    alarm_limit_per_h: float
    cue_limit_per_h: float = math.inf
    may_fall_blind: bool = False

    def best(self, tallies: Tallies, chosen: Sequence[int]) -> float | None:
        """By the `chosen` ones of each candidate's tallies. None if they hold too few labels."""
        found = [pooled(tallies[value][at] for at in chosen) for value in self.candidates]
        accuracies = [measures["fog_balanced_accuracy"] for measures in found]
        if None in accuracies:
            return None
        # A few episodes make a jagged curve, whose highest spike would not come again.
        worth = np.convolve(np.pad(np.array(accuracies), 1, "edge"), (0.25, 0.5, 0.25), "valid")
        steps = np.arange(len(worth)) - len(worth) // 2
        worth -= _DISTANCE_COST * steps**2 / (1 + (found[0]["fog_episodes"] or 0))
        return self.candidates[int(np.argmax(worth - list(map(self._cost, self.candidates))))]

    def held_out(self, tallies: Tallies) -> list[Tally] | None:
        """Each part's tally at the threshold that the other parts choose, if they all can."""
        parts = range(len(tallies[self.candidates[0]]))
        chosen = [self.best(tallies, [at for at in parts if at != out]) for out in parts]
        found = [tallies[value][out] for out, value in enumerate(chosen) if value is not None]
        return found if len(found) == len(parts) else None

    def _cost(self, value: float) -> float:
        default = self.candidates[len(self.candidates) // 2]
        alarms, cues = self.daily.alarms_per_h, self.daily.cues_per_h
        if not alarms:
            return 0 if value >= default or self.may_fall_blind else math.inf
        limit = max(self.alarm_limit_per_h, alarms[default])
        if alarms[value] > limit or (
            cues and cues[value] > max(self.cue_limit_per_h, cues[default])
        ):
            return math.inf
        return _ALARM_COST * alarms[value] / limit if 0 < limit < math.inf else 0


def pooled(tallies: Iterable[Tally]) -> Measures:
    return scoring.measures(("wearer", tally) for tally in tallies)


def card_rates(card: Path, model: bytes, candidates: Sequence[float]) -> DailyLife:
    """What cross-validation found in daily life, if `card` is that of `model` and says."""
    content = json.loads(card.read_bytes()) if card.exists() else {}
    if content.get("checksum") != model.split(maxsplit=3)[2].decode():
        return DailyLife()
    rows = content.get("cross_validated", {}).get("by_threshold", [])

    def rates(name: str) -> dict[float, float] | None:
        known = sorted((row["threshold"], row[name]) for row in rows if row.get(name) is not None)
        if not known:
            return None
        # Below the lowest threshold that was tried, anything may happen.
        table = np.array(known)
        values = np.interp(candidates, table[:, 0], table[:, 1], left=math.inf)
        return dict(zip(candidates, values.tolist(), strict=True))

    return DailyLife(rates("false_alarms_per_h"), rates("false_cues_per_h"))
