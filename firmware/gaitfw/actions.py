"""All that the link and the panel may touch. The application fills it in."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from gaitfw.clock import Clock
    from gaitfw.drivers.system import Hardware
    from gaitfw.journal.journal import Journal

    class Guest(Protocol):
        """A job that outlasts one request. While it runs the device is live, with its gyro on."""

        def on_samples(self, index: int, acc: Any, gyro: Any) -> None:
            """Take (n, 3) counts at 100 Hz from sample count `index`, valid during the call."""

        def on_event(self, event: tuple) -> None:
            """Take an event as it is journalled."""

        def poll(self) -> int | None:
            """Return the milliseconds until it needs another call, or None to leave."""


class Actions:
    """The journal is None, and the folder empty, on a device without a participant."""

    hardware: "Hardware"
    journal: "Journal | None"
    clock: "Clock"
    folder: str
    identity: dict
    # Kept across restarts by `save_state`.
    state: dict
    # Those that the detectors are running with.
    settings: dict
    # Set it to take the one place there is.
    guest: "Guest | None" = None

    # The sample count at this moment.
    now: "Callable[[], int]"
    # Journal (code, field, ...) as happening now.
    log: "Callable[..., None]"
    save_state: "Callable[[], None]"
    # Start the detectors afresh with the stored settings and models.
    configure: "Callable[[], None]"
    keep_baseline: "Callable[[dict | None], None]"
    # End the run of samples for this cause and take no more, or go on if it is None.
    pause: "Callable[[str | None], None]"
    # Stay awake with the radio on for a minute.
    stay_live: "Callable[[], None]"
    # Play milliseconds on, off, on and so on, on the buzzer and the LED together.
    signal: "Callable[[tuple], None]"
    # The battery, the gaps and whether the device is live, as STATUS names them.
    condition: "Callable[[], dict]"
    # The running cue, if cueing is enabled.
    cue: "Any"
    # Make a detector with `build(context)` and run it, and stop running one.
    add_detector: "Callable[[Callable], Any]"
    remove_detector: "Callable[[Any], None]"
