"""Send recordings through the firmware, on a board or by default on the virtual one, and write
DIR/NAME.events.jsonl for each. A recording is a table from any tool (text, workbook, Parquet, BIDS
motion), the folder or ZIP archive of an app that writes a file for each sensor, or a .cwa, .bin,
.gt3x or Mobilise-D .mat file. It is scored if it has labels. With --participant, its events are
also stored in the study, marked as imported. Exit status 1 means that some files were replayed and
others were not."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from gaitclip.cli.study_options import add_operator_argument
from gaitclip.device.recording import Recording
from gaitclip.errors import GaitclipError
from gaitclip.lab.corpus import listed_files
from gaitclip.lab.importing import Import, check_study
from gaitclip.lab.model_folder import read_models
from gaitclip.lab.readers import add_reader_arguments, read_from_arguments, recording_name
from gaitclip.lab.readers.arguments import decimal_number, given_options
from gaitclip.lab.readers.files import is_sidecar, motion_files
from gaitclip.lab.replay import Replayer
from gaitclip.lab.replay_events import EventLog
from gaitclip.lab.replay_summary import summary_lines
from gaitclip.lab.scoring import measures, score
from gaitclip.lab.scoring.display import sentences
from gaitclip.study.settings import PLACEMENTS, Settings, checked, parse_assignments
from gaitfw.settings import on_foot

# With no terminal for a progress bar, a line is printed for each half hour of signal, or for each
# hundredth of a recording that is longer than 50 hours. Reading says less, and only of large files.
_LINE_EVERY_S = 1800.0
_LARGE_BYTES = 20_000_000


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
    group = parser.add_argument_group("importing into a study")
    add = group.add_argument
    add("--participant", metavar="ID", help="store the events as this person's, marked as imported")
    add(
        "--study",
        type=Path,
        metavar="DIR",
        help="made if need be (default: $GAITCLIP_STUDY, or ./study)",
    )
    add(
        "--timezone", metavar="ZONE", help="default: the file's, the participant's, this computer's"
    )
    add(
        "--start",
        type=_moment,
        metavar="TIME",
        help="the first sample's, if the file's is wrong or missing",
    )
    add_operator_argument(parser)


def run(args: argparse.Namespace) -> int:
    given = {name: getattr(args, name) for name in ("placement", "height_cm", "sensor_height_cm")}
    assigned = parse_assignments(args.set)
    if "placement" in assigned:
        raise GaitclipError("Give the placement with --placement, not --set.")
    settings = checked(assigned | {k: value for k, value in given.items() if value is not None})
    models = read_models(args.models)
    paths = _recordings(listed_files(args.files, args.placement, args.participant))
    if args.labels and len(paths) > 1:
        raise GaitclipError("--labels is for one recording. For several, write NAME.labels.csv.")
    _check_import(args, len(paths))
    args.out.mkdir(parents=True, exist_ok=True)
    failures = 0
    with ExitStack() as stack:
        board = None
        for path in paths:
            try:
                large = path.is_file() and path.stat().st_size > _LARGE_BYTES
                with _progress("Reading", "Read", 0.1 if large else math.inf) as show:
                    recording = read_from_arguments(path, args, show)
            except (GaitclipError, OSError) as error:
                failures += 1
                print(f"gaitclip: {error}", file=sys.stderr)
                continue
            print(
                f"{path}: {recording.duration_s:,.1f} s", *recording.notes, sep="\n  ", flush=True
            )
            try:
                planned = _plan_import(path, recording, settings, args)
            except GaitclipError as error:
                failures += 1
                print(f"gaitclip: {path} cannot be imported: {error}", file=sys.stderr)
                continue
            board = board or stack.enter_context(Replayer(args.port))
            try:
                events = _replay(board, recording, settings, models)
                _report(recording, events, settings, args)
                if planned:
                    print(f"  {planned.store(events.tuples(), models, args.operator)}", flush=True)
                _plot(recording, events, args)
            except (GaitclipError, OSError) as error:
                failures += 1
                print(f"gaitclip: {path}: {error}", file=sys.stderr)
                stack.close()
                board = None
    if failures and len(paths) > 1:
        print(f"gaitclip: {failures} of {len(paths)} files were not replayed.", file=sys.stderr)
    return 0 if not failures else 1 if failures < len(paths) else 2


def _check_import(args: argparse.Namespace, count: int) -> None:
    if args.participant is None:
        if given := [name for name in ("study", "timezone", "start") if getattr(args, name, None)]:
            raise GaitclipError(f"--{given[0]} is for importing. Say whose it is: --participant.")
        return
    if args.start and count > 1:
        raise GaitclipError("--start is for one recording. Import the others one at a time.")
    args.study = args.study or Path(os.environ.get("GAITCLIP_STUDY", "study"))
    if warning := check_study(args.study, args.participant, args.timezone):
        print(f"Warning: {warning}")


def _plan_import(
    path: Path, recording: Recording, settings: Settings, args: argparse.Namespace
) -> Import | None:
    if args.participant is None:
        return None
    choices = {name: value for name, value in given_options(args).items() if name != "labels"}
    planned = Import(
        args.study, args.participant, path, recording, settings, args.start, args.timezone, choices
    )
    print(*(f"  {note}" for note in planned.notes), sep="\n", flush=True)
    return planned


def _recordings(files: list[Path]) -> list[Path]:
    """Leave out the labels and metadata that a wildcard brings, and refuse names that collide."""
    named: dict[str, Path] = {}
    files = [each for path in files for each in motion_files(path) or [path]]
    for path in [path for path in files if not is_sidecar(path)] or files:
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
) -> EventLog:
    duration_s = recording.duration_s
    with _progress("Replaying", "Replayed", max(0.01, _LINE_EVERY_S / duration_s)) as show:
        found = board.stream(recording, settings, models, lambda done_s: show(done_s / duration_s))
        return EventLog(found, recording.gaps)


@contextmanager
def _progress(doing: str, done: str, line_every: float) -> Iterator[Callable[[float], None]]:
    """Show the share done as a bar, or with no terminal as a line for each `line_every` of it."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(doing, total=None)
        next_line = line_every

        def show(share: float) -> None:
            nonlocal next_line
            bar.update(task, total=1, completed=share)
            if share >= next_line and not console.is_terminal:
                next_line = share + line_every
                print(f"  {done} {share:.0%}", file=sys.stderr, flush=True)

        yield show


def _report(
    recording: Recording, events: EventLog, settings: Settings, args: argparse.Namespace
) -> None:
    target = args.out / f"{recording.name}.events.jsonl"
    partial = target.with_suffix(".partial")
    with partial.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(json.dumps(event) + "\n" for event in events)
    partial.replace(target)
    lines = list(summary_lines(events, on_foot(settings)))
    if recording.labels:
        scores = sentences(measures([(recording.name, score(recording.labels, events))]))
        lines += [f"Score for {sentence}" for sentence in scores]
    print("", *lines, f"Wrote {target}", sep="\n  ", flush=True)


def _plot(recording: Recording, events: EventLog, args: argparse.Namespace) -> None:
    if args.plot or args.plot_span:
        from gaitclip.lab.replay_plot import plot_replay

        picture = args.out / f"{recording.name}.png"
        plot_replay(recording, events, picture, args.plot_span)
        print(f"  Wrote {picture}")


def _moment(text: str) -> datetime:
    with suppress(ValueError):
        if ":" in text:
            return datetime.fromisoformat(text.strip())
    raise argparse.ArgumentTypeError("give a date and time, such as '2024-03-01 14:30'")


def _span(text: str) -> tuple[float, float]:
    try:
        start_s, end_s = map(decimal_number, text.split(":"))
    except ValueError:
        start_s = end_s = 0
    if not 0 <= start_s < end_s < math.inf:
        raise argparse.ArgumentTypeError("give two times in seconds, such as 30:60")
    return start_s, end_s
