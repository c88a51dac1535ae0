"""Lines a rater's annotations up with a recording, and writes them into its labels."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic import folder
from gaitclip.lab.clinic.annotations import Annotation, Annotations, same_name
from gaitclip.lab.clinic.folder import Mark
from gaitclip.lab.readers import labels_path
from gaitclip.text.tables import read_table
from gaitfw import RATE_HZ

FREEZE_NAMES = ("fog", "freeze", "freezes", "freezing", "freezing of gait")

_DENIALS = ("no", "none", "0", "false", "absent", "normal", "no fog", "non fog", "no freeze")
# How far the beeps' distance in the video may be from the clip's: a rater's error, and the clocks'.
_BEEP_SLACK_S = 0.3
_MEASURED_RATE_SLACK, _UNKNOWN_RATE_SLACK = 0.005, 0.03
_Span = tuple[float, float]


@dataclass(frozen=True)
class Alignment:
    """`offset_s` is the video's time at the recording's time 0. `rate` is clip seconds a second."""

    offset_s: float
    rate: float = 1.0

    def __call__(self, video_s: float) -> float:
        return (video_s - self.offset_s) * self.rate


@dataclass(frozen=True)
class Choices:
    """Which annotations are freezes, which say where the rater looked, and what to allow."""

    freeze: Sequence[str] = ()
    scored: Sequence[str] = ()
    merge_overlaps: bool = False
    drop_outside: bool = False
    none_is_fine: bool = False


@dataclass
class Labelling:
    """On the recording's own clock."""

    freezes: list[_Span] = field(default_factory=list)
    scored: list[_Span] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def align(
    about: dict, annotations: Annotations, offset_s: float | None, beeps_s: Sequence[float]
) -> Alignment:
    """By the offset, or by the video's times of the beeps: given, or annotated as `beep`."""
    rate = about.get("clock_rate", 1.0)
    if offset_s is not None:
        return Alignment(offset_s, rate)
    heard = sorted(beeps_s or {item.start_s for item in annotations.items if item.named("beep")})
    sounded = about.get("beeps_s", [])
    if not heard:
        raise GaitclipError(
            "Say how the video lines up: --beeps with its times of the two beeps, or --offset-s "
            "with its time at the start of the recording. Annotations named 'beep' do too."
        )
    if len(heard) > len(sounded):
        raise GaitclipError(
            f"The video has {len(heard)} beeps and the recording {len(sounded)}. Give this "
            "recording's with --beeps, or use --offset-s."
        )
    if len(heard) > 1:
        video_s, clip_s = heard[1] - heard[0], sounded[1] - sounded[0]
        slack = _MEASURED_RATE_SLACK if "clock_rate" in about else _UNKNOWN_RATE_SLACK
        if not video_s or abs(video_s * rate - clip_s) > _BEEP_SLACK_S + slack * clip_s:
            raise GaitclipError(
                f"The beeps are {video_s:.2f} s apart in the video and {clip_s / rate:.2f} s in "
                "the recording. Check that they belong together, and that the video is uncut."
            )
        rate = clip_s / video_s
    return Alignment(heard[0] - sounded[0] / rate, rate)


def place(
    annotations: Annotations, alignment: Alignment, span: _Span, choices: Choices
) -> Labelling:
    """`span` is the recording's first and last time."""
    result = Labelling()
    looked = [(item.start_s, item.end_s) for item in _named(annotations, choices.scored)]
    if choices.scored and not looked:
        raise GaitclipError(
            f"Nothing is annotated as {choices.scored[0]!r}. {_listed(annotations)}"
        )
    for start_s, end_s in _merged(looked or [(0, annotations.length_s or math.inf)]):
        start_s, end_s = max(span[0], alignment(start_s)), min(span[1], alignment(end_s))
        if end_s > start_s:
            result.scored.append((start_s, end_s))
    if not result.scored:
        raise GaitclipError(f"The video does not cover the recording. {_extent(alignment, span)}")
    spans = []
    for item in _freezes(annotations, choices, result.notes):
        start_s, end_s = alignment(item.start_s), alignment(item.end_s)
        inside = [
            (max(start_s, a), min(end_s, b)) for a, b in result.scored if a < end_s and start_s < b
        ]
        if not inside and not choices.drop_outside:
            raise GaitclipError(
                f"{item} is outside the recording{' or its scored time' * bool(looked)}. "
                f"{_extent(alignment, span)} Check the line-up, or leave it out with "
                "--drop-outside."
            )
        if inside != [(start_s, end_s)]:
            fate = "cut to fit" if inside else "left out"
            result.notes.append(f"Warning: {item} runs outside the scored time, and is {fate}")
        spans += inside
    result.freezes = _merged(spans)
    return result


def store(path: Path, recording: Recording, labelling: Labelling) -> Path | None:
    """Replace the freezing labels of the recording at `path`. Return the old file's copy."""
    target = labels_path(path)
    first_s = recording.source.first_time_s
    texts = [""] * len(recording.labels)
    if target.exists():
        columns = {"label": ("type", "event", "annotation"), "text": ("note", "comment")}
        texts = [row.text("text") for row in read_table(target, columns, ("label",))]
    marks = [
        Mark(old.label, old.start_s + first_s, old.end_s + first_s, old.value, text)
        for old, text in zip(recording.labels, texts, strict=True)
        if old.label not in ("fog", "fog_scored")
    ]
    gaps = [
        (first_s + before.end / RATE_HZ, first_s + after.start / RATE_HZ)
        for before, after in pairwise(recording.segments)
    ]
    for name, spans in (("fog", labelling.freezes), ("fog_scored", labelling.scored)):
        for start_s, end_s in spans:
            whole = (max(start_s, first_s), min(end_s, first_s + recording.duration_s))
            marks += [Mark(name, *part) for part in folder.without(whole, gaps)]
    copy = folder.keep_copy(target) if target.exists() else None
    # A compressed or oddly spelt file is read only while there is no plain one.
    folder.write_labels(target.with_name(f"{recording.name}.labels.csv"), marks)
    return copy


def _freezes(annotations: Annotations, choices: Choices, notes: list[str]) -> list[Annotation]:
    names = choices.freeze or FREEZE_NAMES
    found = _named(annotations, names)
    known = [
        name
        for name in names
        if _named(annotations, [name]) or any(same_name(name, one) for one in annotations.tracks)
    ]
    if not known and not choices.none_is_fine:
        raise GaitclipError(
            f"Nothing is annotated as {names[0]!r}. {_listed(annotations)} Say which means a "
            "freeze with --freeze, or that there was none with --none-is-fine."
        )
    notes += [
        f"Warning: nothing is annotated as {name!r}" for name in choices.freeze if name not in known
    ]
    for item in found:
        if not item.end_s > item.start_s:
            fault = "ends before it starts" if item.end_s < item.start_s else "has no duration"
            raise GaitclipError(f"{item} {fault}. A freeze needs a start and a later end.")
        explicit = any(same_name(name, item.track + item.text) for name in choices.freeze)
        if any(same_name(item.text, denial) for denial in _DENIALS) and not explicit:
            raise GaitclipError(
                f"{item} does not read like a freeze. Choose with --freeze TIER:VALUE."
            )
    if len(subjects := sorted({item.subject for item in found})) > 1:
        raise GaitclipError(
            f"The freezes are of {' and '.join(map(repr, subjects))}. Choose with --subject."
        )
    if any(a.track == b.track and a.start_s > b.start_s for a, b in pairwise(found)):
        notes.append("The annotations were not in order of time, and have been sorted")
    found.sort(key=lambda item: item.start_s)
    overlaps = [(a, b) for a, b in pairwise(found) if b.start_s < a.end_s]
    if overlaps and not choices.merge_overlaps:
        raise GaitclipError(
            f"{overlaps[0][0]} overlaps {overlaps[0][1]}. Correct that, choose one rater's tier "
            "with --freeze, or join such annotations with --merge-overlaps."
        )
    notes += [f"Joined {a} and {b}, which overlap" for a, b in overlaps]
    kinds = Counter(f"{item.track}:{item.text}".rstrip(":") for item in found)
    notes.append(
        "Taken as freezes: " + (", ".join(f"{n} {kind!r}" for kind, n in kinds.items()) or "none")
    )
    return found


def _named(annotations: Annotations, names: Sequence[str]) -> list[Annotation]:
    found = [item for item in annotations.items if any(map(item.named, names))]
    for item in found:
        if math.isnan(item.start_s + item.end_s):
            raise GaitclipError(f"An annotation on {item.track!r} has no times. Align it in ELAN.")
    return found


def _merged(spans: Sequence[_Span]) -> list[_Span]:
    """Spans that touch become one, as two kinds of freezing in a row are one episode."""
    if not spans:
        return []
    whole = (min(start for start, _ in spans), max(end for _, end in spans))
    return folder.without(whole, folder.without(whole, spans))


def _listed(annotations: Annotations) -> str:
    names = [*annotations.tracks, *(f"{a.track}:{a.text}" for a in annotations.items if a.text)]
    return f"The file has: {', '.join(map(repr, list(dict.fromkeys(names))[:20])) or 'nothing'}."


def _extent(alignment: Alignment, span: _Span) -> str:
    start_s, end_s = (alignment.offset_s + at_s / alignment.rate for at_s in span)
    return f"In the video's time, the recording runs from {start_s:.2f} to {end_s:.2f} s."
