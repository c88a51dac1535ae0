"""What a host asks once in each sync: the device's state, and to set its clock."""

import gc
import json
import struct
import sys
from binascii import hexlify

import ulab

from gaitfw import VERSION, events, files
from gaitfw.link import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.actions import Actions


def status(actions: "Actions", refused: int) -> bytes:
    found = actions.condition()
    found.update(
        {
            "protocol": wire.PROTOCOL,
            "assignment": actions.identity.get("assignment"),
            "board": actions.hardware.name,
            "window": actions.hardware.usb_window,
            "firmware": VERSION,
            "micropython": "%d.%d.%d" % sys.implementation.version[:3],
            "ulab": ulab.__version__,
            "revision": actions.settings["revision"],
            "mode": actions.settings["mode"],
            "baseline": actions.state.get("baseline"),
            "boot": actions.state["boot"],
            "backlog": actions.journal.backlog() if actions.journal else 0,
            "refused": refused,
            "free_heap": gc.mem_free(),  # type: ignore[attr-defined]
            "files": _digests(actions.folder) if actions.folder else {},
        }
    )
    return json.dumps(found).encode()


def _digests(folder: str) -> dict:
    """The SHA-256 of the settings and of each installed model, read from flash now."""
    paths = [files.MODELS + "/" + name for name in files.listing(folder + files.MODELS)]
    found = {}
    for path in paths + [files.SETTINGS]:
        digest = files.digest(folder + path)
        found[path.split("/")[-1]] = digest and hexlify(digest).decode()
    return found


def set_time(actions: "Actions", payload: bytes, usb: bool) -> bytes:
    clock = actions.clock
    unix_s, ms = struct.unpack(wire.SET_TIME_LAYOUT, payload)
    error_ms = clock.error_ms(1000 * unix_s + ms)
    accepted = error_ms is None or usb or clock.could_drift(error_ms)
    if not accepted and not clock.doubted_host:
        clock.doubted_host = True
        actions.log(events.CLOCK, error_ms, "refused")
    if accepted and error_ms is not None:
        if actions.journal:
            actions.journal.seal()
        clock.step(error_ms)
        # The era is saved first: after a power cut, an RTC far behind its start counts as lost.
        actions.save_state()
        clock.discipline()
        actions.log(events.CLOCK, error_ms, "sync")
    answer = {"accepted": accepted, "error_ms": error_ms, "eras": actions.state.get("eras", [])}
    return json.dumps(answer).encode()
