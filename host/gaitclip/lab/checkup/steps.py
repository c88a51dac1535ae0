"""The steps of a checkup. Each starts from a reset, so that one that fails spoils no other."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from gaitclip.device.boards import Board
from gaitclip.device.flashing import ports, selftest
from gaitclip.device.flashing.identify import identify_board
from gaitclip.device.flashing.interpreter import interpreter_versions
from gaitclip.device.flashing.repl import Repl
from gaitclip.device.flashing.rescue import read_json
from gaitclip.device.link import cable
from gaitclip.errors import GaitclipError
from gaitclip.lab.checkup.findings import FAILED, OK, SKIPPED, Finding, Findings
from gaitclip.lab.replay import Replayer
from gaitclip.study.events import Event
from gaitclip.virtual.synthetic import synthetic_belt
from gaitfw import files

RADIO_CYCLES = 50
STEPS = 100
_RESULT = "/checkup.json"
_SETTINGS = {"height_cm": 170}
_ASLEEP_S = 30
_WALK_S = 300
_RESTART_S = 30
# The first starts of the radio allocate what later ones reuse.
_SETTLED_CYCLE = 5
_MOST_LEAK_BYTES = 512
_STEP_TOLERANCE = 10
_SAME_S = 0.05
_LEAST_SAME = 0.95
_OUTPUTS = {
    "led": "Did the LED blink three times?",
    "buzzer": "Did the buzzer sound three times, loudly enough to hear from a pocket?",
    "motor": "Did the motor run three times?",
}


class Checkup:
    """`ask` returns what was typed. Without it, the steps that need a person are skipped."""

    def __init__(
        self,
        port: str | None,
        say: Callable[[str], None] = print,
        ask: Callable[[str], str] | None = None,
        board_name: str | None = None,
    ) -> None:
        self.findings = Findings()
        self._fixed_port = port is not None
        self._port = port or ports.find_port(board_name)
        self._board_name = board_name
        self._say = say
        self._ask = ask
        self._slot = ""

    def run(self) -> Findings:
        self._meet()
        steps: dict[str, Callable[[], None]] = {
            "self-test": self._self_test,
            "radio cycles": self._radio_cycles,
            "sleep": self._sleep,
            "replay": self._replay,
            "outputs": self._outputs,
            "walk": self._walk,
        }
        for name, step in steps.items():
            self._say(name.capitalize())
            try:
                step()
            except GaitclipError as error:
                self._note(name, False, " ".join(str(error).split()))
        self.findings.finished = True
        return self.findings

    def _meet(self) -> None:
        with contextlib.suppress(GaitclipError), cable.plugged_in(self._port, 3) as (_, status):
            self._board_name = self._board_name or status["board"]
        board: Board = identify_board(self._port, self._board_name, None, self._ask)
        self._board_name = board.name
        self._say(f"{board.title} on {self._port}")
        with Repl(self._port, cable.PATIENCE_S) as repl:
            versions = interpreter_versions(repl, board)
            self._slot = read_json(repl, files.INSTALLATION).get("slot", "")
            if not repl.exists(f"{self._slot}/gaitfw/checkup.mpy"):
                raise GaitclipError(
                    "The board has no gaitclip firmware, or one without the checkup. Run `gaitclip "
                    "flash --bench` on a new board, or `gaitclip flash` to update a participant's."
                )
            repl.run("import gaitfw")
            versions["firmware"] = repl.value("gaitfw.VERSION")
            versions["image"] = repl.value("sys.implementation._machine")
        self.findings.device = {"board": board.name} | versions

    def _self_test(self) -> None:
        self._say("  Leave the board lying still.")
        with self._repl() as repl:
            figures = selftest.measure(repl, self._slot, _SETTINGS, None)
        self.findings.figures["self_test"] = figures
        for check in selftest.judge(figures):
            self._note(check.name, check.passed, check.text)

    def _radio_cycles(self) -> None:
        with self._firmware() as repl:
            repl.run(f"from gaitfw import rehearsal\n_app = rehearsal.begin(hardware, {_SETTINGS})")
            cycles = [repl.value("checkup.radio_cycle(_app)") for _ in range(RADIO_CYCLES)]
            repl.run("rehearsal.clear()")
        free = self.findings.figures["radio_cycles_free_bytes"] = [one["free"] for one in cycles]
        started = sum(one["started"] for one in cycles)
        leak = free[_SETTLED_CYCLE] - free[-1]
        text = f"{started} of {RADIO_CYCLES} starts; free memory changed by {-leak:+d} bytes"
        if leak > _MOST_LEAK_BYTES:
            text += ": this image's Bluetooth leaks, so use a newer one"
        self._note("radio cycles", started == RADIO_CYCLES and leak <= _MOST_LEAK_BYTES, text)

    def _sleep(self) -> None:
        self._say(f"  This takes about {_ASLEEP_S + 10} s.")
        self._start_wear(_ASLEEP_S, False)
        found = self._wear_result("sleep", _ASLEEP_S)
        troubles = _troubles(found)
        if found["taps"]:
            troubles.append("the button reads as pressed when it is not")
        if found["sleeps"] < _ASLEEP_S:
            troubles.append(f"only {found['sleeps']} sleeps")
        text = "; ".join(troubles) or f"{found['sleeps']} sleeps, and no gap"
        self._note("sleep", not troubles, text)

    def _replay(self) -> None:
        recording = synthetic_belt()
        self._await_firmware(_RESTART_S)
        with Replayer(self._port) as replayer:
            found = replayer.run(recording, _SETTINGS)
        with Replayer() as replayer:
            expected = replayer.run(recording, _SETTINGS)
        same, total = _matched(found, expected), max(len(found), len(expected))
        text = f"{same} of {total} events of a synthetic walk are the virtual board's"
        self._note("replay", same >= _LEAST_SAME * total, text)

    def _outputs(self) -> None:
        if not self._ask:
            self._skip(*_OUTPUTS)
            return
        with self._firmware() as repl:
            for name, question in _OUTPUTS.items():
                answer = "r"
                while answer == "r":
                    repl.run(f"checkup.blink(hardware.{name})")
                    answer = self._choice(f"{question} [y/n, r: repeat, s: not fitted]", "ynrs")
                if answer == "s":
                    self._skip(name)
                else:
                    self._note(name, answer == "y", "noticed" if answer == "y" else "not noticed")

    def _walk(self) -> None:
        instructions = (
            f"When you answer, unplug the board and hold it against your lower back. Walk {STEPS} "
            "steps,\n  stand for five seconds, and tap its button once. Ready? [y, s: skip]"
        )
        if not self._ask or self._choice(instructions, "ys") == "s":
            self._skip("unplugged", "button", "steps")
            return
        self._start_wear(_WALK_S, True)
        question = (
            "After the tap it restarts. Does its LED then blink, still unplugged? Plug it back in, "
            "and answer. [y/n]"
        )
        stayed_on = self._choice(question, "yn") == "y"
        try:
            found = self._wear_result("walk", _WALK_S)
        except GaitclipError as error:
            self._note("unplugged", False, f"{error} Check the battery.")
            self._skip("button", "steps")
            return
        troubles = _troubles(found) + (
            [] if stayed_on else ["a restart on battery switches it off"]
        )
        self._note(
            "unplugged", not troubles, "; ".join(troubles) or "records and restarts on battery"
        )
        self._note("button", bool(found["taps"]), f"{found['taps'] or 'no'} tap seen")
        counted = found["steps"]
        self._note(
            "steps", abs(counted - STEPS) <= _STEP_TOLERANCE, f"{counted} of {STEPS} counted"
        )

    def _start_wear(self, seconds: int, until_tap: bool) -> None:
        with self._firmware() as repl:
            if repl.exists(_RESULT):
                repl.remove([_RESULT])
            repl.leave_with(f"checkup.wear(hardware, {seconds}, {until_tap})")

    def _wear_result(self, name: str, seconds: float) -> dict[str, Any]:
        self._await_firmware(seconds + _RESTART_S)
        with self._repl() as repl:
            found = read_json(repl, _RESULT)
            if not found:
                raise GaitclipError("The board crashed or lost power before it had finished.")
            repl.remove([_RESULT])
        self.findings.figures[name] = found
        return found

    def _await_firmware(self, seconds: float) -> None:
        def greet() -> None:
            with cable.plugged_in(self._port, 1):
                return

        self._persist(greet, seconds)

    def _repl(self) -> Repl:
        return self._persist(lambda: Repl(self._port, cable.PATIENCE_S), _RESTART_S)

    @contextlib.contextmanager
    def _firmware(self) -> Iterator[Repl]:
        with self._repl() as repl:
            selftest.load_board(repl, self._slot)
            repl.run("from gaitfw import checkup")
            yield repl

    def _persist(self, attempt: Callable[[], Any], seconds: float) -> Any:
        """Native USB goes away at each restart, and may come back as another port."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                if not self._fixed_port:
                    self._port = ports.find_port(self._board_name)
                return attempt()
            except GaitclipError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.5)

    def _choice(self, question: str, letters: str) -> str:
        assert self._ask
        while True:
            answer = self._ask(f"  {question} ").strip().lower()[:1]
            if answer and answer in letters:
                return answer

    def _note(self, name: str, passed: bool, text: str) -> None:
        self.findings.checks.append(Finding(name, OK if passed else FAILED, text))
        self._say(str(self.findings.checks[-1]))

    def _skip(self, *names: str) -> None:
        for name in names:
            self.findings.checks.append(Finding(name, SKIPPED, "not checked"))
            self._say(str(self.findings.checks[-1]))


def _troubles(found: dict[str, Any]) -> list[str]:
    troubles = [f"fault: {fault}" for fault in found["faults"][:3]]
    if found["gaps"]:
        troubles.append(f"{len(found['gaps'])} gaps ({', '.join(sorted(set(found['gaps'])))})")
    if found["trouble"]:
        troubles.append(f"the sensor gives no samples ({found['trouble']})")
    return troubles


def _matched(found: list[Event], expected: list[Event]) -> int:
    """How many events have a partner of their type at the same time."""
    left = list(expected)
    for event in found:
        for other in left:
            if other["type"] == event["type"] and abs(other["t_s"] - event["t_s"]) <= _SAME_S:
                left.remove(other)
                break
    return len(expected) - len(left)
