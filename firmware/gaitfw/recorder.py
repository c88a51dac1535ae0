"""The part of the application that records: sensor, detectors, clock, journal and saved state."""

from gaitfw import VERSION, events, files
from gaitfw.actions import Actions
from gaitfw.clock import Clock
from gaitfw.drivers import system
from gaitfw.journal.journal import Journal
from gaitfw.pipeline import Pipeline
from gaitfw.sampler import Sampler
from gaitfw.settings import complete

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gaitfw.detector import Detector


class Recorder:
    """Without a `folder` it records nothing. `unsaved`: the state is waiting to be saved."""

    pipeline: Pipeline

    def __init__(self, hardware: system.Hardware, folder: str) -> None:
        self.actions = actions = Actions()
        actions.hardware = self.hardware = hardware
        actions.folder = self.folder = folder
        actions.identity = self.identity = files.load(folder + files.IDENTITY) if folder else {}
        actions.state = self.state = state = files.load(folder + files.STATE) if folder else {}
        state["format"] = files.FORMAT
        state["boot"] = state.get("boot", 0) + 1
        self.journal: Journal | None = None
        if folder:
            acked = state.get("acked", [0] * events.LANES)
            self.journal = Journal(folder + files.JOURNAL, self._anchor, acked)
        actions.journal = self.journal
        last_seen_s = self.journal.last_seen_s() if self.journal else 0
        actions.clock = self.clock = Clock(hardware.rtc, state, last_seen_s)
        self.save_state()
        # An event that found no memory, kept until there is some.
        self._unwritten: tuple | None = None

        # The sampler's count is the time base for events, so it comes before any is logged.
        self.sampler = Sampler(hardware.imu, self.emit)
        self.sampler.paused = not folder
        files.before_stall = self.sampler.make_room
        actions.now = self.sampler.now
        actions.log = self.log
        actions.save_state = self.save_state
        actions.configure = self.configure
        actions.keep_baseline = self.keep_baseline
        actions.pause = self._pause
        actions.add_detector = self._add_detector
        actions.remove_detector = self._remove_detector
        self.log(events.BOOT, system.reset_cause(), VERSION)
        if self.clock.lost:
            self.log(events.CLOCK, None, "lost")

    def emit(self, event: tuple) -> None:
        if self.journal:
            try:
                self.journal.add(event)
            except MemoryError:
                self._unwritten = self._unwritten or event
                raise
        if event[0] == events.CALIBRATION:
            self.state["calibration"] = event[2:]
            self.unsaved = True
        if self.actions.guest:
            self.actions.guest.on_event(event)

    def log(self, code: int, *fields: int | str | None) -> None:
        """Journal an event that happens now."""
        self.emit((code, self.sampler.now()) + fields)

    def log_fault(self, error: Exception) -> None:
        if self._unwritten:
            self.emit(self._unwritten)
            self._unwritten = None
        self.log(events.FAULT, repr(error)[:60])

    def configure(self, cause: str = "settings") -> None:
        """Start the detectors afresh with the stored settings and models."""
        sampler = self.sampler
        actions = self.actions
        try:
            sampler.interrupt(cause)
        except Exception as error:  # noqa: BLE001
            self.log_fault(error)
        # There is no room for two.
        nothing: Any = None
        self.pipeline = sampler.blocks.pipeline = actions.cue = nothing
        folder = self.folder
        settings = complete(files.load(folder + files.SETTINGS) if folder else {})
        settings["walk_test_baseline"] = settings["walk_test_baseline"] or self.state.get(
            "baseline"
        )
        try:
            pipeline = self._pipeline(settings, folder and folder + files.MODELS)
        except Exception as error:
            # A passing want of memory is no reason to leave the wearer's settings. At a start it
            # is not passing, and recording with the defaults is better than not recording.
            if isinstance(error, MemoryError) and cause != "start":
                raise
            self.log_fault(error)
            kept = ("placement", "height_cm", "mode", "revision")
            pipeline = self._pipeline(complete({name: settings[name] for name in kept}), None)
        self.pipeline = sampler.blocks.pipeline = pipeline
        actions.settings = pipeline.settings
        actions.cue = pipeline.cue

    def keep_baseline(self, baseline: dict | None) -> None:
        """Remember the first walk test, until the host has taken it into the settings."""
        self.state["baseline"] = self.actions.settings["walk_test_baseline"] = baseline
        self.save_state()

    def save_state(self) -> None:
        self.unsaved = False
        if self.journal:
            self.state["acked"] = [lane.acked for lane in self.journal.lanes]
            try:
                files.save(self.folder + files.STATE, self.state)
            except OSError as error:
                print("gaitclip: state not saved:", error)

    def _pipeline(self, settings: dict, models: str | None) -> Pipeline:
        start = self.sampler.blocks.index
        return Pipeline(settings, True, self.emit, models, start, self.state.get("calibration"))

    def _pause(self, cause: str | None) -> None:
        if cause:
            self.sampler.interrupt(cause)
        self.sampler.paused = bool(cause or not self.folder)

    def _add_detector(self, build: "Callable") -> "Detector":
        detector = build(self.pipeline.context)
        self.pipeline.detectors.append(detector)
        return detector

    def _remove_detector(self, detector: "Detector") -> None:
        if detector in self.pipeline.detectors:
            self.pipeline.detectors.remove(detector)

    def _anchor(self) -> tuple:
        sampler = self.sampler
        state = self.state
        unix_s, ms = divmod(self.clock.unix_ms(sampler.drained), 1000)
        index = sampler.reached
        return state["boot"], index, unix_s, ms, sampler.period_ppm, state["era"], state["known"]
