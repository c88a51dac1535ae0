"""A whole board: the interpreter, its peripherals, and the start-up and REPL of the ESP32 port."""

import asyncio
import json
import math
from typing import Any, Self

from gaitclip.device.boards import DEFAULT_BOARD
from gaitclip.paths import BOARDS
from gaitclip.virtual.cpu import Cpu, FirmwareError
from gaitclip.virtual.flash import Flash, PowerCut
from gaitclip.virtual.peripherals import POWER_ON, WIRING, Peripherals, Reset
from gaitclip.virtual.wiring import PREBUILT, Image

_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_RAW_PASTE_PROBE = b"\x05A\x01"
_IDLE_S = 0.01
# The heap is measured this often, with the garbage of the next few turns of the loop.
_MEASURE_S = 30
_MEASURED_TURNS = 3


class VirtualBoard:
    """Runs whatever is on `flash`, wired as the board `name`. It starts switched off.

    `parts` holds the peripherals, to watch or to disturb. `seed` makes its randomness repeatable.
    `image` is the MicroPython build whose ways it has.
    """

    def __init__(
        self,
        name: str = DEFAULT_BOARD,
        flash: Flash | None = None,
        seed: int | None = None,
        image: Image = PREBUILT,
    ) -> None:
        self.name = name
        self.parts = Peripherals(WIRING[name], flash or Flash(), seed, image)
        self.cpu: Cpu | None = None
        self.boots = 0
        self._spent_s = 0.0
        self._raw_repl = self._typed = False
        self._seen: tuple = ()
        self._measured_s = 0.0
        self._turns_to_measure = 0

    @property
    def busy_s(self) -> float:
        """Real time that the interpreter has spent, over all boots."""
        return self._spent_s + (self.cpu.busy_s if self.cpu else 0.0)

    def switch_on(self, cause: int = POWER_ON) -> None:
        """Power on or reset, and run boot.py and main.py."""
        try:
            on_battery = "hold" in self.parts.outputs and not self.parts.usb_power
            self._halt(cause == POWER_ON)
            if on_battery and cause != POWER_ON and "hold" not in self.parts.outputs:
                raise Reset(None)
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
        usb_dead, self.parts.usb_dead = self.parts.usb_dead, False
        try:
            self.cpu.run(f"__import__('port').show({expression})")
        finally:
            self.parts.usb_dead = usb_dead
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
        self.parts.restart(power_lost)

    def _stop_interpreter(self) -> None:
        if self.cpu:
            self._spent_s += self.cpu.busy_s
            self.cpu.close()
        self.cpu = None
        parts = self.parts
        parts.looping = parts.asleep = parts.interrupted = False
        parts.op_radio(0, 0, b"")
        parts.pool.soft_reset()
        parts.flash.mount()

    def _start(self, run_main: bool) -> None:
        self.boots += 1
        self.cpu = cpu = Cpu(self.parts.serve, self._print)
        for path in (BOARDS / "virtual" / "port").glob("*.py"):
            cpu.write_file(f"/sim/{path.name}", path.read_bytes())
        cpu.run("import sys\nsys.path.append('/sim')\n__import__('port').start()\ndel sys")
        cpu.call("heap:collect")
        self._measured_s = -math.inf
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
        if parts.serial_in or parts.radio.events or self._seen != (parts.edges, parts.ticks_s):
            cpu.call("port:sync")
        parts.asleep = False
        if not self._attempt(cpu, self._next_turn(cpu)):
            parts.looping = False
            self._open_repl(cpu)
        self._seen = (parts.edges, parts.ticks_s)

    def _next_turn(self, cpu: Cpu) -> str:
        parts = self.parts
        if parts.starve_in:
            cpu.run(f"__import__('starve').arm({parts.starve_in})")
            parts.starve_in = 0
            return "starve:step"
        if parts.now_s - self._measured_s > _MEASURE_S:
            self._measure(cpu)
            self._measured_s, self._turns_to_measure = parts.now_s, _MEASURED_TURNS
        if self._turns_to_measure:
            self._turns_to_measure -= 1
            return "port:measured_step"
        return "port:step"

    def _measure(self, cpu: Cpu) -> None:
        busy_s = cpu.busy_s
        cpu.call("heap:collect")
        cpu.call("heap:measure")
        cpu.busy_s = busy_s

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
        if piece[0] == 4:
            self._measure(self.cpu)
            self.cpu.call("heap:report_turn")

    def _soft_reset(self) -> None:
        raw = self._raw_repl
        self.parts.serial_out += (b"OK" if raw else b"") + b"\r\nMPY: soft reboot\r\n"
        self._stop_interpreter()
        self._start(run_main=not raw)
        if raw:
            self.parts.serial_in[:0] = b"\x01"

    def _print(self, text: bytes) -> None:
        # The chip's port ends lines with CR LF, which mpremote expects.
        if not self.parts.usb_dead:
            self.parts.serial_out += text.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
