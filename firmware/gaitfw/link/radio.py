"""The BLE peripheral: sync windows, advertising, connections and notifications."""

import errno
import gc
import os

import bluetooth
from micropython import const

from gaitfw.drivers.system import ticks_diff, ticks_ms
from gaitfw.link import keys, wire
from gaitfw.link.peer import Peer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.drivers.memory import Reserve
    from gaitfw.link.service import Service

_CONNECT = const(1)
_DISCONNECT = const(2)
_WRITE = const(3)
_MTU = const(21)
_FLAG_WRITE = const(0x08)
_FLAG_NOTIFY = const(0x10)

_ADVERT_INTERVAL_US = const(100_000)
# A window ends as soon as its sync does, so all in it is done in haste.
_WINDOW_ADVERT_US = const(30_000)
_RETRY_S = const(15)
_WINDOW_MS = const(4000)
_STRANGER_MS = const(10_000)
_SILENCE_MS = const(30_000)
# The stack takes four connections. Keeping some free means that the receiver can always get in.
_MOST_PEERS = const(2)
# Writes that wait for the main loop, from one connection. More are dropped, and the host retries.
_MOST_WRITES = const(32)
_PACKETS_A_STEP = const(12)


class Radio:
    """Is on while the device is live, and otherwise for a short window at each sync interval.

    It goes on advertising while strangers are connected, and drops them after ten seconds or when
    their place is needed, so that none can keep the receiver out. `failures` counts the starts that
    have failed in a row; each makes the wait for the next one longer.
    """

    def __init__(self, service: "Service", reserve: "Reserve | None" = None) -> None:
        self.peers: dict[int, Peer] = {}
        self.failures = 0
        self.has_worked = False
        self._service = service
        self._reserve = reserve
        self._ble = bluetooth.BLE()
        self._on = self._advertising = self._window = self._live = self._missed = False
        self._opened = self._active = ticks_ms()
        self._inbox: list[tuple] = []

    def poll(self, live: bool, interval_s: int) -> bool:
        """Return whether the radio is on."""
        age_ms = ticks_diff(ticks_ms(), self._opened)
        self._live = live
        if self.failures:
            live = False
            interval_s = min(interval_s, _RETRY_S * self.failures)
        if live or age_ms >= 1000 * interval_s:
            self._opened = ticks_ms()
            self._window = True
        elif age_ms >= _WINDOW_MS:
            self._window = False
        if not (self._on or self._window):
            return False
        try:
            if self._missed:
                self.switch_off()
            if not (self._on or self._switch_on()):
                return False
            while self._inbox:
                self._handle(*self._inbox.pop(0))
            for connection in list(self.peers):
                self._serve(connection)
            wanted = self._window and not any(peer.trusted for peer in self.peers.values())
            if wanted != self._advertising:
                self._advertise(wanted)
        except OSError:
            # The stack refused: begin again from a clean one.
            self.switch_off()
        if not (self._window or self.peers):
            self.switch_off()
        return self._on

    def wait_ms(self) -> int:
        """How soon to poll again while the radio is on: quickly only in an exchange."""
        if not self.peers:
            return 320 if self._live else 80
        if ticks_diff(ticks_ms(), self._active) < 150:
            return 20 if self._live else 10
        return 160 if self._live else 40

    def switch_off(self) -> None:
        self._ble.active(False)
        self._on = self._advertising = self._missed = False
        if self._reserve:
            self._reserve.hold()
        self._inbox.clear()
        for connection in list(self.peers):
            self._forget(connection)

    def _switch_on(self) -> bool:
        ble = self._ble
        self._service.before_radio()
        # With room in the heap, it has no cause to grow while the radio's memory is free.
        gc.collect()
        try:
            if self._reserve and not self._reserve.release():
                raise OSError(errno.ENOMEM)
            ble.active(True)
        except OSError as error:
            self.switch_off()
            self._window = False
            self.failures += 1
            if self.failures == 1:
                self._service.radio_failed(error)
            return False
        self._on = self.has_worked = True
        self.failures = 0
        if self._reserve:
            self._reserve.radio_started()
        self._opened = ticks_ms()
        ble.config(mtu=247, gap_name="clip")
        ble.irq(self._interrupt)
        uuid = bluetooth.UUID
        characteristics = (
            (uuid(wire.REQUEST_UUID), _FLAG_WRITE),
            (uuid(wire.ANSWER_UUID), _FLAG_NOTIFY),
        )
        handles = ble.gatts_register_services(((uuid(wire.SERVICE_UUID), characteristics),))
        self._requests, self._answers = handles[0]
        ble.gatts_set_buffer(self._requests, 244)
        return True

    def _advertise(self, on: bool) -> None:
        data = None
        if on:
            # Flags, then service data under the 128-bit UUID.
            data = b"\x02\x01\x06\x1b\x21" + bytes(bluetooth.UUID(wire.SERVICE_UUID))
            data += keys.advert(self._service.signer, os.urandom(4))
        interval_us = _ADVERT_INTERVAL_US if self._live else _WINDOW_ADVERT_US
        try:
            self._ble.gap_advertise(interval_us if on else None, data)
        except OSError as error:
            # Every connection is taken, until those that were dropped have gone.
            if error.args[0] != errno.ENOMEM:
                raise
            return
        self._advertising = on

    def _interrupt(self, event: int, data: tuple) -> None:
        # An exception here would unregister the handler for good.
        try:
            if event == _WRITE:
                waiting = sum(1 for item in self._inbox if item[1] == data[0])
                if waiting < _MOST_WRITES:
                    self._inbox.append((event, data[0], self._ble.gatts_read(self._requests)))
            elif event in (_CONNECT, _DISCONNECT, _MTU):
                self._inbox.append((event, data[0], data[1]))
        except (MemoryError, OSError):
            # Who is connected is no longer known.
            self._missed = True

    def _handle(self, event: int, connection: int, value: "bytes | int") -> None:
        self._active = ticks_ms()
        peer = self.peers.get(connection)
        if event == _CONNECT:
            self._advertising = False
            self.peers[connection] = Peer(self._service)
            strangers = [key for key, other in self.peers.items() if not other.trusted]
            if len(self.peers) > _MOST_PEERS:
                now = ticks_ms()
                self._drop(min(strangers, key=lambda key: ticks_diff(self.peers[key].heard, now)))
        elif event == _DISCONNECT:
            self._forget(connection)
        elif peer and isinstance(value, int):
            peer.mtu = value
        elif peer:
            peer.receive(value)  # type: ignore[arg-type]

    def _serve(self, connection: int) -> None:
        peer = self.peers[connection]
        if ticks_diff(ticks_ms(), peer.heard) > (_SILENCE_MS if peer.trusted else _STRANGER_MS):
            self._drop(connection)
            return
        for _ in range(_PACKETS_A_STEP):
            packet = peer.packet()
            if not packet:
                return
            self._active = ticks_ms()
            try:
                self._ble.gatts_notify(connection, self._answers, packet)
            except OSError as error:
                # Full buffers are back-pressure: the same packet is offered at the next step.
                if error.args[0] != errno.ENOMEM:
                    self._drop(connection)
                return
            peer.sent()

    def _drop(self, connection: int) -> None:
        self._forget(connection)
        try:
            self._ble.gap_disconnect(connection)
        except OSError:
            return  # It has gone already.

    def _forget(self, connection: int) -> None:
        peer = self.peers.pop(connection, None)
        if peer and peer.trusted:
            # A sync that was cut short gets another window at once.
            self._window = not peer.done
            self._opened = ticks_ms()
            self._service.parted()
