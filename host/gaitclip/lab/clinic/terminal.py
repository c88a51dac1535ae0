"""What the operator sees and presses during a recording."""

import asyncio
import codecs
import contextlib
import os
import re
import select
import sys
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from gaitclip.lab.clinic.clip import SLOW_LINK, Clip
from gaitclip.lab.clinic.recorder import Recorder
from gaitclip.study.events import Event
from gaitclip.text import printable

_KEYS = "space or f: a freeze starts, ends   n: note   u: undo   q: stop"
_BARS = " ▁▂▃▄▅▆▇█"
_PLAIN_BARS = " .:-=+*#@"
_COLUMNS = 64
_FULL_G, _FULL_DPS = 1.0, 300.0
_EVENTS_SHOWN = 4
_KEY_POLL_S = 0.02
_POLLS_A_FRAME = 10
_ESCAPE_SEQUENCE = re.compile(r"\x1b[\[O][0-9;]*[@-~]")


class Terminal:
    """A live view on a terminal. In a log, a line for each event and each change of state."""

    def __init__(self, recorder: Recorder, console: Console | None = None) -> None:
        self._recorder = recorder
        self._console = console or Console()
        self._note: tuple[float, str] | None = None
        self._states: dict[Clip, str] = {}
        self._logged: Counter[Clip] = Counter()

    async def run(self) -> None:
        """Record, and serve the screen and the keys meanwhile."""
        live = Live(console=self._console, auto_refresh=False, transient=True)
        shown = self._console.is_terminal
        recording = asyncio.create_task(self._recorder.run())
        with _keyboard() as typed, live if shown else contextlib.nullcontext():
            while not recording.done():
                for _ in range(_POLLS_A_FRAME):
                    self.press(typed())
                    await asyncio.sleep(_KEY_POLL_S)
                # A terminal that has been closed must not take the recording with it.
                with contextlib.suppress(OSError):
                    live.update(self.view(), refresh=True) if shown else self._log()
        await recording

    def press(self, keys: str) -> None:
        recorder = self._recorder
        for key in _ESCAPE_SEQUENCE.sub("", keys):
            if self._note:
                self._type(*self._note, key)
            elif key in " fF":
                recorder.mark_freeze()
            elif key in "nN" and recorder.recording:
                self._note = (recorder.time_s(), "")
            elif key in "uU":
                recorder.undo()
            elif key in "qQ":
                recorder.stop()

    def view(self) -> Text:
        recorder = self._recorder
        freezes = sum(mark.label == "fog" for mark in recorder.marks)
        head = f"{recorder.time_s():.1f} s, freezes marked: {freezes}"
        text = Text(head if recorder.recording else "Not recording yet")
        if recorder.frozen_since_s is not None:
            text.append(f"  FREEZE since {recorder.frozen_since_s:.1f} s", "bold reverse")
        bars = _BARS if self._console.encoding.startswith("utf") else _PLAIN_BARS
        for clip in recorder.clips:
            events = clip.take.events if clip.take else []
            steps = sum({"step": 1, "stride": 2}.get(event["type"], 0) for event in events)
            text.append(f"\n\n{clip.assignment.placement}: {_state(clip)}, {steps} steps", "bold")
            if len(clip.recent) >= _COLUMNS:
                samples = np.array(clip.recent)
                acc, gyro = (np.linalg.norm(part, axis=1) for part in np.hsplit(samples, 2))
                text.append(f"\n acc  {_trace(np.abs(acc - 1) / _FULL_G, bars)} {acc[-1]:.2f} g")
                text.append(f"\n gyro {_trace(gyro / _FULL_DPS, bars)} {gyro[-1]:.0f} deg/s")
            for event in list(filter(_notable, events))[-_EVENTS_SHOWN:]:
                text.append(f"\n {_line(event)}")
        text.append(f"\n\nNote (Enter ends it): {self._note[1]}" if self._note else f"\n\n{_KEYS}")
        return text

    def _type(self, at_s: float, text: str, key: str) -> None:
        """Each key reaches the recorder, so that a note that the end cuts short is kept."""
        text = text[:-1] if key in "\x7f\b" else text + key * key.isprintable()
        self._recorder.note(at_s, text)
        self._note = None if key in "\r\n\x1b" else (at_s, text)

    def _log(self) -> None:
        for clip in self._recorder.clips:
            events = clip.take.events[self._logged[clip] :] if clip.take else []
            self._logged[clip] += len(events)
            lines = [_line(event) for event in events if _notable(event)]
            if self._states.get(clip) != (state := _state(clip)):
                self._states[clip] = state
                lines.insert(0, state)
            for line in lines:
                print(f"{clip.assignment.placement}: {line}", flush=True)


def _state(clip: Clip) -> str:
    if clip.problem:
        return f"out of reach ({printable(clip.problem)})"
    if not clip.take:
        return "ready" if clip.ready else "connecting (press its button to wake it)"
    gaps = clip.take.gaps
    lost = f", {sum(gap.end_s - gap.start_s for gap in gaps):.1f} s lost" if gaps else ""
    slow = SLOW_LINK in (clip.cause, *(gap.text for gap in gaps))
    return f"recording{lost}{', the link is too slow' if slow else ''}"


def _notable(event: Event) -> bool:
    return event["type"] not in ("step", "stride")


def _line(event: Event) -> str:
    until = f" to {event['end_s']:.1f} s" if event.get("end_s") is not None else ""
    about = event.get("label") or event.get("cause") or ""
    return printable(f"{event['t_s']:7.1f} s  {event['type']} {about}".rstrip() + until)


def _trace(shares: np.ndarray, bars: str) -> str:
    """The peak of each slice of time, on a square-root scale, which shows a tremble too."""
    peaks = np.sqrt([part.max() for part in np.array_split(shares, _COLUMNS)]).clip(0, 1)
    return "".join(bars[round(peak * (len(bars) - 1))] for peak in peaks)


@contextlib.contextmanager
def _keyboard() -> Iterator[Callable[[], str]]:
    """A function that returns the keys pressed since its last call, without waiting."""
    if not (sys.stdin and sys.stdin.isatty()):
        yield str
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else ""
    else:
        import termios
        import tty

        number = sys.stdin.fileno()
        decoder = codecs.getincrementaldecoder(sys.stdin.encoding)("ignore")

        def typed() -> str:
            with contextlib.suppress(OSError):
                if select.select([number], [], [], 0)[0]:
                    return decoder.decode(os.read(number, 256))
            return ""

        before = termios.tcgetattr(number)
        tty.setcbreak(number)
        try:
            yield typed
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(number, termios.TCSAFLUSH, before)
