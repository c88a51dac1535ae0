"""Answers the host's requests, whichever link they came by."""

import struct
from binascii import unhexlify

from gaitfw import events, files
from gaitfw.drivers.system import ticks_diff, ticks_ms
from gaitfw.link import wire
from gaitfw.link.keys import Hmac, record_tag
from gaitfw.loading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaitfw.actions import Actions


def _module_for(operation: int, usb: bool) -> "Any":
    """The table of operations whose code is on the heap only while a host uses them.

    A module's `handle(actions, operation, payload)` returns the answer's payload, None for an
    empty one, or False to be asked again at the next turn of the loop.
    """
    if wire.CLEAR <= operation <= wire.INSTALL:
        from gaitfw.link import transfer

        return transfer
    if operation == wire.STREAM:
        from gaitfw.link import stream

        return stream
    if operation == wire.ERASE:
        from gaitfw.link import erase

        return erase
    if usb and wire.REPLAY_START <= operation <= wire.REPLAY_END:
        from gaitfw.link import replay

        return replay
    raise ValueError("operation %d is not available now" % operation)


class Service:
    """`refused` counts the BLE frames that were forged, altered or replayed."""

    def __init__(self, actions: "Actions") -> None:
        # Programs written for 0.1.0 hand over the application.
        actions = getattr(actions, "actions", actions)
        self.key = unhexlify(actions.identity.get("key", ""))
        self.signer = Hmac(self.key)
        self.refused = 0
        self._actions = actions
        self._loaded: list = []
        self._replaying = False

    def answer(self, request: bytes, asked: int, usb: bool) -> bytes | None:
        """Return the answer to a request made at tick `asked`, or None to be asked again later."""
        try:
            payload = self._dispatch(request[0], request[2:], asked, usb)
        except MemoryError:
            # It may have come from the detectors, by way of a drain. The host asks again.
            raise
        # Whatever else went wrong is the host's to report; the wearer's recording goes on.
        except Exception as error:  # noqa: BLE001
            return bytes((wire.ERROR, request[1])) + repr(error)[:200].encode()
        return None if payload is None else request[:2] + payload

    def parted(self) -> None:
        """A host has gone: keep what it acknowledged, so that it is not sent again."""
        actions = self._actions
        journal = actions.journal
        if journal and actions.state["acked"] != [lane.acked for lane in journal.lanes]:
            actions.save_state()
        self.release()

    def before_radio(self) -> None:
        """Starting the radio stalls the processor, and can crash it. A host wants all on flash."""
        if self._actions.journal:
            self._actions.journal.flush()
        files.before_stall()

    def radio_failed(self, error: OSError) -> None:
        self._actions.log(events.FAULT, "radio did not start: %r" % error)

    def release(self) -> None:
        """Let go of the code that was loaded for a host, unless a job is still running."""
        while self._loaded and not (self._actions.guest or self._replaying):
            unload(self._loaded.pop())

    def end_replay(self) -> None:
        self._replaying = False
        self._actions.pause(None)

    def _dispatch(self, operation: int, payload: bytes, asked: int, usb: bool) -> bytes | None:
        actions = self._actions
        if operation == wire.READ:
            return self._read(payload, asked)
        if operation == wire.BYE:
            self.parted()
            return b""
        if operation in (wire.STATUS, wire.SET_TIME):
            from gaitfw.link import status

            unload(status)
            if operation == wire.STATUS:
                return status.status(actions, self.refused)
            return status.set_time(actions, payload, usb)
        module = _module_for(operation, usb)
        if operation == wire.REPLAY_START:
            self._replaying = True
        if module not in self._loaded:
            self._loaded.append(module)
        answer = module.handle(actions, operation, payload)
        return None if answer is False else answer or b""

    def _read(self, payload: bytes, asked: int) -> bytes | None:
        journal = self._actions.journal
        if not journal:
            raise ValueError("this device has no participant")
        fields = struct.unpack(wire.READ_LAYOUT, payload)
        for lane in journal.lanes:
            if fields[lane.number] > lane.acked:
                lane.acknowledge(fields[lane.number])
        records = journal.read()
        if records:
            return b"".join(record_tag(self.signer, raw) + raw for raw in records)
        # Events still in memory go to flash first, at the next step.
        journal.seal()
        wait = fields[events.LANES] or journal.backlog()
        return None if wait and ticks_diff(ticks_ms(), asked) < wire.READ_WAIT_MS else b""
