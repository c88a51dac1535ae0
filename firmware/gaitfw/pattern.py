"""Plays on and off times on an LED, buzzer or motor without blocking."""

from gaitfw.drivers.system import ticks_add, ticks_diff, ticks_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

NEVER_MS = 60_000


class Player:
    """A pattern is milliseconds on, off, on and so on. `pattern` is empty while nothing plays."""

    def __init__(self, output: "Callable[[bool], object]") -> None:
        self.pattern: tuple = ()
        self._output = output
        self.repeat = False
        self._position = self._due = 0

    def play(self, pattern: tuple, repeat: bool = False) -> None:
        """Start `pattern`, unless it is already repeating. An empty one stops the output."""
        if repeat and self.repeat and pattern == self.pattern:
            return
        self.pattern = pattern
        self.repeat = repeat
        self._position = 0
        self._due = ticks_ms()
        self._output(False)

    def poll(self, now: int) -> int:
        """Switch the output if it is time, and return the milliseconds until it next is."""
        if not self.pattern:
            return NEVER_MS
        wait = ticks_diff(self._due, now)
        if wait > 0:
            return wait
        position = self._position
        if position == len(self.pattern):
            if not self.repeat:
                self.play(())
                return NEVER_MS
            position = 0
        on = not position & 1
        self._output(on)
        self._position = position + 1
        length = self.pattern[position]
        # Times add up from the last one due, so a late poll does not slow a beat down.
        self._due = ticks_add(self._due if -wait < length else now, length)
        return ticks_diff(self._due, now)
