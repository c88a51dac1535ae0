"""Runs of the firmware's features or scores, and what its deciding code makes of them.

Training tries many models and thresholds on the same features. So the network is run here in
NumPy, on the weights as they ship; tests check that the events equal those of a replay.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from gaitclip.lab.training import model_file, recurrent
from gaitclip.study.events import Event, describe
from gaitfw import BLOCK, RATE_HZ, events
from gaitfw.cue import Cue
from gaitfw.detector import Context, Detector
from gaitfw.freezing.confirmed import Alarm, Confirmed
from gaitfw.freezing.episodes import Hindsight
from gaitfw.settings import complete

_LANES = 64


class Step(NamedTuple):
    """A step or stride `event`, emitted in the block that starts at `index`."""

    index: int  # type: ignore[assignment]
    event: tuple
    up: tuple


@dataclass(frozen=True)
class Run:
    """A row of `values` for each block from sample `start` to `end`, with no gap or rest.

    steps: those emitted from here to the next run. segment_end: where the next gap begins.
    ups: the direction of up in each block. With scores come the network's `states`, from which
    its last layer makes them, and `about`, the model's metadata. Version 1 models give neither.
    """

    start: int
    end: int
    values: NDArray[np.float32]
    steps: tuple[Step, ...] = ()
    segment_end: int | None = None
    ups: NDArray[np.float32] | None = None
    states: NDArray[np.floating] | None = None
    about: Mapping[str, Any] | None = None


def scored(features: Sequence[Run], model: bytes, states: bool = True) -> list[Run]:
    """The same runs with the model's log odds for values."""
    if not features:
        return []
    about, matrices = model_file.decode(model)
    width = len(matrices["input"])
    weights = {
        "input": matrices["input"].T,
        "input_bias": matrices["input_bias"],
        "drive": matrices["memory"].T[:width],
        "feedback": matrices["memory"].T[width:],
        "drive_bias": matrices["memory_bias"],
        "output": matrices["output"].T,
        "output_bias": matrices["output_bias"],
    }
    # Runs lie end to end in lanes of about equal length, which advance together.
    lengths = np.zeros(min(_LANES, len(features)), int)
    places = {}
    for number in sorted(range(len(features)), key=lambda at: -len(features[at].values)):
        lane = int(lengths.argmin())
        places[number] = slice(lengths[lane], lengths[lane] + len(features[number].values)), lane
        lengths[lane] += len(features[number].values)
    inputs = np.zeros((lengths.max(), len(lengths), features[0].values.shape[1]), np.float32)
    keep = np.ones((*inputs.shape[:2], 1), np.float32)
    for number, (rows, lane) in places.items():
        inputs[rows, lane] = features[number].values
        keep[rows.start, lane] = 0
    narrow = {name: values.astype(np.float32) for name, values in weights.items()}
    start = np.zeros((len(lengths), len(weights["feedback"])), np.float32)
    logits, _, (*_, after) = recurrent.forward(narrow, inputs, keep, start)
    return [
        replace(
            run,
            values=logits[places[number]].astype(np.float32),
            states=after[places[number]].copy() if states else None,
            about=about,
        )
        for number, run in enumerate(features)
    ]


def episodes(scores: list[Run], threshold: float) -> list[Event]:
    """The events that the device gives for these scores, by the firmware's own code."""
    return [describe(event) for event in decided(scores, threshold).emitted]


def alarms(scores: list[Run], threshold: float) -> list[tuple[float, float]]:
    """From when to when, in seconds, the alarm is raised. A cue starts with each, if none runs."""
    spans = decided(scores, threshold).alarms
    return [(start / RATE_HZ, (end + BLOCK) / RATE_HZ) for start, end in spans]


@dataclass(frozen=True)
class Candidate:
    """An alarm's episode as an event, and the evidence on which the firmware judges it."""

    event: Event
    evidence: tuple[float, ...]


@dataclass
class Outcome:
    """What the firmware's code made of some scores. Times are sample counts."""

    emitted: list[tuple] = field(default_factory=list)
    alarms: list[tuple[int, int]] = field(default_factory=list)
    candidates: dict[int, Candidate] = field(default_factory=dict)


class _Watched(Confirmed):
    """Confirms nothing, and keeps each alarm's evidence as it is when the wait is over."""

    found: dict[int, Candidate]

    def judge(self, alarm: Alarm) -> bool:
        event = describe((events.FOG, alarm.onset, alarm.end, alarm.detected))
        self.found[alarm.onset] = Candidate(event, self.evidence(alarm))
        return False


def decided(
    scores: Sequence[Run], threshold: float, cued: bool = False, judging: bool = True
) -> Outcome:
    """Hand one recording's scores and steps to the firmware, in the order that it gets them.

    Without `judging` there are no episodes, only the candidates for them, by their onset.
    """
    outcome = Outcome()
    if not any(expit(run.values[:, 0].max()) > min(threshold, 0.999) for run in scores):
        return outcome
    signals: Any = SimpleNamespace(up=(0, 0, 1), end=0)
    listeners: list[Detector] = []

    def emit(event: tuple) -> None:
        if event[0] > events.STRIDE:
            outcome.emitted.append(event)
        for listener in listeners:
            listener.on_event(event)

    context = Context(complete({"fog_threshold": threshold, "cue": "buzzer"}), False, signals, emit)
    about = scores[0].about
    detector = (
        (Confirmed if judging else _Watched)(context, dict(about))
        if about
        else Hindsight(context, ())
    )
    two_stage = detector if isinstance(detector, Confirmed) else None
    if isinstance(detector, _Watched):
        detector.found = outcome.candidates
    cue = Cue(context)
    listeners += [detector, cue] if cued else [detector]
    for run, following in zip(scores, [*scores[1:], None], strict=True):
        last = run.end if run.segment_end is None else run.segment_end
        goes_on = following is not None and following.start < last
        rows, steps = run.values.tolist(), list(run.steps[::-1])
        ups = [signals.up] * len(rows) if run.ups is None else run.ups.tolist()
        stop = following.start if following and goes_on else last
        for block, index in enumerate(range(run.start, stop, BLOCK)):
            signals.end = min(index + BLOCK, last)
            if two_stage:
                two_stage.settle(index)
            if block < len(rows):
                signals.up = ups[block]
                detector.decide(rows[block], index, signals.end)
            elif block == len(rows):
                (two_stage.pause if two_stage else detector.close)(index)
            if context.frozen:
                raised = outcome.alarms and outcome.alarms[-1][1] >= signals.end - BLOCK
                start = outcome.alarms.pop()[0] if raised else signals.end
                outcome.alarms.append((start, signals.end))
            while steps and steps[-1].index == index:
                _, event, signals.up = steps.pop()
                emit(event)
            if cued:
                cue.process(signals)
        if not goes_on:
            detector.close(last)
            cue.close(last)
    return outcome
