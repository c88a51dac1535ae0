"""Time and memory of the whole firmware on the virtual board, for synthetic wearers."""

import asyncio
import math
import re
import time
from collections import Counter
from dataclasses import dataclass
from tempfile import TemporaryDirectory

from gaitclip.bench.stages import PROCESSES
from gaitclip.device.receiver import Receiver
from gaitclip.device.recording import Recording
from gaitclip.lab.replay import Replayer
from gaitclip.study.settings import checked
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.factory import flashed_board
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.synthetic import synthetic_belt, synthetic_shoe
from gaitclip.virtual.timeline import simulate
from gaitclip.virtual.trial import virtual_trial

# Long enough to hold a journal write and several rounds of chores.
_STRETCH_S = 20.48
_HEAP_BLOCK_BYTES = 16

# Takes the application's place in the main loop. Nothing is collected within a step.
_PROBE = """
import gc, micropython
class Probe:
    allocated = most = 0
    mapping = False
    def __init__(self, app):
        self.app = app
    def step(self):
        if self.mapping:
            micropython.mem_info(1)
        before = gc.mem_alloc()
        self.app.step()
        used = gc.mem_alloc() - before
        self.allocated += used
        self.most = max(self.most, used)
        if self.mapping:
            micropython.mem_info(1)
app = Probe(app)
"""


@dataclass(frozen=True)
class Scenario:
    """`proof` is the event that shows the detectors to be at work."""

    placement: str
    recording: Recording
    proof: str


def scenarios() -> dict[str, Scenario]:
    return {
        "belt": Scenario("belt", synthetic_belt((("walk", 60),)), "step"),
        "shoe": Scenario("shoe", synthetic_shoe(55), "stride"),
        "rest": Scenario("belt", synthetic_belt((("stand", 60),)), "activity"),
    }


@dataclass(frozen=True)
class Cost:
    """For a second of signal. `slowest_s` and `turn_bytes` are of the loop's worst turn."""

    busy_s: float
    slowest_s: float
    allocated_bytes: float
    turn_bytes: int = 0


def daily_cost(scenario: Scenario, stretches: int) -> Cost:
    """Wear a board in daily mode, with no host in range. As the baseline, take the best run."""
    costs = (_daily_cost(scenario, stretches) for _ in range(PROCESSES))
    return min(costs, key=lambda cost: cost.busy_s)


def _daily_cost(scenario: Scenario, stretches: int) -> Cost:
    settings = checked(
        {"placement": scenario.placement, "height_cm": 170, "sync_interval_s": 86400}
    )
    with flashed_board(assignment=("bench", bytes(32), settings), seed=0) as board:
        board.parts.imu.wear(Playback(scenario.recording, loop=True))
        board.switch_on()
        board.run_for(90)
        busy_s = slowest_s = math.inf
        for _ in range(stretches):
            start_s = board.parts.now_s
            steps_s = []
            while board.parts.now_s < start_s + _STRETCH_S:
                before_s = board.busy_s
                board.step()
                steps_s.append(board.busy_s - before_s)
            busy_s = min(busy_s, sum(steps_s) / (board.parts.now_s - start_s))
            slowest_s = min(slowest_s, max(steps_s))
        _probe(board)
        board.run_for(3 * _STRETCH_S)
        allocated, most = board.peek("(app.allocated, app.most)")
        return Cost(busy_s, slowest_s, allocated / (3 * _STRETCH_S), most)


@dataclass(frozen=True)
class Memory:
    heap_bytes: int
    largest_allocation_bytes: int


def linked_memory(scenario: Scenario) -> Memory:
    """Memory while a receiver collects a backlog and then stays connected.

    The heap leaves out the simulator's stand-ins for modules that are C code on the chip.
    """
    return simulate(_linked_memory(scenario))


async def _linked_memory(scenario: Scenario) -> Memory:
    with TemporaryDirectory() as folder:
        async with virtual_trial(folder, time.time()) as trial:
            settings = {"placement": scenario.placement, "height_cm": 170, "mode": "live"}
            assignment, board = trial.enrol("bench", settings, seed=0)
            board.parts.imu.wear(Playback(scenario.recording, loop=True))
            trial.start(board.run())
            await asyncio.sleep(200)
            receiver = Receiver(trial.store, await trial.air.adapter())
            receiving = trial.start(receiver.run())
            await trial.wait(lambda: receiver.progress[assignment.id].state == "live")
            heap_bytes = 0
            for _ in range(20):
                await asyncio.sleep(0.7)
                heap_bytes = max(heap_bytes, board.heap_bytes())
            with trial.store.database.reading() as connection:
                query = "SELECT count(*) FROM events WHERE type = ?"
                if not connection.execute(query, (scenario.proof,)).fetchone()[0]:
                    raise RuntimeError(f"the benchmark's wearer gave no {scenario.proof} event")

            receiving.cancel()
            await asyncio.sleep(120)
            _probe(board)
            board.peek("setattr(app, 'mapping', True)")
            trial.start(Receiver(trial.store, await trial.air.adapter()).run())
            await asyncio.sleep(6)
            return Memory(heap_bytes - simulator_heap_bytes(), _largest_new_block(board))


def simulator_heap_bytes() -> int:
    with VirtualBoard() as blank:
        blank.switch_on()
        return blank.heap_bytes()


def replay_speed() -> float:
    """Seconds of a belt walk replayed in one second of wall-clock time, start-up included."""
    recording = synthetic_belt((("walk", 1800),))
    started = time.perf_counter()
    with Replayer() as replayer:
        replayer.run(recording, {"height_cm": 170})
    return recording.duration_s / (time.perf_counter() - started)


def _probe(board: VirtualBoard) -> None:
    assert board.cpu
    board.cpu.run(_PROBE)
    board.parts.serial_out.clear()


def _largest_new_block(board: VirtualBoard) -> int:
    """Compare the interpreter's heap maps from before and after each step."""
    sizes = []
    for dump in board.parts.serial_out.decode().split("GC: total")[1:]:
        cells = "".join(re.findall(r"^[0-9a-f]{8}: (\S+)", dump, re.MULTILINE))
        sizes.append(Counter(len(run) for run in re.findall(r"[A-Za-z]=*", cells)))
    new = [
        size
        for before, after in zip(sizes[::2], sizes[1::2], strict=True)
        for size in after - before
    ]
    return max(new) * _HEAP_BLOCK_BYTES
