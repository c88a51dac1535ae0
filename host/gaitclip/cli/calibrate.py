"""Fit a participant's step length constants from recorded walks of known distance, and print them.
With --participant, use that device's settings and install the result on it. Record straight walks
of 10 m or more, from standing to standing, with the clip where it will be worn."""

import argparse
import json
import math
import sys
from dataclasses import asdict
from pathlib import Path

from gaitclip.cli import target
from gaitclip.errors import GaitclipError
from gaitclip.lab.calibration.walks import Calibration, Walk, calibrate, labelled_walk
from gaitclip.lab.corpus import listed_files
from gaitclip.lab.readers import add_reader_arguments, read_from_arguments
from gaitclip.lab.replay import Replayer
from gaitclip.study.settings import LENGTH_SETTINGS, PLACEMENTS, Settings, parse_assignments

# Past this, one constant does not fit all the walks, and a distance is probably wrong.
_LARGEST_MISS = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="one recording for each walk, or a corpus",
    )
    for name, meaning in (
        ("distance-m", "the distance walked (default: from the file's stride labels)"),
        ("from-s", "where in the recording that distance begins (default: its start)"),
        ("to-s", "where it ends (default: its end)"),
    ):
        add(
            f"--{name}",
            type=_number,
            action="extend",
            nargs="+",
            metavar="N",
            help=f"{meaning}; one value, or one for each file",
        )
    add("--placement", choices=PLACEMENTS, help="where the clip was worn")
    add("--height-cm", type=_number, metavar="N", help="the wearer's height")
    add("--sensor-height-cm", type=_number, metavar="N", help="the clip's height above the ground")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a device setting")
    add(
        "--left-share",
        type=_number,
        default=0.5,
        metavar="N",
        help="for Sayeed's methods, the left steps' share of the distance (default: 0.5)",
    )
    add("--dry-run", action="store_true", help="print the constants but install nothing")
    add("--json", action="store_true", help="print JSON in place of the table")
    target.add_target_arguments(parser)
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    settings = _settings(args)
    args.placement = settings["placement"]
    walks = _walks(args)
    with Replayer() as replayer:
        result = calibrate(walks, settings, replayer, args.left_share)
    if args.json:
        print(json.dumps(asdict(result), indent=2))
    else:
        _show(result)
    worst = max(result.outcomes, key=lambda walk: abs(walk.after_m / walk.distance_m - 1))
    if abs(worst.after_m / worst.distance_m - 1) > _LARGEST_MISS:
        print(
            f"The walks disagree: {worst.name} comes to {worst.after_m:.1f} m, not "
            f"{worst.distance_m:g} m. Check the distances. Nothing was installed.",
            file=sys.stderr,
        )
        return 1
    if args.participant and not args.dry_run:
        changes = {name: settings[name] for name in LENGTH_SETTINGS}
        changes["length_constants"] = {**(settings["length_constants"] or {}), **result.constants}
        target.install(args, changes)
    return 0


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _settings(args: argparse.Namespace) -> Settings:
    given = parse_assignments(args.set)
    for name in ("placement", "height_cm", "sensor_height_cm"):
        if getattr(args, name) is not None:
            given[name] = getattr(args, name)
    return target.settings_to_fit(args, given)


def _walks(args: argparse.Namespace) -> list[Walk]:
    named = args.files
    args.files = listed_files(named, args.placement, args.participant)

    def each(name: str, default: float | None) -> list:
        values = getattr(args, name) or [default]
        if len(values) not in (1, len(args.files)):
            flag = name.replace("_", "-")
            raise GaitclipError(f"Give --{flag} one value, or one for each of the files.")
        return values * (len(args.files) // len(values))

    if not args.distance_m and (args.from_s or args.to_s):
        raise GaitclipError("--from-s and --to-s need --distance-m.")
    spans = each("distance_m", None), each("from_s", -math.inf), each("to_s", math.inf)
    walks = []
    for path, distance_m, start_s, end_s in zip(args.files, *spans, strict=True):
        if start_s >= end_s:
            raise GaitclipError("--from-s must come before --to-s.")
        recording = read_from_arguments(path, args)
        for note in recording.notes:
            print(f"{recording.name}: {note}", file=sys.stderr)
        strides = any(label.label == "stride" for label in recording.labels)
        if distance_m is None and not strides and path not in named and len(args.files) > 1:
            print(f"Left out {path.name}: it has no stride labels.", file=sys.stderr)
        elif distance_m is None:
            walks.append(labelled_walk(recording))
        else:
            walks.append(Walk(recording, distance_m, start_s, end_s))
    if not walks:
        raise GaitclipError("No recording has stride labels. Name the walks, with --distance-m.")
    return walks


def _show(result: Calibration) -> None:
    width = max(4, *(len(walk.name) for walk in result.outcomes))
    print(f"{'walk':{width}}  steps  true m  uncalibrated m  calibrated m")
    for walk in result.outcomes:
        print(
            f"{walk.name:{width}}  {walk.steps:5}  {walk.distance_m:6.2f}  "
            f"{walk.before_m:14.2f}  {walk.after_m:12.2f}"
        )
    print(f"\nAs a setting: --set 'length_constants={json.dumps(result.constants)}'")
