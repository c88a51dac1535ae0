"""Take a recording's freezes from an ELAN file or a BORIS export, lined up by the clip's two beeps
or by an offset. They replace the freezes in NAME.labels.csv, of which a copy is kept, and in those
of a clip that was recorded beside it."""

import argparse
import math
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic import labelling
from gaitclip.lab.clinic.annotations import read_annotations
from gaitclip.lab.clinic.folder import read_about
from gaitclip.lab.readers import read_recording
from gaitclip.study.settings import PLACEMENTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", type=Path, metavar="RECORDING")
    add("annotations", type=Path, metavar="ANNOTATIONS", help="an .eaf file, or a BORIS TSV or CSV")
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--beeps",
        type=_time,
        nargs="+",
        default=[],
        metavar="TIME",
        help="when the beeps start in the video, in seconds or M:SS.s; one alone is the first "
        "(default: the annotations named 'beep')",
    )
    how.add_argument(
        "--offset-s",
        type=_time,
        metavar="TIME",
        help="the video's time at the start of the recording; negative if the video began later",
    )
    add(
        "--freeze",
        action="append",
        default=[],
        metavar="NAME",
        help="the tier, behaviour, value or TIER:VALUE that means a freeze; repeatable "
        f"(default: {', '.join(labelling.FREEZE_NAMES)})",
    )
    add(
        "--scored",
        action="append",
        default=[],
        metavar="NAME",
        help="likewise, what marks the time that the rater could judge (default: the whole video)",
    )
    add("--subject", help="in a BORIS export with several")
    add("--observation", metavar="ID", help="in a BORIS export with several")
    add("--placement", choices=PLACEMENTS, help="for a recording that holds several sensors")
    add("--merge-overlaps", action="store_true", help="join freezes that overlap")
    add("--drop-outside", action="store_true", help="leave out freezes outside the recording")
    add("--none-is-fine", action="store_true", help="a file that names no freeze means none")


def run(args: argparse.Namespace) -> int:
    annotations = read_annotations(args.annotations, args.subject, args.observation)
    about = read_about(args.recording)
    beside = [args.recording.with_name(name) for name in about.get("beside", [])]
    paths = [args.recording, *filter(Path.exists, beside)]
    recordings = [read_recording(path, args.placement) for path in paths]
    first_s = recordings[0].source.first_time_s
    choices = labelling.Choices(
        args.freeze, args.scored, args.merge_overlaps, args.drop_outside, args.none_is_fine
    )
    try:
        alignment = labelling.align(about, annotations, args.offset_s, args.beeps)
        if not about:
            # Another logger's clock can start anywhere, and the offset is to its first sample.
            alignment = labelling.Alignment(alignment.offset_s - first_s)
        span = (first_s, first_s + recordings[0].duration_s)
        result = labelling.place(annotations, alignment, span, choices)
    except GaitclipError as error:
        raise GaitclipError(f"{args.annotations}: {error} No label was changed.") from None
    for note in result.notes:
        print(f"{note}.")
    frozen_s, scored_s = (sum(b - a for a, b in spans) for spans in (result.freezes, result.scored))
    for path, recording in zip(paths, recordings, strict=True):
        copy = labelling.store(path, recording, result)
        print(
            f"{path}: {len(result.freezes)} freezes, {frozen_s:.1f} s of {scored_s:.1f} s scored."
            + (f" The labels as they were are in {copy.name}." if copy else "")
        )
    return 0


def _time(text: str) -> float:
    try:
        parts = [float(part) for part in text.removeprefix("-").replace(",", ".").split(":")]
    except ValueError:
        parts = [math.nan]
    seconds = sum(part * 60**power for power, part in enumerate(reversed(parts)))
    if not math.isfinite(seconds) or len(parts) > 3:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 83.5 or 1:23.5")
    return -seconds if text.startswith("-") else seconds
