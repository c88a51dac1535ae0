"""A visit to whichever of the study's devices is on a USB port."""

import asyncio
import contextlib
import importlib.util
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from gaitclip.device.link.sync import ERASE_WAIT_S, Progress, Visit
from gaitclip.device.link.usb import SerialPort, UsbChannel
from gaitclip.errors import GaitclipError
from gaitclip.study import erasure
from gaitclip.study.store import Assignment, Store
from gaitclip.study.store.assignments import issued_by
from gaitfw.link import wire

PATIENCE_S = 20.0
IF_RESTORED = "If this study was restored from a backup, see `gaitclip recover --help`."


@contextlib.contextmanager
def plugged_in(port: str, patience_s: float = PATIENCE_S) -> Iterator[tuple[UsbChannel, dict]]:
    """The channel to the running firmware on `port`, and its status."""
    with contextlib.closing(SerialPort(port)) as opened:
        channel = UsbChannel(opened)
        yield channel, channel.greet(patience_s)


def identify(
    store: Store, port: str, say: Callable[[str], None] = print, patience_s: float = PATIENCE_S
) -> bool:
    """Before a visit: fetch a lost key from the device, or erase it. False if it was erased."""
    known = [one.id for one in store.assignments()]
    if not erasure.listed(store) and all(map(store.key_fits, known)):
        return True
    with plugged_in(port, patience_s) as (channel, status):
        held = status["assignment"]
        order = erasure.find(store, held)
        # A home receiver's light install has no REPL. The firmware then erases itself.
        if order and order.token and not importlib.util.find_spec("mpremote"):
            channel.ask(wire.ERASE, bytes.fromhex(order.token), ERASE_WAIT_S)
            erasure.note_reached(store, order, erasure.DEVICE)
            say(f"Erased the device of {order.participant}, who withdrew.")
            return False
    if not order and (held not in known or store.key_fits(held)):
        return True
    return _through_repl(store, port, held, say, patience_s)


def _through_repl(
    store: Store, port: str, held: str, say: Callable[[str], None], patience_s: float
) -> bool:
    try:
        from gaitclip.device.flashing.recovery import wipe
        from gaitclip.device.flashing.repl import Repl
        from gaitclip.device.flashing.rescue import recover_key
    except ImportError as error:
        raise GaitclipError("This device's key is lost. Plug it in at the clinic.") from error
    with Repl(port, patience_s) as repl:
        if erased := wipe(repl, store):
            say(f"Erased the device of {erased[0].participant}, who withdrew.")
        elif recover_key(repl, store, held):
            say(f"Recovered the lost key of {store.assignment(held).participant} from the device.")
    await_restart(port, patience_s)
    return not erased


def await_restart(port: str, patience_s: float = PATIENCE_S) -> None:
    """Native USB goes away while the device restarts."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            with plugged_in(port, patience_s):
                return
        except GaitclipError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


def owner(store: Store, status: Mapping[str, Any]) -> Assignment:
    held = status["assignment"]
    for assignment in store.assignments():
        if assignment.id == held:
            return assignment
    if order := erasure.find(store, held):
        raise GaitclipError(
            f"This is the device of {order.participant}, who was erased. "
            "`gaitclip receive --port` erases it."
        )
    if held and is_forgotten(store, held):
        raise GaitclipError(forgotten(store))
    whose = "belongs to another study" if held else "has no participant"
    raise GaitclipError(
        f"The device on this port {whose}. Check --study, or run `gaitclip flash`."
        + (f" {IF_RESTORED}" if held else "")
    )


def is_forgotten(store: Store, assignment_id: str) -> bool:
    """Whether an assignment that the folder lacks was made by this study all the same."""
    return issued_by(store.study_code, assignment_id) or assignment_id in store.keys.ids()


def forgotten(store: Store) -> str:
    if store.is_kit:
        return "This device is the study's, but not in this kit. Make the kit again."
    return (
        f"This study flashed the device, but {store.folder} has no record of it: the folder was "
        "restored from an older backup, or is an old copy. Merge a kit or a newer copy that has "
        "the device, or run `gaitclip recover --participant CODE`."
    )


def visit(
    channel: UsbChannel,
    store: Store,
    assignment: Assignment,
    progress: Progress | None = None,
    models: Mapping[str, bytes] | None = None,
    stay: bool = False,
    changed: Callable[[], None] = lambda: None,
    release: bool = True,
) -> Progress:
    call = Visit(channel, store, assignment, progress, models)
    asyncio.run(call.run(stay, changed, release))
    return call.progress
