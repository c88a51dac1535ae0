"""A whole board: the interpreter, its peripherals, and the start-up and REPL of the ESP32 port."""

import asyncio
import json
from typing import Any, Self

from gaitclip.device.boards import DEFAULT_BOARD
from gaitclip.paths import BOARDS
from gaitclip.virtual.cpu import Cpu, FirmwareError
from gaitclip.virtual.flash import Flash, PowerCut
from gaitclip.virtual.peripherals import POWER_ON, WIRING, Peripherals, Reset

_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_RAW_PASTE_PROBE = b"\x05A\x01"
_IDLE_S = 0.01


class VirtualBoard:
    """Runs whatever is on `flash`, wired as the board `name`. It starts switched off.

    `parts` holds the peripherals, to watch or to disturb. `seed` makes its randomness repeatable.
    """

    def __init__(
        self, name: str = DEFAULT_BOARD, flash: Flash | None = None, seed: int | None = None
    ) -> None:
        self.name = name
        self.parts = Peripherals(WIRING[name], flash or Flash(), seed)
        self.cpu: Cpu | None = None
        self.boots = 0
        self._spent_s = 0.0
        self._raw_repl = self._typed = False
        self._seen: tuple = ()

    @property
    def busy_s(self) -> float:
        """Real time that the interpreter has spent, over all boots."""
        return self._spent_s + (self.cpu.busy_s if self.cpu else 0.0)

    def switch_on(self, cause: int = POWER_ON) -> None:
        """Power on or reset, and run boot.py and main.py."""
        try:
            self._halt(cause == POWER_ON)
            self.parts.reset_cause = cause
            self.parts.ticks_s = self.parts.first_tick_s
            self._start(run_main=True)
        except (Reset, PowerCut) as stop:
            self._after(stop)

    def switch_off(self) -> None:
        """Cut the power without warning."""
        self._halt(True)

    close = switch_off

    def step(self) -> None:
        """Run one turn of the main loop, or serve the REPL, or let a little time pass."""
        parts = self.parts
        try:
            if not self.cpu:
                parts.advance(1.0, "off")
            elif parts.looping:
                self._step_application(self.cpu)
            elif parts.serial_in:
                self._serve_repl()
            else:
                parts.advance(_IDLE_S)
        except (Reset, PowerCut) as stop:
            self._after(stop)

    def run_for(self, seconds: float) -> None:
        end_s = self.parts.now_s + seconds
        while self.parts.now_s < end_s:
            self.step()

    async def run(self) -> None:
        """Switch on, and keep the board's time in step with the event loop's until cancelled."""
        loop = asyncio.get_running_loop()
        offset_s = loop.time() - self.parts.now_s
        if not self.cpu:
            self.switch_on()
        while True:
            await asyncio.sleep(self.parts.now_s + offset_s - loop.time())
            self.step()

    def interrupt(self) -> None:
        """Stop the application cleanly, as Ctrl-C on the serial port does."""
        self.parts.interrupted = self.parts.looping
        while self.parts.looping:
            self.step()

    def peek(self, expression: str) -> Any:
        """Evaluate `expression` on the board between steps, for tests and benchmarks."""
        assert self.cpu
        before = len(self.parts.serial_out)
        self.cpu.run(f"__import__('port').show({expression})")
        printed = self.parts.serial_out[before:]
        del self.parts.serial_out[before:]
        return json.loads(printed.splitlines()[-1])

    def heap_bytes(self) -> int:
        """The live heap, after a collection."""
        self.peek("__import__('gc').collect()")
        return self.peek("__import__('gc').mem_alloc()")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _after(self, stop: Reset | PowerCut) -> None:
        if isinstance(stop, Reset) and stop.cause:
            self.switch_on(stop.cause)
        else:
            self.switch_off()

    def _halt(self, power_lost: bool) -> None:
        self._stop_interpreter()
        parts = self.parts
        parts.watchdog_s = None
        parts.outputs.clear()
        parts.serial_in.clear()
        if power_lost:
            parts.imu.power_on()

    def _stop_interpreter(self) -> None:
        if self.cpu:
            self._spent_s += self.cpu.busy_s
            self.cpu.close()
        self.cpu = None
        parts = self.parts
        parts.looping = parts.asleep = parts.interrupted = False
        parts.radio.op_radio(0, 0, b"")
        parts.flash.mount()

    def _start(self, run_main: bool) -> None:
        self.boots += 1
        self.cpu = cpu = Cpu(self.parts.serve, self._print)
        for path in (BOARDS / "virtual" / "port").glob("*.py"):
            cpu.write_file(f"/sim/{path.name}", path.read_bytes())
        cpu.run("import sys\nsys.path.append('/sim')\n__import__('port').start()\ndel sys")
        if self._attempt(cpu, "port:boot") and run_main:
            self._attempt(cpu, "port:main")
        if not self.parts.looping:
            self._open_repl(cpu)

    def _attempt(self, cpu: Cpu, function: str) -> bool:
        try:
            cpu.call(function)
        except FirmwareError as error:
            self._print(str(error).encode())
            return False
        return True

    def _step_application(self, cpu: Cpu) -> None:
        parts = self.parts
        # The interpreter's view of its inputs is as old as its last call; refresh it if need be.
        if parts.serial_in or parts.radio.events or self._seen != (parts.pressed, parts.ticks_s):
            cpu.call("port:sync")
        parts.asleep = False
        if not self._attempt(cpu, "port:step"):
            parts.looping = False
            self._open_repl(cpu)
        self._seen = (parts.pressed, parts.ticks_s)

    def _open_repl(self, cpu: Cpu) -> None:
        self._raw_repl = self._typed = False
        cpu.start_repl()

    def _serve_repl(self) -> None:
        """Pass keys on, but for two things that this REPL lacks: raw paste and soft reset."""
        assert self.cpu
        keys = self.parts.serial_in
        if self._raw_repl and not self._typed and _RAW_PASTE_PROBE.startswith(keys[:3]):
            if len(keys) >= 3:
                del keys[:3]
                self.parts.serial_out += b"R\x00"
            return
        if keys[0] == 4 and not self._typed:
            del keys[0]
            self._soft_reset()
            return
        # Text goes in one piece, and each control key alone.
        size = next((at for at, key in enumerate(keys) if key <= 5), len(keys)) or 1
        piece = bytes(keys[:size])
        del keys[:size]
        self._typed = piece[0] > 5 and (self._raw_repl or piece[-1] != 13)
        if piece[0] in (1, 2):
            self._raw_repl = piece[0] == 1
        self.cpu.call("port:sync")
        self.cpu.type_in_repl(piece)

    def _soft_reset(self) -> None:
        raw = self._raw_repl
        self.parts.serial_out += (b"OK" if raw else b"") + b"\r\nMPY: soft reboot\r\n"
        self._stop_interpreter()
        self._start(run_main=not raw)
        if raw:
            self.parts.serial_in[:0] = b"\x01"

    def _print(self, text: bytes) -> None:
        # The chip's port ends lines with CR LF, which mpremote expects.
        self.parts.serial_out += text.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
