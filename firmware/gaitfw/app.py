"""The application: drain the FIFO, process, serve the wearer and the links, write, sleep."""

import gc
import select
import sys

from micropython import const

from gaitfw import VERSION, events, files, panel
from gaitfw.actions import Actions
from gaitfw.battery import Battery
from gaitfw.clock import Clock
from gaitfw.drivers import system
from gaitfw.drivers.system import ticks_add, ticks_diff, ticks_ms
from gaitfw.journal.journal import Journal
from gaitfw.link.radio import Radio
from gaitfw.link.service import Service
from gaitfw.pipeline import Pipeline
from gaitfw.sampler import Sampler
from gaitfw.settings import complete

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaitfw.detector import Detector
    from gaitfw.link.usb import Usb

_WATCHDOG_MS = const(15_000)
# Left at the REPL, the device goes back to recording after this long.
_REPL_WATCHDOG_MS = const(3_600_000)
# Not a whole number of seconds, so that the RTC is seen at every phase of its second.
_CHORES_MS = const(5130)
_BATTERY_EVENT_CHORES = const(234)
_LIVE_MS = const(60_000)
_USB_POLL_MS = const(10)
_SHORTEST_LIGHT_SLEEP_MS = const(15)
_FAULTS_BEFORE_RESET = const(5)
# Collecting after this much allocation keeps the heap in use small, and its pauses short.
_GARBAGE_BYTES = const(65_536)


class App:
    """A device without an assignment (a bench device) records nothing and only serves USB."""

    def __init__(self, hardware: system.Hardware) -> None:
        self.hardware = hardware
        self.folder: str = files.load(files.INSTALLATION).get("data") or ""
        folder = self.folder
        self.identity = files.load(folder + files.IDENTITY) if folder else {}
        self.state = state = files.load(folder + files.STATE) if folder else {}
        state["format"] = files.FORMAT
        state["boot"] = state.get("boot", 0) + 1
        self.journal: Journal | None = None
        if folder:
            acked = state.get("acked", [0] * events.LANES)
            self.journal = Journal(folder + files.JOURNAL, self._anchor, acked)
        self.clock = Clock(hardware.rtc, state, self.journal.last_seen_s() if self.journal else 0)
        self.save_state()
        self._unsaved = False
        self.actions = actions = self._actions()

        # The sampler's count is the time base for events, so it comes before any is logged.
        self.sampler = Sampler(hardware.imu, self.emit)
        self.sampler.paused = not folder
        actions.now = self.sampler.now
        files.before_stall = self.sampler.make_room
        self.log(events.BOOT, system.reset_cause(), VERSION)
        if self.clock.lost:
            self.log(events.CLOCK, None, "lost")
        self.configure()

        self.battery = Battery(hardware.usb_mv)
        self.panel = panel.Panel(actions)
        actions.signal = self.panel.signal
        self.service = Service(actions)
        self.usb: Usb | None = None
        self._serial = select.poll()
        self._serial.register(sys.stdin, select.POLLIN)
        self.radio = Radio(self.service) if self.service.key else None
        self.stay_live()
        self._chores_at = ticks_ms()
        self._chores = self._faults = self._refused = 0
        gc.threshold(_GARBAGE_BYTES)  # type: ignore[attr-defined]
        self._watchdog = system.watchdog(_WATCHDOG_MS)

    def step(self) -> None:
        self._watchdog.feed()
        try:
            self._work()
        except KeyboardInterrupt:
            system.watchdog(_REPL_WATCHDOG_MS)
            self.stop("usb")
            raise
        # A reset can leave the board switched off, so any fault is first met in place.
        except Exception as error:  # noqa: BLE001
            self._faults += 1
            self._dismiss_guest()
            self._log_fault(error)
            if self._faults >= _FAULTS_BEFORE_RESET:
                if self.journal:
                    self.journal.flush()
                system.reset()
            self.configure("fault")

    def emit(self, event: tuple) -> None:
        if self.journal:
            self.journal.add(event)
        if event[0] == events.CALIBRATION:
            self.state["calibration"] = event[2:]
            self._unsaved = True
        if self.actions.guest:
            self.actions.guest.on_event(event)

    def log(self, code: int, *fields: int | str | None) -> None:
        """Journal an event that happens now."""
        self.emit((code, self.sampler.now()) + fields)

    def configure(self, cause: str = "settings") -> None:
        """Start the detectors afresh with the stored settings and models."""
        sampler = self.sampler
        try:
            sampler.interrupt(cause)
        except Exception as error:  # noqa: BLE001
            self._log_fault(error)
        folder = self.folder
        settings = complete(files.load(folder + files.SETTINGS) if folder else {})
        settings["walk_test_baseline"] = settings["walk_test_baseline"] or self.state.get(
            "baseline"
        )
        try:
            self.pipeline = self._pipeline(settings, folder and folder + files.MODELS)
        except Exception as error:  # noqa: BLE001
            # Recording with the defaults is better than not recording.
            self._log_fault(error)
            kept = ("placement", "height_cm", "mode", "revision")
            self.pipeline = self._pipeline(complete({name: settings[name] for name in kept}), None)
        sampler.blocks.pipeline = self.pipeline
        self.actions.settings = self.pipeline.settings
        self.actions.cue = self.pipeline.cue
        self.actions.pipeline = self.pipeline  # type: ignore[attr-defined]

    def keep_baseline(self, baseline: dict | None) -> None:
        """Remember the first walk test, until the host has taken it into the settings."""
        self.state["baseline"] = self.pipeline.settings["walk_test_baseline"] = baseline
        self.save_state()

    def save_state(self) -> None:
        if self.journal:
            self.state["acked"] = [lane.acked for lane in self.journal.lanes]
            try:
                files.save(self.folder + files.STATE, self.state)
            except OSError as error:
                print("gaitclip: state not saved:", error)

    def stay_live(self) -> None:
        """Stay awake with the radio on for a while."""
        self._live_until: int | None = ticks_add(ticks_ms(), _LIVE_MS)

    def live(self) -> bool:
        return (
            self._live_until is not None
            or self.battery.state == "usb"
            or self.pipeline.settings["mode"] == "live"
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
        journal = self.journal
        if sampler.wait_ms() <= 0:
            sampler.poll()
        now = ticks_ms()
        if ticks_diff(now, self._chores_at) >= 0:
            self._do_chores(now)
        live = self.live()
        if journal and journal.due():
            journal.write()
        if self._unsaved:
            self._unsaved = False
            self.save_state()
        wait = _CHORES_MS
        if not self.usb and self._serial.poll(0):
            # Loaded only now, since a clip that is being worn has no use for it.
            from gaitfw.link.usb import Usb

            self.usb = Usb(self.service, self.hardware.usb_window, self._serial)
        usb = self.usb
        if usb and usb.poll():
            wait = _USB_POLL_MS
            self.stay_live()
            live = True
        radio = self.radio
        if radio and radio.poll(live, self.pipeline.settings["sync_interval_s"]):
            live = True
            wait = min(wait, radio.wait_ms())
        guest = self.actions.guest
        sampler.tap = guest.on_samples if guest else None
        if guest:
            guest_wait = guest.poll()
            if guest_wait is None:
                self._dismiss_guest()
            else:
                wait = min(wait, guest_wait)

        wait = min(wait, self.panel.poll(ticks_ms()), sampler.wait_ms())
        if wait <= 0 or (usb and usb.busy) or (journal and journal.due()):
            return
        if live or self.panel.buzzer.pattern or wait < _SHORTEST_LIGHT_SLEEP_MS:
            # Light sleep would break the radio, the serial port and the buzzer's tone.
            system.sleep_ms(wait)
        else:
            system.light_sleep_ms(wait)

    def _do_chores(self, now: int) -> None:
        self._chores_at = ticks_add(now, _CHORES_MS)
        self._chores += 1
        if self._live_until is not None and ticks_diff(now, self._live_until) >= 0:
            self._live_until = None
        clock = self.clock
        sampler = self.sampler
        clock.discipline()
        sampler.measure_rate(clock.unix_ms(sampler.drained) - clock.stepped_ms)

        battery = self.battery
        periodic = not self._chores % _BATTERY_EVENT_CHORES
        if self.hardware.battery_mv and (battery.update(self.hardware.battery_mv()) or periodic):
            self.log(events.BATTERY, battery.mv, battery.percent(), battery.state)
        if battery.state == "empty":
            self.stop("battery")
            system.power_off(self.hardware)
        if periodic:
            self._faults = 0
            if self.service.refused > self._refused:
                self.log(events.SECURITY, self.service.refused - self._refused)
                self._refused = self.service.refused

        if battery.state == "usb" or sampler.paused:
            light: tuple = panel.PLUGGED_IN
        elif sampler.trouble or (self.journal and self.journal.failing):
            light = panel.FAULT
        else:
            light = panel.CHARGE_ME if battery.state == "low" else panel.RECORDING
        self.panel.show(light)

    def _pipeline(self, settings: dict, models: str | None) -> Pipeline:
        start = self.sampler.blocks.index
        return Pipeline(settings, True, self.emit, models, start, self.state.get("calibration"))

    def _actions(self) -> Actions:
        actions = Actions()
        actions.hardware = self.hardware
        actions.journal = self.journal
        actions.clock = self.clock
        actions.folder = self.folder
        actions.identity = self.identity
        actions.state = self.state
        actions.log = self.log
        actions.save_state = self.save_state
        actions.configure = self.configure
        actions.keep_baseline = self.keep_baseline
        actions.stay_live = self.stay_live
        actions.pause = self._pause
        actions.condition = self._condition
        actions.add_detector = self._add_detector
        actions.remove_detector = self._remove_detector
        return actions

    def _pause(self, cause: str | None) -> None:
        if cause:
            self.sampler.interrupt(cause)
        self.sampler.paused = bool(cause or not self.folder)

    def _condition(self) -> dict:
        return {
            "live": self.live(),
            "battery_mv": self.battery.mv,
            "battery_percent": self.battery.percent(),
            "gaps": self.sampler.gaps,
        }

    def _add_detector(self, build: "Callable") -> "Detector":
        detector = build(self.pipeline.context)
        self.pipeline.detectors.append(detector)
        return detector

    def _remove_detector(self, detector: "Detector") -> None:
        if detector in self.pipeline.detectors:
            self.pipeline.detectors.remove(detector)

    def _dismiss_guest(self) -> None:
        self.actions.guest = self.sampler.tap = None
        self.service.release()

    def _anchor(self) -> tuple:
        sampler = self.sampler
        state = self.state
        unix_s, ms = divmod(self.clock.unix_ms(sampler.drained), 1000)
        index = sampler.reached
        return state["boot"], index, unix_s, ms, sampler.period_ppm, state["era"], state["known"]

    def _log_fault(self, error: Exception) -> None:
        self.log(events.FAULT, repr(error)[:60])
