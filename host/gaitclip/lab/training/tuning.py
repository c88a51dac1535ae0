"""Fits one wearer's freezing threshold to their own labelled recordings, as Fan et al. suggest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.special import expit, logit

from gaitclip.device.recording import Label, Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.clinic.thresholds import BEARABLE_PER_H, Chooser, DailyLife, card_rates, pooled
from gaitclip.lab.replay import Replayer
from gaitclip.lab.scoring import Measures, Tally
from gaitclip.lab.training import model_file
from gaitclip.lab.training.freezing_bench import FreezingBench, Run, episodes, without_gyro
from gaitclip.paths import MODELS
from gaitclip.study.events import Event
from gaitclip.study.settings import Settings
from gaitclip.virtual.workbench import Workbench
from gaitfw.freezing import PRESETS, model_name
from gaitfw.models import EXTENSION
from gaitfw.settings import on_foot

# Each rule's published threshold, doubled and halved in steps. Every one costs a replay.
_RULE_CANDIDATES = {
    "fan": tuple(float(f"{0.002 * 2**step:.3g}") for step in range(-6, 7)),
    "bachlin": tuple(float(f"{1.5 * 2 ** (step / 2):.3g}") for step in range(-6, 7)),
}
_STEPS_EACH_WAY = 14
_MOST_PARTS = 4

# The number of a recording, and the labels of a stretch of it that can be held out.
_Part = tuple[int, list[Label]]


@dataclass(frozen=True)
class Tuning:
    """`held_out` scores each recording at a threshold fitted to the others, if that can be done.

    `daily_false_alarms_per_h` is what to expect at home, if anything says. `held_back` means that
    a lower threshold would have fitted these recordings better, and was too noisy for daily life.
    """

    threshold: float
    before: Measures
    fitted: Measures
    held_out: Measures | None
    daily_false_alarms_per_h: float | None = None
    held_back: bool = False


def tune(
    recordings: Sequence[Recording],
    settings: Settings,
    models: Mapping[str, bytes] | None = None,
    cards: Path | None = None,
    max_false_alarms_per_h: float | None = None,
) -> Tuning:
    """Find the most accurate threshold that daily life can bear, for the method in `settings`.

    Daily life is known from the model's card, in the folder `cards` if it is not a shipped one,
    and from any `no_fog` time in `recordings`. The worse of the two counts.
    """
    check_labels(recordings)
    parts = parts_of(recordings)
    foot = on_foot(settings)
    with Replayer() as board:

        def replayed(changes: Settings) -> list[list[Event]]:
            return [board.run(one, settings | changes, models) for one in recordings]

        before = _tallies(parts, replayed({}))
        if settings["fog_method"] == "default":
            name = model_name(foot)
            model = (models or {}).get(name) or (MODELS / (name + EXTENSION)).read_bytes()
            candidates = candidates_for(model_file.decode(model)[0]["thresholds"])
            scores = scores_of(recordings, settings, model)
            folder = cards if cards and name in (models or {}) else MODELS
            daily = card_rates(folder / f"{name}.card.json", model, candidates)

            def events_at(value: float) -> list[list[Event]]:
                return [episodes(runs, value) for runs in scores]

        else:
            candidates, daily = _RULE_CANDIDATES[settings["fog_method"]], DailyLife()

            def events_at(value: float) -> list[list[Event]]:
                return replayed({"fog_threshold": value})

        tallies = {value: _tallies(parts, events_at(value)) for value in candidates}

    if max(pooled(row)["fog_balanced_accuracy"] or 0 for row in tallies.values()) <= 0.5:
        raise GaitclipError(
            "No threshold does better than chance on these recordings. Check the placement, and "
            "that the labels' times count from each recording's first sample."
        )
    alarms, cues = BEARABLE_PER_H[foot]
    chooser = Chooser(
        candidates,
        daily.with_measured(tallies),
        alarms if max_false_alarms_per_h is None else max_false_alarms_per_h,
        math.inf if settings["cue"] == "off" else cues,
        # With nothing to say what a lower one does at home, the model's threshold can only rise.
        may_fall_blind=settings["fog_method"] != "default" or max_false_alarms_per_h == math.inf,
    )
    threshold = chooser.best(tallies, range(len(parts)))
    assert threshold is not None
    unbound = replace(chooser, daily=DailyLife(), may_fall_blind=True)
    held_out = chooser.held_out(tallies)
    count = {"recordings": len(recordings)}
    return Tuning(
        threshold,
        pooled(before) | count,
        pooled(tallies[threshold]) | count,
        pooled(held_out) | count if held_out else None,
        (chooser.daily.alarms_per_h or {}).get(threshold),
        (unbound.best(tallies, range(len(parts))) or threshold) < threshold,
    )


def candidates_for(presets: Sequence[float]) -> tuple[float, ...]:
    """A model's thresholds to try: a quarter apart in log odds, with its default in the middle."""
    steps = np.arange(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1) / 4
    return tuple(expit(logit(presets[PRESETS.index("balanced")]) + steps).round(4).tolist())


def check_labels(recordings: Sequence[Recording]) -> None:
    for recording in recordings:
        if not any(label.label in ("fog_scored", "no_fog") for label in recording.labels):
            raise GaitclipError(
                f"{recording.name} has no `fog_scored` label, so it is not known where the wearer "
                f"did not freeze. Give {recording.name}.labels.csv a `fog_scored` row for the span "
                "that was annotated, and a `fog` row for each freeze, or use `gaitclip label`."
            )
    if pooled(scoring.score(one.labels, []) for one in recordings)["fog_balanced_accuracy"] is None:
        raise GaitclipError(
            "Tuning needs at least 10 s labelled `fog`, and 10 s of `fog_scored` time outside it. "
            "Add recordings, or choose a fog_preset instead."
        )


def parts_of(recordings: Sequence[Recording]) -> list[_Part]:
    """Whole recordings, unless one has all the freezes: that is cut half way between some."""
    freezes = [
        sorted((one.start_s, one.end_s) for one in recording.labels if one.label == "fog")
        for recording in recordings
    ]
    parts = []
    for number, (recording, own) in enumerate(zip(recordings, freezes, strict=True)):
        count = min(_MOST_PARTS, len(own) // 2) if sum(map(bool, freezes)) == 1 else 1
        firsts = [len(own) * part // count for part in range(1, count)]
        cuts = [(own[first - 1][1] + own[first][0]) / 2 for first in firsts]
        for start_s, end_s in pairwise([-math.inf, *cuts, math.inf]):
            labels = [
                Label(one.label, max(start_s, one.start_s), min(end_s, one.end_s))
                for one in recording.labels
                if "fog" in one.label and one.start_s < end_s and one.end_s > start_s
            ]
            parts.append((number, labels))
    return parts


def _tallies(parts: Sequence[_Part], events: Sequence[list[Event]]) -> list[Tally]:
    return [scoring.score(labels, events[number]) for number, labels in parts]


def scores_of(recordings: Sequence[Recording], settings: Settings, model: bytes) -> list[list[Run]]:
    with Workbench() as workbench:
        bench = FreezingBench(workbench, on_foot(settings), settings["placement"])
        bench.load(model)
        return [
            bench.scores(one if settings["use_gyro"] else without_gyro(one)) for one in recordings
        ]
