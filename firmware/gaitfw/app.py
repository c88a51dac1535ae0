"""The application: drain the FIFO, process, serve the wearer and the links, write, sleep."""

import gc
import select
import sys

from micropython import const

from gaitfw import events, files, panel
from gaitfw.battery import Battery
from gaitfw.drivers import system
from gaitfw.drivers.system import ticks_add, ticks_diff, ticks_ms
from gaitfw.link.radio import Radio
from gaitfw.link.service import Service
from gaitfw.loading import unload
from gaitfw.recorder import Recorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.link.usb import Usb

_WATCHDOG_MS = const(15_000)
# Left at the REPL, the device goes back to recording after this long.
_REPL_WATCHDOG_MS = const(3_600_000)
# Not a whole number of seconds, so that ten readings see the RTC at every phase of its second.
_CHORES_MS = const(5130)
_BATTERY_EVENT_CHORES = const(234)
_LIVE_MS = const(60_000)
_USB_POLL_MS = const(10)
_SHORTEST_LIGHT_SLEEP_MS = const(15)
_FAULTS_BEFORE_RESET = const(5)
_RADIO_FAILURES_BEFORE_RESET = const(3)
# Collecting after this much allocation keeps the heap in use small, and its pauses short.
_GARBAGE_BYTES = const(65_536)


class App(Recorder):
    """A device without an assignment (a bench device) records nothing and only serves USB.

    `folder` stands in for the installed assignment's, in the self-test.
    """

    def __init__(self, hardware: system.Hardware, folder: str | None = None) -> None:
        super().__init__(hardware, folder or files.load(files.INSTALLATION).get("data") or "")
        self.configure("start")
        actions = self.actions
        self.battery = Battery(hardware.usb_mv)
        self.panel = panel.Panel(actions)
        self.service = Service(actions)
        actions.signal = self.panel.signal
        actions.stay_live = self.stay_live
        actions.condition = self._condition
        self.usb: Usb | None = None
        self._serial = select.poll()
        self._serial.register(sys.stdin, select.POLLIN)
        self.radio = Radio(self.service, hardware.reserve) if self.service.key else None
        self.stay_live()
        self._plugged_in = False
        self._fault: Exception | None = None
        self._chores_at = ticks_ms()
        self._chores = self._faults = self._refused = 0
        gc.threshold(_GARBAGE_BYTES)  # type: ignore[attr-defined]
        self._watchdog = system.watchdog(_WATCHDOG_MS)

    def step(self) -> None:
        self._watchdog.feed()
        try:
            if self._fault:
                self._recover(self._fault)
            self._work()
        except KeyboardInterrupt:
            system.watchdog(_REPL_WATCHDOG_MS)
            self.stop("usb")
            raise
        # Nothing is allocated here. The next turn deals with it, and may fail in its turn.
        except Exception as error:  # noqa: BLE001
            self._faults += 1
            self._fault = error

    def stay_live(self) -> None:
        """Stay awake with the radio on for a while."""
        self._live_until: int | None = ticks_add(ticks_ms(), _LIVE_MS)
        self._awake = True

    def live(self) -> bool:
        return (
            self._live_until is not None
            or self._plugged_in
            or self.actions.settings["mode"] == "live"
            or self.panel.test is not None
            or self.actions.guest is not None
            or not self.folder
        )

    def stop(self, cause: str) -> None:
        """Close what is open and put everything on flash."""
        self.sampler.interrupt(cause)
        self.log(events.SHUTDOWN, cause)
        if self.journal:
            self.journal.flush()
        self.save_state()
        self.panel.silence()
        if self.radio:
            self.radio.switch_off()
        try:
            self.hardware.imu.stop()
        except OSError as error:
            print("gaitclip: sensor not stopped:", error)

    def _work(self) -> None:
        sampler = self.sampler
        chores = False
        if sampler.wait_ms(self._awake) <= 0:
            chores = ticks_diff(ticks_ms(), self._chores_at) >= 0
            if chores:
                self._do_chores()
            else:
                sampler.poll()
        wait = _CHORES_MS
        # A device that sleeps looks at its links only along with its chores.
        if self._awake or chores or self._serial.poll(0):
            wait = self._serve_links()
        wait = min(wait, self.panel.poll(ticks_ms()))
        if self.unsaved:
            self.save_state()
        if self.journal and self.journal.due():
            self.journal.write()
            return
        wait = min(wait, sampler.wait_ms(self._awake))
        if wait <= 0:
            return
        # Light sleep would break the radio, the serial port and the buzzer's tone.
        if self._awake or wait < _SHORTEST_LIGHT_SLEEP_MS or self.panel.buzzer.pattern:
            system.sleep_ms(wait)
        else:
            (self.hardware.sleep or system.light_sleep_ms)(wait)

    def _serve_links(self) -> int:
        """Return the milliseconds until they need another turn."""
        wait = _CHORES_MS
        if not self.usb and self._serial.poll(0):
            # Loaded only now, since a clip that is being worn has no use for it.
            from gaitfw.link import usb as module

            unload(module)
            self.usb = module.Usb(self.service, self.hardware.usb_window, self._serial)
        usb = self.usb
        if usb and usb.poll():
            wait = 0 if usb.busy else _USB_POLL_MS
            self.stay_live()
        self._awake = self.live()
        radio = self.radio
        if radio and radio.poll(self._awake, self.actions.settings["sync_interval_s"]):
            self._awake = True
            wait = min(wait, radio.wait_ms())
        guest = self.actions.guest
        self.sampler.tap = guest.on_samples if guest else None
        if guest:
            guest_wait = guest.poll()
            if guest_wait is None:
                self._dismiss_guest()
            else:
                wait = min(wait, guest_wait)
        return wait

    def _do_chores(self) -> None:
        now = ticks_ms()
        late = ticks_diff(now, self._chores_at) > _CHORES_MS
        self._chores_at = ticks_add(now if late else self._chores_at, _CHORES_MS)
        self._chores += 1
        hardware = self.hardware
        clock = self.clock
        sampler = self.sampler
        # A device that sleeps blinks while it works on these samples, which costs no wake-up.
        blink = not (self._awake or self.panel.led.pattern)
        if blink:
            hardware.led(True)
        sampler.poll()
        if blink:
            hardware.led(False)
        clock.discipline()
        sampler.measure_rate(clock.unix_ms(sampler.drained) - clock.stepped_ms)

        battery = self.battery
        periodic = not self._chores % _BATTERY_EVENT_CHORES
        if hardware.battery_mv and (battery.update(hardware.battery_mv()) or periodic):
            self.log(events.BATTERY, battery.mv, battery.percent(), battery.state)
        if battery.state == "empty":
            self.stop("battery")
            system.power_off(hardware)
        if periodic:
            self._faults = 0
            if self.service.refused > self._refused:
                self.log(events.SECURITY, self.service.refused - self._refused)
                self._refused = self.service.refused

        self._plugged_in = battery.state == "usb" or bool(
            self._awake and hardware.usb_host and hardware.usb_host()
        )
        if self._live_until is not None and ticks_diff(now, self._live_until) >= 0:
            self._live_until = self.usb = None
        radio = self.radio
        deaf = radio is not None and radio.failures >= _RADIO_FAILURES_BEFORE_RESET
        if deaf and radio and radio.has_worked:
            self._restart("radio")

        if self._plugged_in or sampler.paused:
            light: tuple = panel.PLUGGED_IN
        elif deaf or sampler.trouble or (self.journal and self.journal.failing):
            light = panel.FAULT
        elif battery.state == "low":
            light = panel.CHARGE_ME
        else:
            light = panel.RECORDING if self.live() else ()
        self.panel.show(light)

    def _recover(self, error: Exception) -> None:
        """Make room, save what is in memory, and start the detectors again."""
        gc.collect()
        if self._faults >= _FAULTS_BEFORE_RESET:
            self._restart("fault", error)
        self._dismiss_guest()
        if self.radio and isinstance(error, MemoryError):
            # A host that was in mid-exchange connects again.
            self.radio.switch_off()
        self.log_fault(error)
        self.configure("fault")
        self._fault = None
        if self.journal:
            self.journal.flush()

    def _restart(self, cause: str, error: Exception | None = None) -> None:
        """The last resort, since a board without an RTC loses the time."""
        try:
            if self.journal:
                self.journal.flush()
            if error:
                self.log_fault(error)
            self.stop(cause)
        finally:
            system.reset()

    def _condition(self) -> dict:
        return {
            "live": self.live(),
            "battery_mv": self.battery.mv,
            "battery_percent": self.battery.percent(),
            "gaps": self.sampler.gaps,
        }

    def _dismiss_guest(self) -> None:
        self.actions.guest = self.sampler.tap = None
        self.service.release()
