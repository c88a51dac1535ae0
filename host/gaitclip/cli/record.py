"""Record a participant's clip at 100 Hz, over BLE or USB, into a corpus for replay, evaluate, tune,
calibrate and train. The clip goes on detecting and journalling. A participant's two clips are
recorded together, on one time base. Keys: space marks a freeze's start and end, n a note, u undoes,
and q or Ctrl-C stops. Exit status 1 means that a clip was lost before the end."""

import argparse
import asyncio
import contextlib
import math
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from gaitclip.cli import add_study_argument
from gaitclip.device.link import cable
from gaitclip.errors import GaitclipError
from gaitclip.lab.clinic import links
from gaitclip.lab.clinic.clip import SLOW_LINK
from gaitclip.lab.clinic.recorder import Recorder
from gaitclip.lab.clinic.terminal import Terminal
from gaitclip.study.store import Assignment, Store

_SHORTEST_S = 1
_GAPS_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_study_argument(parser)
    add("--participant", required=True, metavar="CODE", help="who wears the clip")
    add("--out", required=True, type=Path, metavar="DIR", help="the corpus to make, or to add to")
    add("--seconds", type=float, metavar="N", help="stop after this long (default: at q or Ctrl-C)")
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--port",
        action="append",
        default=[],
        help="reach the clip on this serial port, instead of over BLE; twice for two clips",
    )
    how.add_argument(
        "--device",
        action="append",
        default=[],
        metavar="ID",
        help="the id, or the placement, of a clip to record (default: all that they wear)",
    )
    add("--task", metavar="NAME", help="what they do, for the index")
    add("--medication", choices=("on", "off"), help="their state, for the index")
    add(
        "--scored",
        action="store_true",
        help="somebody marks every freeze, so that a recording with no mark had none",
    )


def run(args: argparse.Namespace) -> int:
    if args.seconds is not None and not _SHORTEST_S <= args.seconds < math.inf:
        raise GaitclipError(f"--seconds must be {_SHORTEST_S} or more.")
    with contextlib.ExitStack() as stack:
        with Store(args.study) as store:
            clips = _plugged_in(store, args, stack) if args.port else _in_range(store, args)
        # The first clip gives the time base and beeps, and a belt is the easier to see and hear.
        clips.sort(key=lambda clip: clip[0].placement != "belt")
        return asyncio.run(_record(clips, args))


def _in_range(store: Store, args: argparse.Namespace) -> list[tuple[Assignment, links.Link]]:
    worn = [one for one in store.assignments_of(args.participant) if one.active]
    worn = [one for one in worn if one.board != "imported"]
    if not worn:
        raise GaitclipError(f"{args.participant} has no clip. Run `gaitclip flash`.")
    if unknown := set(args.device) - {name for one in worn for name in _names(one)}:
        listed = ", ".join(f"{one.device_id} ({one.placement})" for one in worn)
        raise GaitclipError(f"{args.participant} has no clip {min(unknown)!r}, only: {listed}.")
    chosen = [one for one in worn if not args.device or _names(one) & set(args.device)]
    return list(zip(chosen, links.over_ble(chosen), strict=True))


def _names(assignment: Assignment) -> set[str]:
    return {assignment.device_id, assignment.placement}


def _plugged_in(
    store: Store, args: argparse.Namespace, stack: contextlib.ExitStack
) -> list[tuple[Assignment, links.Link]]:
    theirs = {one.id for one in store.assignments_of(args.participant)}
    clips = []
    for port in dict.fromkeys(args.port):
        own_stack = stack.enter_context(contextlib.ExitStack())
        channel, status = own_stack.enter_context(cable.plugged_in(port))
        owner = cable.owner(store, status)
        if owner.id not in theirs:
            raise GaitclipError(
                f"The clip on {port} is {owner.participant}'s, not {args.participant}'s. Nothing "
                "was recorded."
            )
        clips.append((owner, links.over_usb(owner, port, channel, own_stack)))
    return clips


async def _record(clips: list[tuple[Assignment, links.Link]], args: argparse.Namespace) -> int:
    columns = {"task": args.task, "medication": args.medication}
    recorder = Recorder(args.out, clips, args.seconds, args.scored, columns)
    try:
        with _signals_stop(recorder):
            await Terminal(recorder).run()
    finally:
        _print_result(recorder)
    return int(any(clip.problem for clip in recorder.clips))


@contextlib.contextmanager
def _signals_stop(recorder: Recorder) -> Iterator[None]:
    """The first Ctrl-C, or request to terminate, ends the recording in good order."""
    loop = asyncio.get_running_loop()
    names = (
        ("SIGINT", "SIGTERM", "SIGHUP")
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    before = {
        getattr(signal, name): signal.getsignal(getattr(signal, name))
        for name in names
        if hasattr(signal, name)
    }

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        restore()
        loop.call_soon_threadsafe(recorder.stop)

    for number, handler in before.items():
        if number == signal.SIGINT or handler != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    finally:
        restore()


def _print_result(recorder: Recorder) -> None:
    warnings = list(recorder.warnings)
    for clip in recorder.clips:
        take = clip.take
        if take and take.first is not None:
            gaps = take.gaps
            lost_s = sum(gap.end_s - gap.start_s for gap in gaps)
            lost = f"{len(gaps)} gaps, {lost_s:.2f} s in all" if gaps else "no gaps"
            print(f"Wrote {take.path}: {take.seconds(take.end):.1f} s, {lost}.")
            for gap in gaps[:_GAPS_LISTED]:
                print(f"  gap from {gap.start_s:.2f} to {gap.end_s:.2f} s: {gap.text}")
            if any(gap.text == SLOW_LINK for gap in gaps):
                warnings.append(
                    "The link is too slow for 100 Hz, which needs 1.3 kB a second. Bring the "
                    "computer closer, try another Bluetooth adapter, or use --port."
                )
        if take and clip.problem:
            warnings.append(f"The {clip.assignment.placement} clip was lost. {clip.problem}")
    if beeps_s := recorder.clips[0].beeps_s:
        print(f"Beeps at {' and '.join(f'{at_s:.2f} s' for at_s in beeps_s)}.")
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr)
