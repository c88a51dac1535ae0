"""A visit to whichever of the study's devices is on a USB port."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from gaitclip.device.link.sync import Progress, Visit
from gaitclip.device.link.usb import SerialPort, UsbChannel
from gaitclip.errors import GaitclipError
from gaitclip.study.store import Assignment, Store

PATIENCE_S = 20.0


@contextlib.contextmanager
def plugged_in(port: str, patience_s: float = PATIENCE_S) -> Iterator[tuple[UsbChannel, dict]]:
    """The channel to the running firmware on `port`, and its status."""
    with contextlib.closing(SerialPort(port)) as opened:
        channel = UsbChannel(opened)
        yield channel, channel.greet(patience_s)


def owner(store: Store, status: Mapping[str, Any]) -> Assignment:
    for assignment in store.assignments():
        if assignment.id == status["assignment"]:
            return assignment
    whose = "belongs to another study" if status["assignment"] else "has no participant"
    raise GaitclipError(f"The device on this port {whose}. Check --study, or run `gaitclip flash`.")


def visit(
    channel: UsbChannel,
    store: Store,
    assignment: Assignment,
    progress: Progress | None = None,
    models: Mapping[str, bytes] | None = None,
    stay: bool = False,
    changed: Callable[[], None] = lambda: None,
) -> Progress:
    call = Visit(channel, store, assignment, progress, models)
    asyncio.run(call.run(stay, changed))
    return call.progress
