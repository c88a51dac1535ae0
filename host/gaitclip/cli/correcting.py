"""What the commands that correct a study share: a reason, a preview and a question."""

import argparse
import contextlib
from collections.abc import Iterable, Iterator

from gaitclip.cli import add_study_argument
from gaitclip.cli.merge import tell_homes
from gaitclip.cli.study_options import add_operator_argument
from gaitclip.errors import GaitclipError
from gaitclip.study.corrections import check_correctable
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import storable
from gaitclip.study.store.records import LATEST_MS
from gaitclip.study.times import read_time
from gaitclip.study.validation.result import counted
from gaitclip.text import printable

TIME_HELP = "2026-03-02 or 2026-03-02T14:30, on the participant's clock"


def add_whose_arguments(parser: argparse.ArgumentParser, device: bool = True) -> None:
    parser.add_argument("--participant", required=True, metavar="CODE", help="whose data")
    if device:
        parser.add_argument(
            "--device",
            metavar="ID",
            help="only this clip: its id, its placement, or the id of one assignment",
        )


def add_period_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="start", metavar="TIME", help=TIME_HELP)
    parser.add_argument("--to", dest="end", metavar="TIME", help="a date includes all of that day")


def add_correction_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument(
        "--reason", type=_reason, required=required, metavar="TEXT", help="why, for the audit trail"
    )
    parser.add_argument("--yes", "-y", action="store_true", help="do not ask")
    add_study_argument(parser)
    add_operator_argument(parser)


def _reason(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("the audit trail needs a reason in words")
    return storable(text.strip())


@contextlib.contextmanager
def correcting(args: argparse.Namespace) -> Iterator[Store]:
    """The study, whose homes hear of the correction afterwards."""
    with Store(args.study) as store:
        check_correctable(store)
        yield store
        tell_homes(store, args.operator)


def period(args: argparse.Namespace, timezone: str) -> tuple[int, int]:
    start_ms = read_time(args.start, timezone) if args.start else 0
    end_ms = read_time(args.end, timezone, end=True) if args.end else LATEST_MS
    if start_ms >= end_ms:
        raise GaitclipError("--to must be after --from.")
    return start_ms, end_ms


def listed(
    store: Store, owners: Iterable[Assignment], from_ms: int = 0, to_ms: int = LATEST_MS + 1
) -> list[str]:
    """A line for each assignment, with the number of its events in a period."""
    query = "SELECT count(*) FROM events WHERE assignment = ? AND start_ms >= ? AND start_ms < ?"
    lines = []
    with store.database.reading() as connection:
        for one in owners:
            (count,) = connection.execute(query, (one.id, from_ms, to_ms)).fetchone()
            about = f"{one.placement}, {one.state}, assignment {one.id}"
            lines.append(f"  {one.device_id} ({about}): {counted(count, 'event')}")
    return lines


def confirm(args: argparse.Namespace, *preview: str) -> None:
    print("\n".join(map(printable, preview)), flush=True)
    if args.yes:
        return
    try:
        answer = input("Go on? [y/N] ")
    except (EOFError, OSError):
        print()
        raise GaitclipError("Nothing was changed. In a script, confirm with --yes.") from None
    if answer.strip().lower() not in ("y", "yes"):
        raise GaitclipError("Nothing was changed.")
