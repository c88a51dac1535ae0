"""Starts the application, and then frees the code that only a start needs."""

import sys

from gaitfw.app import App
from gaitfw.battery import Battery
from gaitfw.clock import Clock
from gaitfw.drivers import system
from gaitfw.journal.journal import Journal
from gaitfw.journal.lane import Lane
from gaitfw.link.radio import Radio
from gaitfw.link.service import Service
from gaitfw.loading import unload
from gaitfw.panel import Panel
from gaitfw.pattern import Player
from gaitfw.recorder import Recorder
from gaitfw.sampler import Sampler


def start(hardware: system.Hardware) -> App:
    """After this no second application can be made, until the interpreter is reset."""
    app = App(hardware)
    # Each function's bytecode is a block of the heap, which is freed with its last reference.
    # `del` would leave that in the class's table.
    for made_once in (
        App,
        Recorder,
        Journal,
        Lane,
        Clock,
        Sampler,
        Battery,
        Panel,
        Player,
        Service,
        Radio,
    ):
        made_once.__init__ = None  # type: ignore[assignment,method-assign]
    Journal.last_seen_s = Lane._recover = None  # type: ignore[assignment,method-assign]
    for name in ("board", "gaitfw.drivers.system", __name__):
        unload(sys.modules[name])
    return app
