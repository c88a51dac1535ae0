"""Answers the host's requests, whichever link they came by."""

import gc
import json
import struct
import sys
from binascii import unhexlify

import ulab

from gaitfw import VERSION, events
from gaitfw.drivers.system import ticks_diff, ticks_ms
from gaitfw.link import wire
from gaitfw.link.keys import Hmac, record_tag

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaitfw.app import App


class Service:
    """`refused` counts the BLE frames that were forged, altered or replayed."""

    def __init__(self, app: "App") -> None:
        self.key = unhexlify(app.identity.get("key", ""))
        self.signer = Hmac(self.key)
        self.refused = 0
        self._app = app
        self._replay: Any = None
        self._doubted_host = False

    def answer(self, request: bytes, asked: int, usb: bool) -> bytes | None:
        """Return the answer to a request made at tick `asked`, or None to be asked again later."""
        try:
            payload = self._dispatch(request[0], request[2:], asked, usb)
        # Whatever went wrong is the host's to report; the wearer's recording goes on.
        except Exception as error:  # noqa: BLE001
            return bytes((wire.ERROR, request[1])) + repr(error)[:200].encode()
        return None if payload is None else request[:2] + payload

    def parted(self) -> None:
        """A host has gone: keep what it acknowledged, so that it is not sent again."""
        app = self._app
        if app.journal and app.state["acked"] != [lane.acked for lane in app.journal.lanes]:
            app.sampler.poll()
            app.save_state()

    def end_replay(self) -> None:
        self._replay = None
        self._app.sampler.paused = not self._app.folder

    def _dispatch(self, operation: int, payload: bytes, asked: int, usb: bool) -> bytes | None:
        if operation == wire.READ:
            return self._read(payload, asked)
        if operation == wire.STATUS:
            return self._status()
        if operation == wire.SET_TIME:
            return self._set_time(payload, usb)
        if operation == wire.BYE:
            self.parted()
            return b""
        if wire.CLEAR <= operation <= wire.INSTALL:
            from gaitfw.link import transfer

            self._app.sampler.poll()
            transfer.handle(self._app, operation, payload)
            return b""
        if usb and operation == wire.REPLAY_START:
            from gaitfw.link.replay import Replay

            self._app.sampler.interrupt("replay")
            self._app.sampler.paused = True
            self._replay = None
            self._replay = Replay(bool(payload[0]))
            return b""
        if usb and self._replay and operation == wire.REPLAY_DATA:
            return self._replay.feed(payload)
        if usb and self._replay and operation == wire.REPLAY_END:
            replay = self._replay
            self.end_replay()
            return replay.finish()
        raise ValueError("operation %d is not available now" % operation)

    def _read(self, payload: bytes, asked: int) -> bytes | None:
        journal = self._app.journal
        if not journal:
            raise ValueError("this device has no participant")
        fields = struct.unpack(wire.READ_LAYOUT, payload)
        for lane in journal.lanes:
            if fields[lane.number] > lane.acked:
                self._app.sampler.poll()
                lane.acknowledge(fields[lane.number])
        records = journal.read()
        if records:
            return b"".join(record_tag(self.signer, raw) + raw for raw in records)
        # Events still in memory go to flash first, at the next step.
        journal.seal()
        wait = fields[events.LANES] or journal.backlog()
        return None if wait and ticks_diff(ticks_ms(), asked) < wire.READ_WAIT_MS else b""

    def _set_time(self, payload: bytes, usb: bool) -> bytes:
        app = self._app
        clock = app.clock
        unix_s, ms = struct.unpack(wire.SET_TIME_LAYOUT, payload)
        error_ms = clock.error_ms(1000 * unix_s + ms)
        accepted = error_ms is None or usb or clock.could_drift(error_ms)
        if not accepted and not self._doubted_host:
            self._doubted_host = True
            app.log(events.CLOCK, error_ms, "refused")
        if accepted and error_ms is not None:
            if app.journal:
                app.journal.seal()
            clock.step(error_ms)
            app.sampler.poll()
            # The era is saved first: after a power cut, an RTC far behind its start counts as lost.
            app.save_state()
            clock.discipline()
            app.log(events.CLOCK, error_ms, "sync")
        answer = {"accepted": accepted, "error_ms": error_ms, "eras": app.state.get("eras", [])}
        return json.dumps(answer).encode()

    def _status(self) -> bytes:
        app = self._app
        settings = app.pipeline.settings
        status = {
            "protocol": wire.PROTOCOL,
            "assignment": app.identity.get("assignment"),
            "board": app.hardware.name,
            "window": app.hardware.usb_window,
            "firmware": VERSION,
            "micropython": "%d.%d.%d" % sys.implementation.version[:3],
            "ulab": ulab.__version__,
            "revision": settings["revision"],
            "mode": settings["mode"],
            "live": app.live(),
            "baseline": app.state.get("baseline"),
            "boot": app.state["boot"],
            "battery_mv": app.battery.mv,
            "battery_percent": app.battery.percent(),
            "backlog": app.journal.backlog() if app.journal else 0,
            "gaps": app.sampler.gaps,
            "refused": self.refused,
            "free_heap": gc.mem_free(),  # type: ignore[attr-defined]
        }
        return json.dumps(status).encode()
