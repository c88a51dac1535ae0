"""`make soak`: days of synthetic wear under every fault that the virtual board can make.

It compares what the device put on flash with what the host stored, and fails on any event lost or
doubled, on a firmware fault, on a validation fault, or on a growing heap.
"""

import argparse
import asyncio
import io
import random
import sys
import time
from collections import Counter
from dataclasses import dataclass
from statistics import median_high, median_low
from tempfile import TemporaryDirectory

from gaitclip.bench.mortal_store import Killed, MortalStore
from gaitclip.device.boards import DEFAULT_BOARD, board_names
from gaitclip.device.receiver import Receiver
from gaitclip.study.api import Study
from gaitclip.study.events import describe
from gaitclip.study.validation import validate
from gaitclip.virtual.peripherals import HARD_RESET
from gaitclip.virtual.synthetic import SyntheticDays
from gaitclip.virtual.timeline import simulate
from gaitclip.virtual.trial import Trial, virtual_trial
from gaitfw import files, record
from gaitfw.decoding import decode_record

_HEAP_SAMPLES = 12
# Batches in memory and the list of journal files come and go within this.
_HEAP_NOISE_BYTES = 2048
_RESTARTS = ("device resets", "power cuts in a write")
_FAULTS = (
    "dropped links",
    "lost notifications",
    "full BLE buffers",
    "bus errors",
    "flash stalls",
    "receiver kills",
)


@dataclass(frozen=True)
class Result:
    faults: Counter[str]
    journalled: Counter[str]
    stored: int
    lost: int
    doubled: int
    resent: int
    heap_growth_bytes: int
    least_free_kib: int
    sound: bool

    @property
    def passed(self) -> bool:
        troubled = self.journalled["fault"] or self.journalled["loss"] or not self.sound
        growing = self.heap_growth_bytes > _HEAP_NOISE_BYTES
        return bool(self.stored) and not (self.lost or self.doubled or troubled or growing)

    def __str__(self) -> str:
        return "\n".join(
            (
                f"Faults made:  {_listed(self.faults)}",
                f"Journalled:   {self.journalled.total()} ({_listed(self.journalled)})",
                f"Stored:       {self.stored}; {self.resent} more were resent and stored once",
                f"Lost:         {self.lost}",
                f"Doubled:      {self.doubled}",
                f"Heap growth:  {self.heap_growth_bytes} bytes",
                f"Flash free:   {self.least_free_kib} KiB at the least",
                f"Validation:   {'sound' if self.sound else 'NOT SOUND'}",
                "PASSED" if self.passed else "FAILED",
            )
        )


class _Soak:
    def __init__(self, trial: Trial, board_name: str, seed: int) -> None:
        self.trial = trial
        self.random = random.Random(seed)
        self.faults: Counter[str] = Counter()
        self.journalled: dict[tuple[int, int], tuple[int, str]] = {}
        self.reused = 0
        self.assignment, self.board = trial.enrol("soak", {"height_cm": 170}, board_name, seed=seed)
        self.parts = parts = self.board.parts
        parts.imu.wear(SyntheticDays(seed))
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
                self.journalled[lane, seq] = (anchor[0], describe(event)["type"])


async def soak(
    folder: str, hours: float, board_name: str, seed: int, fault_every_s: float, away: bool = False
) -> Result:
    """With `away`, there are no faults, and no receiver until the end."""
    async with virtual_trial(folder, time.time() - 3600 * hours) as trial:
        run = _Soak(trial, board_name, seed)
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
                disturbing.append(trial.start(run.disturb(_RESTARTS, 4 * fault_every_s)))
        for task in disturbing:
            task.cancel()
        parts.flash.blocks.cut_after = None
        if away:
            trial.start(run.receive())
        await trial.wait(lambda: board.cpu and not board.peek("app.journal.backlog()"), 7200, 2)

        with Study(folder) as study:
            rows = study.events()[["lane", "seq", "boot", "type"]].itertuples(index=False)
        stored = Counter(((lane, seq), (boot, kind)) for lane, seq, boot, kind in rows)
        journalled = Counter(run.journalled.items())
        validation = validate(trial.store)
        third = _HEAP_SAMPLES // 3
        return Result(
            run.faults,
            Counter(kind for _, kind in run.journalled.values()),
            stored.total(),
            (journalled - stored).total(),
            (stored - journalled).total() + run.reused,
            validation.totals.duplicates,
            median_low(heaps[-third:]) - median_high(heaps[:third]),
            min(free_kib),
            validation.sound,
        )


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common()) or "none"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=7 * 24)
    parser.add_argument("--board", choices=board_names(), default=DEFAULT_BOARD)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fault-every-s", type=float, default=600)
    parser.add_argument("--away", action="store_true", help="no faults, and no host until the end")
    args = parser.parse_args()
    with TemporaryDirectory() as folder:
        run = soak(folder, args.hours, args.board, args.seed, args.fault_every_s, args.away)
        result = simulate(run)
    print(result)
    return int(not result.passed)


if __name__ == "__main__":
    sys.exit(main())
