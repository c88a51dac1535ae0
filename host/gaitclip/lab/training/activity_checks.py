"""Checks of the default activity detector that a corpus's own labels do not give.

    python -m gaitclip.lab.training.activity_checks CORPUS [postures] [wear] [walking]

postures: other beginnings, mountings and wearers, made from the recordings with postures.
wear: worn recordings, and each person's stillest 10 s repeated for 10 minutes.
walking: recordings with freezing labels, against walking that a rule finds outside the freezes,
and recordings with counted steps.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from gaitclip.device.recording import Label, Recording, Segment
from gaitclip.errors import GaitclipError
from gaitclip.lab import scoring
from gaitclip.lab.corpus import Entry, read_corpus
from gaitclip.lab.evaluation.runs import random_rotation, rotated
from gaitclip.lab.replay import Replayer
from gaitclip.lab.training import activity_variants as variants
from gaitclip.lab.training.activity import figures_of, held_out_models
from gaitclip.lab.training.activity_features import gather
from gaitfw import RATE_HZ

_WINDOW = 4 * RATE_HZ
_SWING_G = 0.15
_RESTING_G = 0.06
_RHYTHM = 0.6
_LEAST_BOUNCE_G = 0.02
# The vertical bounce of ordinary walking has a standard deviation of 0.15 to 0.3 g.
_SHUFFLE_G = 0.08

# A row's name, the entry, what to replay, and the models to use instead of the shipped ones.
_Case = tuple[str, Entry, Recording, dict[str, bytes]]


def postures(entries: list[Entry]) -> Iterator[_Case]:
    entries = [e for e in entries if e.placement == "belt" and _spans(e.load(), "sitting")]
    examples = gather(entries, "posture", ("walking", *variants.POSTURES), 0)
    models = held_out_models(entries, examples, "default", 0)
    random = np.random.default_rng(1)
    for index, entry in enumerate(entries):
        recording = entry.load()
        walks = _spans(recording, "walking")
        if not walks or entry.person not in models:
            continue
        spans = _spans(recording, *variants.POSTURES)
        end_s = _spans(recording, "walking", *variants.POSTURES)[-1].end_s
        walk = variants.excerpt(recording, walks[0].start_s, walks[0].end_s)
        later = variants.excerpt(recording, spans[0].start_s, end_s)
        after_walk = variants.joined([replace(walk, labels=[]), later])
        seated_s = _spans(recording, "sitting")[0].start_s
        for name, case in {
            "as recorded": recording,
            "randomly rotated": rotated(recording, random_rotation(index)),
            "after a walk": after_walk,
            "switched on while sitting": variants.excerpt(recording, seated_s, end_s),
            "postures spliced to a walk": variants.straight_from_walking(recording),
            "slower, smaller, with tremor": variants.impaired(after_walk, random),
        }.items():
            yield name, entry, case, {"activity_belt": models[entry.person]}


def wear(entries: list[Entry]) -> Iterator[_Case]:
    """Everything is labelled not_worn here, so its recall is the share of time called so."""
    stillest: dict[str, tuple[float, Entry, NDArray]] = {}
    for entry in entries:
        recording = entry.load()
        name = f"{entry.dataset} {entry.placement}"
        labels = [Label("not_worn", 0, recording.duration_s)]
        yield name, entry, replace(recording, labels=labels), {}
        for span in _spans(recording, *variants.POSTURES):
            for start_s in np.arange(span.start_s, span.end_s - 10):
                acc_g = variants.excerpt(recording, start_s, start_s + 10).segments[0].acc_g
                spread = float(acc_g.var(axis=0).sum())
                if entry.person not in stillest or spread < stillest[entry.person][0]:
                    stillest[entry.person] = spread, entry, acc_g
    for _, entry, acc_g in stillest.values():
        # Back and forth, so that no joint adds a movement.
        looped = Segment(0, np.vstack([acc_g, acc_g[::-1]] * 30))
        labels = [Label("not_worn", 0, looped.end / RATE_HZ)]
        yield "stillest 10 s, repeated", entry, Recording("loop", [looped], labels), {}


def walking(entries: list[Entry]) -> Iterator[_Case]:
    feet = {
        (entry.person, entry.file.replace(entry.placement, "belt")): entry
        for entry in entries
        if entry.placement in ("shoe", "ankle")
    }
    for entry in entries:
        recording = entry.load()
        name = f"{entry.dataset} {entry.placement}"
        if counted := _spans(recording, "steps_scored", "step_count"):
            labels = [replace(span, label="walking") for span in counted]
            yield f"{name}, counted steps", entry, replace(recording, labels=labels), {}
        elif entry.placement == "belt" and _spans(recording, "fog_scored"):
            foot = feet.get((entry.person, entry.file))
            rows = defaultdict(list)
            for kind, label in _windows(recording, foot.load() if foot else None):
                rows[kind].append(label)
            for kind, labels in rows.items():
                yield f"{name}, {kind}", entry, replace(recording, labels=labels), {}


def _windows(belt: Recording, foot: Recording | None) -> Iterator[tuple[str, Label]]:
    """Windows clear of freezes, by what a foot does or, failing that, by the belt's rhythm.

    All are labelled walking, so its recall is the share of each kind that is called so.
    """
    band = signal.butter(2, (0.7, 3.5), "bandpass", fs=RATE_HZ, output="sos")
    freezes = _spans(belt, "fog")
    for start in range(0, belt.segments[-1].end, _WINDOW):
        label = Label("walking", start / RATE_HZ, (start + _WINDOW) / RATE_HZ)
        if any(span.start_s < label.end_s and span.end_s > label.start_s for span in freezes):
            continue
        acc_g, foot_g = _window(belt, label), _window(foot or belt, label)
        if acc_g is None or foot_g is None:
            continue
        bounce = signal.sosfiltfilt(band, np.linalg.norm(acc_g, axis=1))
        if foot:
            swings_g = [np.sqrt(part.var(axis=0).sum()) for part in np.array_split(foot_g, 3)]
            walks = min(swings_g) > _SWING_G
            if max(swings_g) < _RESTING_G:
                yield "foot at rest", label
        else:
            likeness = np.correlate(bounce, bounce, "full")[_WINDOW - 1 :]
            walks = bounce.std() > _LEAST_BOUNCE_G and max(likeness[25:150]) > _RHYTHM * likeness[0]
        if walks:
            kind = "foot swinging" if foot else "in rhythm"
            yield kind, label
            if bounce.std() < _SHUFFLE_G:
                yield f"{kind}, shuffling", label


def _window(recording: Recording, span: Label) -> NDArray | None:
    segments = variants.excerpt(recording, span.start_s, span.end_s).segments
    return segments[0].acc_g if segments and len(segments[0].acc_g) == _WINDOW else None


def _spans(recording: Recording, *names: str) -> list[Label]:
    found = (span for span in recording.labels if span.label in names)
    return sorted(found, key=lambda span: span.start_s)


def report(cases: Iterator[_Case]) -> Iterator[str]:
    rows = defaultdict(list)
    replayed = None
    with Replayer() as board:
        for name, entry, recording, models in cases:
            if recording.segments is not replayed:
                events = board.run(recording, entry.settings(), models)
                replayed = recording.segments
            rows[name].append((entry.person, scoring.score(recording.labels, events)))
    for name, tallies in sorted(rows.items()):
        figures = figures_of(tallies)
        if len(figures) == 2:
            del figures["activity_accuracy"]
        minutes = sum(tally.counts["activity_cells"] for _, tally in tallies) / 600
        shown = ", ".join(f"{key.split('_recall')[0]} {share}" for key, share in figures.items())
        yield f"{name} ({len(dict(tallies))} people, {minutes:.0f} min): {shown}"


def main() -> None:
    checks = {check.__name__: check for check in (postures, wear, walking)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("corpus")
    parser.add_argument("checks", nargs="*", metavar="CHECK")
    args = parser.parse_args()
    if unknown := set(args.checks).difference(checks):
        parser.error(f"no check is called {min(unknown)!r}")
    try:
        entries = read_corpus(args.corpus)
        for name in args.checks or checks:
            print(name, *report(checks[name](entries)), sep="\n  ", flush=True)
    except GaitclipError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
