"""Send recordings through the firmware, on a board or by default on the virtual one, and write
DIR/NAME.events.jsonl for each. A recording is a text export from any tool, or the folder or ZIP
archive of an app that writes a file for each sensor. It is scored if it has labels. Exit status 1
means that some files were replayed and others were not."""

import argparse
import json
import math
import sys
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.model_folder import read_models
from gaitclip.lab.readers import add_reader_arguments, read_from_arguments, recording_name
from gaitclip.lab.readers.arguments import decimal_number
from gaitclip.lab.replay import Replayer
from gaitclip.lab.replay_summary import summary_lines
from gaitclip.lab.scoring import measures, score
from gaitclip.lab.scoring.display import sentences
from gaitclip.study.events import Event
from gaitclip.study.settings import PLACEMENTS, Settings, checked, parse_assignments
from gaitfw.settings import on_foot

# With no terminal for a progress bar, a line is printed for each half hour of signal.
_LINE_EVERY_S = 1800.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="recordings")
    add("--placement", required=True, type=str.lower, choices=PLACEMENTS, help="where it was worn")
    add("--height-cm", type=decimal_number, metavar="N", help="the wearer's height, for lengths")
    add("--sensor-height-cm", type=decimal_number, metavar="N", help="from the floor, standing")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="for results (default: out)")
    add("--port", help="a board's serial port (default: the virtual board)")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a device setting")
    add("--models", type=Path, metavar="DIR", help="use these models in place of the shipped ones")
    add("--plot", action="store_true", help="draw signal, labels and events in DIR/NAME.png")
    add("--plot-span", type=_span, metavar="FROM:TO", help="plot only these seconds")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    given = {name: getattr(args, name) for name in ("placement", "height_cm", "sensor_height_cm")}
    assigned = parse_assignments(args.set)
    if "placement" in assigned:
        raise GaitclipError("Give the placement with --placement, not --set.")
    settings = checked(assigned | {k: value for k, value in given.items() if value is not None})
    models = read_models(args.models)
    paths = _recordings(args.files)
    if args.labels and len(paths) > 1:
        raise GaitclipError("--labels is for one recording. For several, write NAME.labels.csv.")
    args.out.mkdir(parents=True, exist_ok=True)
    failures = 0
    with ExitStack() as stack:
        board = None
        for path in paths:
            try:
                with Console(stderr=True).status("Reading"):
                    recording = read_from_arguments(path, args)
            except (GaitclipError, OSError) as error:
                failures += 1
                print(f"gaitclip: {error}", file=sys.stderr)
                continue
            print(
                f"{path}: {recording.duration_s:,.1f} s", *recording.notes, sep="\n  ", flush=True
            )
            board = board or stack.enter_context(Replayer(args.port))
            try:
                _report(recording, _replay(board, recording, settings, models), settings, args)
            except (GaitclipError, OSError) as error:
                failures += 1
                print(f"gaitclip: {path}: {error}", file=sys.stderr)
                stack.close()
                board = None
    if failures and len(paths) > 1:
        print(f"gaitclip: {failures} of {len(paths)} files were not replayed.", file=sys.stderr)
    return 0 if not failures else 1 if failures < len(paths) else 2


def _recordings(files: list[Path]) -> list[Path]:
    """Leave out label files, which a wildcard brings along, and refuse names that would collide."""
    named: dict[str, Path] = {}
    for path in [path for path in files if ".labels." not in path.name.lower()] or files:
        name = recording_name(path)
        other = named.setdefault(name.casefold(), path)
        if other.resolve() != path.resolve():
            raise GaitclipError(
                f"{other} and {path} would both write {name}.events.jsonl. Rename one, or replay "
                "them with different --out folders."
            )
    return list(named.values())


def _replay(
    board: Replayer, recording: Recording, settings: Settings, models: dict[str, bytes]
) -> list[Event]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Replaying", total=recording.duration_s)
        next_line_s = _LINE_EVERY_S

        def progress(done_s: float) -> None:
            nonlocal next_line_s
            bar.update(task, completed=done_s)
            if done_s >= next_line_s and not console.is_terminal:
                next_line_s = done_s + _LINE_EVERY_S
                print(f"  Replayed {done_s / recording.duration_s:.0%}", file=sys.stderr)

        return board.run(recording, settings, models, progress)


def _report(
    recording: Recording, events: list[Event], settings: Settings, args: argparse.Namespace
) -> None:
    target = args.out / f"{recording.name}.events.jsonl"
    partial = target.with_suffix(".partial")
    with partial.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(json.dumps(event) + "\n" for event in events)
    partial.replace(target)
    lines = list(summary_lines(events, on_foot(settings)))
    scores = sentences(measures([(recording.name, score(recording.labels, events))]))
    lines += [f"Score for {sentence}" for sentence in scores]
    print("", *lines, f"Wrote {target}", sep="\n  ", flush=True)
    if args.plot or args.plot_span:
        from gaitclip.lab.replay_plot import plot_replay

        picture = args.out / f"{recording.name}.png"
        plot_replay(recording, events, picture, args.plot_span)
        print(f"  Wrote {picture}")


def _span(text: str) -> tuple[float, float]:
    try:
        start_s, end_s = map(decimal_number, text.split(":"))
    except ValueError:
        start_s = end_s = 0
    if not 0 <= start_s < end_s < math.inf:
        raise argparse.ArgumentTypeError("give two times in seconds, such as 30:60")
    return start_s, end_s
