"""Counts the agreements and disagreements between one recording's labels and its events."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gaitclip.device.recording import Label
from gaitclip.lab.readers.labels import ACTIVITIES, KNOWN_LABELS
from gaitclip.study.events import Event

GRID_HZ = 10

_CONTACT_TOLERANCE_S = 0.25
_FALL_TOLERANCE_S = 2.0
_MIN_EPISODE_S = 1.0
_EARLIEST_DELAY_S = -1.0
_MIN_TURN_DEG = 90
# Times are decimal fractions, so a comparison right on a limit must not hang on binary rounding.
_ROUNDING_S = 1e-6

_Span = tuple[float, float]
_Labels = dict[str, list[Label]]
_Events = dict[str, list[Event]]


@dataclass
class Tally:
    """Sums that can be added over recordings. Counts named `_cells` are in tenths of a second."""

    counts: dict[str, float] = field(default_factory=Counter)  # type: ignore[arg-type]
    delays_s: list[float] = field(default_factory=list)

    def add(self, **amounts: float) -> None:
        for name, amount in amounts.items():
            self.counts[name] += float(amount)

    def merge(self, other: "Tally") -> None:
        self.add(**other.counts)
        self.delays_s += other.delays_s


def score(labels: Iterable[Label], events: Iterable[Event], cued: bool = False) -> Tally:
    """Score one recording. Events are dictionaries as replay writes them, in any order.

    `cued` says that the cue was switched on, without which false cues have no figure.
    """
    truth: _Labels = defaultdict(list)
    for label in sorted(labels, key=lambda label: label.start_s):
        truth[label.label].append(label)
    found: _Events = defaultdict(list)
    for event in sorted(events, key=lambda event: event["t_s"]):
        found[event["type"]].append(event)
    tally = Tally()
    causes = {event["cause"] for event in found["quality"]}
    causes |= {event["cause"] for event in found["gap"]} & {"stuck"}
    tally.add(recordings=1, warned=bool(causes), **{f"warned_{cause}": 1 for cause in causes})
    _healthy(tally, truth, found, cued)
    for part in (_freezing, _contacts, _step_counts, _strides, _turns, _falls, _activity):
        part(tally, truth, found)
    return tally


def _freezing(tally: Tally, truth: _Labels, found: _Events) -> None:
    if not truth["fog_scored"]:
        return
    size = _grid_size(truth["fog_scored"])
    scored = _mask(_spans(truth["fog_scored"]), size)
    frozen = _mask(_spans(truth["fog"]), size)[scored]
    reported = _mask(_event_spans(found["fog"]), size)[scored]
    tally.add(
        frozen_cells=frozen.sum(),
        frozen_reported_cells=(frozen & reported).sum(),
        other_cells=(~frozen).sum(),
        other_reported_cells=(~frozen & reported).sum(),
        time_frozen_cells=_time_frozen_cells(found["fog"], scored),
    )
    for episode in _spans(truth["fog"]):
        if episode[1] - episode[0] < _MIN_EPISODE_S - _ROUNDING_S:
            continue
        hits = [e for e in found["fog"] if _overlaps((e["t_s"], e["end_s"]), [episode])]
        tally.add(episodes=1, episodes_found=bool(hits))
        if hits:
            delay_s = min(event["detected_s"] for event in hits) - episode[0]
            if delay_s >= _EARLIEST_DELAY_S - _ROUNDING_S:
                tally.delays_s.append(delay_s)


def _time_frozen_cells(episodes: list[Event], scored: NDArray[np.bool_]) -> float:
    """An episode that leaves the scored span counts for its share inside."""
    plain = [event for event in episodes if event.get("frozen_s") is None]
    cells = float((_mask(_event_spans(plain), len(scored)) & scored).sum())
    for event in episodes:
        if event.get("frozen_s") is not None:
            first = _cell(event["t_s"])
            last = max(first + 1, _cell(event["end_s"]))
            cells += event["frozen_s"] * GRID_HZ * scored[first:last].sum() / (last - first)
    return cells


def _healthy(tally: Tally, truth: _Labels, found: _Events, cued: bool) -> None:
    if spans := _merged(_spans(truth["no_fog"])):
        healthy_s = sum(end - start for start, end in spans)
        watched = found["festination"] or not _unavailable(found, "festination")
        tally.add(
            healthy_s=healthy_s,
            festination_watched_s=healthy_s if watched else 0,
            false_alarms=sum(_overlaps(span, spans) for span in _event_spans(found["fog"])),
            festinations=sum(_overlaps(span, spans) for span in _event_spans(found["festination"])),
        )
        if cued:
            false_cues = sum(_overlaps(span, spans) for span in _event_spans(found["cue"]))
            tally.add(cue_watched_s=healthy_s, false_cues=false_cues)


def _contacts(tally: Tally, truth: _Labels, found: _Events) -> None:
    reach_s = _CONTACT_TOLERANCE_S + _ROUNDING_S
    spans = _merged(
        (start - reach_s, end + reach_s) for start, end in _spans(truth["steps_scored"])
    )
    labelled = _within([label.start_s for label in truth["contact"]], spans)
    reported = _within(sorted(event["t_s"] for event in found["step"] + found["stride"]), spans)
    candidates = sorted(
        (abs(reported[other] - time_s), index, other)
        for index, time_s in enumerate(labelled)
        for other in range(
            bisect_left(reported, time_s - reach_s), bisect_right(reported, time_s + reach_s)
        )
    )
    matched_labels, matched_events = set(), set()
    for error_s, index, other in candidates:
        if index not in matched_labels and other not in matched_events:
            matched_labels.add(index)
            matched_events.add(other)
            tally.add(contacts_matched=1, contact_error_s=error_s)
    tally.add(contacts=len(labelled), contacts_reported=len(reported))


def _step_counts(tally: Tally, truth: _Labels, found: _Events) -> None:
    steps = sorted(event["t_s"] for event in found["step"] + 2 * found["stride"])
    for label in truth["step_count"]:
        error = len(_within(steps, _spans([label]))) - (label.value or 0)
        tally.add(steps_counted=label.value or 0, steps_miscounted=abs(error))
    rest = _merged(_spans(truth["sitting"] + truth["standing"] + truth["lying"]))
    tally.add(rest_s=sum(end - start for start, end in rest), rest_steps=len(_within(steps, rest)))
    for start, end in _merged(_spans(truth["no_steps"])):
        tally.add(no_steps_s=end - start, false_steps=len(_within(steps, [(start, end)])))
    strides = [event["t_s"] for event in found["stride"]]
    for start, end in _spans(truth["foot_move"]):
        span = (start - _ROUNDING_S, end + _CONTACT_TOLERANCE_S + _ROUNDING_S)
        tally.add(foot_moves=1, foot_moves_found=len(_within(strides, [span])) == 1)


def _strides(tally: Tally, truth: _Labels, found: _Events) -> None:
    kind, needed = ("stride", 1) if found["stride"] else ("step", 2)
    measured = [event for event in found[kind] if event.get("length_m") is not None]
    times_s = [event["t_s"] for event in measured]
    shift_s = _CONTACT_TOLERANCE_S + _ROUNDING_S
    for label in truth["stride"]:
        if label.value is None:
            continue
        tally.add(strides=1)
        first = bisect_right(times_s, label.start_s + shift_s)
        last = bisect_right(times_s, label.end_s + shift_s)
        if last - first == needed:
            error_m = sum(event["length_m"] for event in measured[first:last]) - label.value
            tally.add(
                strides_covered=1,
                stride_error_m=abs(error_m),
                stride_bias_m=error_m,
                strides_covered_m=label.value,
            )


def _turns(tally: Tally, truth: _Labels, found: _Events) -> None:
    if _unavailable(found, "turn"):
        return
    reported, labelled = _event_spans(found["turn"]), _spans(truth["turn"])
    for label, span in zip(truth["turn"], labelled, strict=True):
        if label.value is None or abs(label.value) >= _MIN_TURN_DEG:
            tally.add(turns=1, turns_found=_overlaps(span, reported))
    scored = _merged(_spans(truth["turns_scored"]))
    for event, span in zip(found["turn"], reported, strict=True):
        if abs(event["angle_deg"]) >= _MIN_TURN_DEG and _within([sum(span) / 2], scored):
            tally.add(turns_reported=1, turns_confirmed=_overlaps(span, labelled))


def _falls(tally: Tally, truth: _Labels, found: _Events) -> None:
    if _unavailable(found, "fall"):
        return
    reported = [event["t_s"] for event in found["fall"]]
    reach_s = _FALL_TOLERANCE_S + _ROUNDING_S
    for start, end in _spans(truth["fall"]):
        tally.add(falls=1, falls_found=bool(_within(reported, [(start - reach_s, end + reach_s)])))
    labelled = [label.start_s for label in truth["fall"]]
    for clip in _spans(truth["falls_scored"]):
        if not _within(labelled, [clip]):
            tally.add(fall_free_clips=1, fall_free_clips_quiet=not _within(reported, [clip]))


def _activity(tally: Tally, truth: _Labels, found: _Events) -> None:
    for name, labels in truth.items():
        if labels and (name in ACTIVITIES or name not in KNOWN_LABELS):
            events = [event for event in found["activity"] if event["label"] == name]
            size = _grid_size(labels)
            labelled = _mask(_spans(labels), size)
            right = (labelled & _mask(_event_spans(events), size)).sum()
            tally.add(activity_cells=labelled.sum(), activity_right_cells=right)
            if name in ACTIVITIES:
                tally.add(**{f"{name}_cells": labelled.sum(), f"{name}_right_cells": right})


def _unavailable(found: _Events, measure: str) -> bool:
    return any(event["measure"] == measure for event in found["unavailable"])


def _spans(labels: list[Label]) -> list[_Span]:
    return [(label.start_s, label.end_s) for label in labels]


def _event_spans(events: list[Event]) -> list[_Span]:
    return [(event["t_s"], event["end_s"]) for event in events]


def _merged(spans: Iterable[_Span]) -> list[_Span]:
    merged: list[_Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _overlaps(span: _Span, others: list[_Span]) -> bool:
    return any(start < span[1] and span[0] < end for start, end in others)


def _within(times_s: list[float], spans: list[_Span]) -> list[float]:
    """Those of the sorted `times_s` that lie in one of the disjoint `spans`."""
    return [
        time_s
        for start, end in spans
        for time_s in times_s[bisect_left(times_s, start) : bisect_right(times_s, end)]
    ]


def _cell(time_s: float) -> int:
    return max(0, math.ceil((time_s - _ROUNDING_S) * GRID_HZ))


def _grid_size(labels: list[Label]) -> int:
    return _cell(max(label.end_s for label in labels))


def _mask(spans: list[_Span], size: int) -> NDArray[np.bool_]:
    mask = np.zeros(size, bool)
    for start, end in spans:
        mask[_cell(start) : _cell(end)] = True
    return mask
