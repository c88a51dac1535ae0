"""`make soak`: days of synthetic wear under every fault that the virtual board can make.

It compares what the device put on flash with what the host stored, and fails on any event lost or
doubled, on a firmware fault that it did not make, on a validation fault, on a growing heap, or if
the heap takes the radio's memory. A shorter run has its faults and syncs closer together, so that
`--days 0.25` still meets each kind several times.
"""

import argparse
import asyncio
import io
import math
import random
import sys
import time
from collections import Counter
from statistics import median_high, median_low
from tempfile import TemporaryDirectory

from gaitclip.bench.mortal_store import Killed, MortalStore
from gaitclip.bench.soak_result import Result
from gaitclip.bench.soak_wearer import SENSOR_FAULTS, Wearer
from gaitclip.device.boards import DEFAULT_BOARD, board_names
from gaitclip.device.receiver import Receiver
from gaitclip.study.api import Study
from gaitclip.study.events import describe
from gaitclip.study.validation import validate
from gaitclip.virtual.chips import Mpu6886
from gaitclip.virtual.peripherals import HARD_RESET
from gaitclip.virtual.timeline import simulate
from gaitclip.virtual.trial import Trial, virtual_trial
from gaitfw import files, record
from gaitfw.decoding import decode_record

_HEAP_SAMPLES = 12
_RESTARTS = ("device resets", "power cuts in a write", "crashes at a radio start")
_FAULTS = (
    "dropped links",
    "lost notifications",
    "full BLE buffers",
    "bus errors",
    "flash stalls",
    "receiver kills",
    "memory errors",
    "memory errors in a sync",
    "failed radio starts",
    *SENSOR_FAULTS,
)
_RADIO_FAILURES = {"failed radio starts": "timeout", "crashes at a radio start": "panic"}
_USUAL_EVERY_S = 600
_LEAST_EVERY_S = 30
# Branches of the firmware in a few turns of its loop.
_BRANCHES = 1500


class _Soak:
    def __init__(self, trial: Trial, board_name: str, seed: int, every_s: float) -> None:
        self.trial = trial
        self.random = random.Random(seed)
        self.faults: Counter[str] = Counter()
        self.journalled: dict[tuple[int, int], tuple[int, str]] = {}
        self.reused = 0
        self.other_faults: list[str] = []
        interval_s = round(min(_USUAL_EVERY_S, max(_LEAST_EVERY_S, 2 * every_s)))
        settings = {"height_cm": 170, "sync_interval_s": interval_s}
        self.assignment, self.board = trial.enrol("soak", settings, board_name, seed=seed)
        self.parts = parts = self.board.parts
        self._wearer = Wearer(parts.imu, seed, interval_s)
        parts.imu.wear(self._wearer)
        if isinstance(parts.imu, Mpu6886):
            parts.imu.resting_rate_error = -0.03
        parts.imu.rate_error, parts.sleep_drift, parts.rtc.drift = 0.008, 12 / 3600, 2 / 86400
        parts.flash.on_commit = self._read_journal
        parts.radio.tamper = self._carry
        self._read_to: dict[str, int] = {}
        self._pending: Counter[str] = Counter()
        self._store: MortalStore | None = None
        self.receiver: Receiver | None = None

    async def receive(self) -> None:
        """Run a receiver, and a new one whenever it is killed."""
        adapter = await self.trial.air.adapter(self.random.choice((23, 185, 247)))
        while True:
            with MortalStore(self.trial.store.folder, clock=self.trial.unix_s) as self._store:
                self.receiver = Receiver(self._store, adapter)
                try:
                    await self.receiver.run()
                except Killed:
                    self.faults["receiver kills"] += 1

    async def disturb(self, kinds: tuple[str, ...], every_s: float) -> None:
        while True:
            for kind in self.random.sample(kinds, len(kinds)):
                await asyncio.sleep(self.random.uniform(0, 2 * every_s))
                self._make(kind)

    async def keep_charged(self) -> None:
        while True:
            await asyncio.sleep(20)
            if not self.board.cpu:
                self.faults["power cuts in a write"] += 1
                self._rescan()
                self.board.switch_on()

    def _make(self, kind: str) -> None:
        parts = self.parts
        if kind == "bus errors":
            parts.bus_errors += self.random.randint(1, 6)
            self.faults[kind] += 1
        elif kind == "flash stalls":
            parts.flash.blocks.stalls += 3
            self.faults[kind] += 1
        elif kind in SENSOR_FAULTS:
            self._wearer.make(kind)
            self.faults[kind] += 1
        elif kind == "memory errors":
            parts.starve_in = self.random.randint(1, _BRANCHES)
            self.faults[kind] += 1
        elif kind in _RADIO_FAILURES:
            parts.radio_failures.append(_RADIO_FAILURES[kind])
            self.faults[kind] += 1
        elif kind == "device resets":
            self.board.switch_on(HARD_RESET)
            self.faults[kind] += 1
        elif kind == "power cuts in a write":
            parts.flash.blocks.cut_after = self.random.randrange(40)
        elif kind == "receiver kills" and self._store:
            self._store.doomed = self.random.randrange(25)
        else:
            self._pending[kind] += 1

    def _carry(self, packet: bytes) -> list[bytes]:
        """Link faults wait for traffic, and strike at some packet of it."""
        radio = self.parts.radio
        if self.random.random() < 0.05:
            radio.buffers = 12
        if not self._pending.total() or self.random.random() > 0.15:
            return [packet]
        kind = self.random.choice(list(self._pending.elements()))
        self._pending[kind] -= 1
        self.faults[kind] += 1
        if kind == "full BLE buffers":
            radio.buffers = 1
            return [packet]
        if kind == "memory errors in a sync":
            self.parts.starve_in = self.random.randint(1, _BRANCHES // 10)
            return [packet]
        if kind == "dropped links":
            radio.cut_links()
        return []

    def _rescan(self) -> None:
        """A write that a power cut interrupted may still have counted."""
        for folder, _, names in self.parts.flash.fs.walk("/data"):
            for name in names:
                self._read_journal(f"{folder}/{name}")

    def _read_journal(self, path: str) -> None:
        if files.JOURNAL + "/" not in path:
            return
        content = io.BytesIO(self.parts.flash.get(path))
        for after, raw, _, _ in record.scan(content, self._read_to.get(path, 0)):
            self._read_to[path] = after
            lane, first_seq, anchor, found = decode_record(raw)
            for seq, event in enumerate(found, first_seq):
                self.reused += (lane, seq) in self.journalled
                fields = describe(event)
                self.journalled[lane, seq] = (anchor[0], fields["type"])
                if fields["type"] == "fault" and not self._made(fields["detail"]):
                    self.other_faults.append(fields["detail"])

    def _made(self, fault: str) -> bool:
        if fault.startswith("MemoryError"):
            return any(kind.startswith("memory errors") for kind in self.faults)
        return fault.startswith("radio did not start") and "failed radio starts" in self.faults


async def soak(
    folder: str, hours: float, board_name: str, seed: int, fault_every_s: float, away: bool = False
) -> Result:
    """With `away`, there are no faults, and no receiver until the end."""
    async with virtual_trial(folder, time.time() - 3600 * hours) as trial:
        run = _Soak(trial, board_name, seed, math.inf if away else fault_every_s)
        board, parts = run.board, run.parts
        parts.first_tick_s = 2**30 / 1000 - 360 * hours  # so that the ticks wrap
        trial.start(board.run())
        trial.start(run.keep_charged())
        receiving = trial.start(run.receive())
        await trial.wait(lambda: run.receiver and run.receiver.all_collected())
        if away:
            receiving.cancel()
        disturbing = [] if away else [trial.start(run.disturb(_FAULTS, fault_every_s))]

        # Restarts would hide a leak, so they wait for the second half.
        heaps, free_kib = [], []
        for sample in range(2 * _HEAP_SAMPLES):
            await asyncio.sleep(3600 * hours / 2 / _HEAP_SAMPLES)
            free_kib.append(4 * (parts.flash.fs.block_count - parts.flash.fs.used_block_count))
            if sample < _HEAP_SAMPLES:
                # Compare like with like: the radio off and the detectors idle.
                while parts.radio.active or not board.peek("app.pipeline.resting"):
                    await asyncio.sleep(3)
                heaps.append(board.heap_bytes())
            elif sample == _HEAP_SAMPLES and not away:
                # In a short run each kind must still come before the end.
                every_s = min(4 * fault_every_s, 3600 * hours / 5 / len(_RESTARTS))
                disturbing.append(trial.start(run.disturb(_RESTARTS, every_s)))
        for task in disturbing:
            task.cancel()
        # The last faults are given time to strike, and the device to get over them.
        await trial.wait(lambda: not (parts.radio_failures or parts.starve_in), 7200, 2)
        await trial.wait(lambda: parts.flash.blocks.cut_after is None, 7200, 2)
        await asyncio.sleep(60)
        if away:
            trial.start(run.receive())
        await trial.wait(lambda: board.cpu and not board.peek("app.journal.backlog()"), 7200, 2)

        with Study(folder) as study:
            rows = study.events()[["lane", "seq", "boot", "type"]].itertuples(index=False)
        stored = Counter(((lane, seq), (boot, kind)) for lane, seq, boot, kind in rows)
        journalled = Counter(run.journalled.items())
        validation = validate(trial.store)
        pool = parts.pool
        return Result(
            run.faults,
            Counter(kind for _, kind in run.journalled.values()),
            stored.total(),
            (journalled - stored).total(),
            (stored - journalled).total() + run.reused,
            validation.totals.duplicates,
            _steady_growth(heaps),
            min(free_kib),
            validation.sound,
            tuple(run.other_faults),
            pool.most_needed,
            pool.heap_bytes,
            bool(pool.exhausted or pool.radio_refused or pool.reserve_refused),
            not (parts.imu.stuck or board.peek("app.sampler.trouble")),
        )


def _steady_growth(heaps: list[int]) -> int:
    """A leak goes on growing. The names of code that is loaded on demand are added only once."""
    third = len(heaps) // 3
    first, last = median_high(heaps[:third]), median_low(heaps[-third:])
    return min(last - first, 3 * (last - median_low(heaps[third:-third])))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--hours", type=float, default=7 * 24)
    length.add_argument("--days", type=float)
    parser.add_argument("--board", choices=board_names(), default=DEFAULT_BOARD)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fault-every-s", type=float, help="default: 600, or less in a short run")
    parser.add_argument("--away", action="store_true", help="no faults, and no host until the end")
    args = parser.parse_args()
    hours = args.hours if args.days is None else 24 * args.days
    if not hours > 0:
        parser.error("the run must last for some time")
    every_s = args.fault_every_s or min(_USUAL_EVERY_S, max(_LEAST_EVERY_S, 25 * hours))
    with TemporaryDirectory() as folder:
        run = soak(folder, hours, args.board, args.seed, every_s, args.away)
        result = simulate(run)
    print(result)
    return int(not result.passed)


if __name__ == "__main__":
    sys.exit(main())
