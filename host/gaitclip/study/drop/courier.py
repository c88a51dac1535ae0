"""Serves a kit's drop beside the receiver, which never waits for it and cannot be failed by it."""

import threading
from collections.abc import Callable
from pathlib import Path

from gaitclip.errors import GaitclipError
from gaitclip.study.drop import home
from gaitclip.study.drop.route import alone, routes
from gaitclip.study.drop.storage import Storage
from gaitclip.study.store import Store
from gaitclip.study.validation.result import counted

INTERVAL_S = 1800.0
# The waits double from this, so that whoever sets the receiver up soon sees that it works.
_FIRST_WAIT_S = 15.0
_RETRY_S = 300.0


def exchange(
    kit: Store,
    say: Callable[[str], None],
    even_idle: bool = True,
    fetched: Callable[[], None] = lambda: None,
) -> None:
    """Read the clinic's parcels, then send the kit's. It is safe to repeat, and to interrupt."""
    for route in routes(kit):
        with Storage(route.address) as storage, alone(kit):
            storage.require()
            unpacked = home.fetch(kit, storage, route)
            fetched()
            for line in (*unpacked.faults, *unpacked.merged.notes):
                say(line)
            sent = home.send(kit, storage, route, even_idle)
            if sent or unpacked.parcels:
                say(f"read {counted(unpacked.parcels, 'parcel')}, sent {sent}")


class Courier(threading.Thread):
    """It has its own connection to the database, and its timing does not depend on the events.

    With no `interval_s`, it serves the drop only at the start and at the end.
    """

    def __init__(self, folder: Path, say: Callable[[str], None], interval_s: float | None) -> None:
        super().__init__(name="courier", daemon=True)
        self.fetched = threading.Event()
        self._folder = folder
        self._say = say
        self._interval_s = interval_s
        self._finishing = threading.Event()
        self._sign_off = True

    def run(self) -> None:
        wait_s = _FIRST_WAIT_S
        self._attempt(even_idle=False)
        while not self._finishing.wait(self._interval_s and min(wait_s, self._interval_s)):
            wait_s = min(2 * wait_s, self._interval_s or 0)
            if not self._attempt():
                wait_s = min(wait_s, _RETRY_S)
        self._attempt(self._sign_off)

    def finish(self, patience_s: float, even_idle: bool = True) -> None:
        """Send what is left. What does not go in time goes at the next start."""
        self._sign_off = even_idle
        self._finishing.set()
        self.join(patience_s)
        if self.is_alive():
            self._say("no answer in time. The events are safe here, and go at the next start.")

    def _attempt(self, even_idle: bool = True) -> bool:
        try:
            with Store(self._folder) as kit:
                exchange(kit, self._say, even_idle, self.fetched.set)
        # Whatever goes wrong here, the next attempt must still be made.
        except Exception as error:  # noqa: BLE001
            cause = (
                error if isinstance(error, GaitclipError) else f"{type(error).__name__}: {error}"
            )
            self._say(f"{cause} The events are safe here, and will be sent later.")
            return False
        finally:
            self.fetched.set()
        return True
